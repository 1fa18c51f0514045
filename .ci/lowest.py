"""Prints each dependency, and those of any extras named, pinned to the lowest version that is allowed."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [requirement for extra in sys.argv[1:] for requirement in project["optional-dependencies"][extra]]
print(*(requirement.replace(">=", "==") for requirement in (*project["dependencies"], *extras)), sep="\n")
