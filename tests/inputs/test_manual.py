"""The manual's recipes: within each of its parts, every file is said to hold the same data."""

import re
from pathlib import Path

import pytest
import yaml

from fkrig_cli.inputs.settings import DataConfig
from tests.inputs.published import assert_same

PAGE = (Path(__file__).parents[2] / "docs/guides/files.md").read_text(encoding="utf-8")
PARTS = {part.partition("\n")[0]: part for part in PAGE.split("\n## ")[1:]}
RECIPE = re.compile(r"```csv\n(.*?)```\n```yaml\n(.*?)```", re.DOTALL)


def follow(workspace, rows, config):
    ((key, section),) = yaml.safe_load(config).items()
    workspace.write("sites.csv", [("site", "lon", "lat"), ("A", -87.5, 41.75), ("B", -87.75, 41.5)])
    workspace.write("aliases.csv", [("alias", "site"), ("17-031", "A"), ("17-043", "B")])
    workspace.write("plain.csv", [("site", "t", "value"), ("A", 1, 3), ("A", 2, 4), ("B", 1, 5), ("B", 2, 7)])
    (workspace.folder / section["path"]).write_text(rows)
    workspace.settings = {}
    if key == "sites":
        workspace.write("targets.csv", [("site", "lon", "lat"), ("C", -87.6, 41.7)])
        workspace.configure(curves="plain.csv", sites=section, targets="targets.csv", krige={"method": "idw"})
    else:
        workspace.configure(**{key: section}, sites={"path": "sites.csv", "aliases": "aliases.csv"})
    workspace.run("krige" if key == "sites" else "smooth")
    return workspace.table("predictions" if key == "sites" else "smoothed")


@pytest.mark.parametrize("part", ["Readings", "Counts", "Positions"])
def test_the_files_of_a_part_give_one_result(workspace, part):
    first, *others = (follow(workspace, *recipe) for recipe in RECIPE.findall(PARTS[part]))
    assert len(others) >= 3
    for other in others:
        assert_same(other, first)


def test_every_config_is_valid():
    for text in re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL):
        sections = yaml.load(text, yaml.BaseLoader)
        config = DataConfig.model_validate(sections | ({"curves": "c.csv"} if "sites" in sections else {}))
        assert config.model_fields_set >= sections.keys()
