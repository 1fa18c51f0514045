"""Install a wheel and a git URL outside the checkout, and run the example in each command's help.

Without the extras, a command must run or name the extra that it needs. It installs what was last committed.
"""

import argparse
import re
import shlex
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

from fkrig_cli.analyses import CATALOGUE

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = ["run", *(name for name, stage in CATALOGUE.commands.items() if stage.is_listed)]
FURTHER = [
    "simulate terrain --out terrain",
    "simulate weather",
    "init curves.parquet sites.csv targets.csv --force",
    "bands --set sites.covariates=[] --set 'targets={grid: {spacing: 50 km}}' "
    "--set output.maps=[geotiff,netcdf]",
    "krige --scheduler local",
    "krige --set krige.method=psplines",
    "simulate lake --out lake",
    "run lake/fkrig.yaml",
    "status",
    "clean",
    "schema",
]


def installed(folder, source, extras):
    """The `fkrig` program of a new environment."""
    venv.create(folder / "venv", with_pip=True)
    pip, url = [folder / "venv/bin/pip", "--quiet"], f"git+file://localhost{ROOT.as_posix()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, url], check=True)
        url = next(folder.glob("*.whl")).as_uri()
    subprocess.run([*pip, "install", f"fkrig{extras} @ {url}"], check=True)
    return folder / "venv/bin/fkrig"


def failures_in(folder, program, extras):
    def fkrig(line):
        return subprocess.run(
            [program, *shlex.split(line)], cwd=folder, capture_output=True, text=True, check=False
        )

    examples = (
        re.findall(r"^ +fkrig (.*)", fkrig(f"{name} --help").stdout, re.MULTILINE) for name in COMMANDS
    )
    for line in [*(line for lines in examples for line in lines), *FURTHER]:
        result = fkrig(line)
        named = None if extras else re.search(r"extra `\w+`", result.stderr)
        if result.returncode:
            print(f"  fkrig {line}: {f'asks for the {named[0]}' if named else result.stderr}", flush=True)
            yield not named


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", nargs="+", choices=["wheel", "git"], default=["wheel", "git"])
    parser.add_argument("--extras", nargs="+", default=["", "[geo,dask]"])
    arguments, failures = parser.parse_args(), 0
    for source in arguments.sources:
        for extras in arguments.extras:
            print(f"{source}, fkrig{extras}", flush=True)
            with TemporaryDirectory() as name:
                failures += sum(failures_in(Path(name), installed(Path(name), source, extras), extras))
    print(f"{failures} failures")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
