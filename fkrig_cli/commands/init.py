"""`fkrig init`."""

import shlex
from pathlib import Path

import click

from fkrig_cli.commands.options import json_option, print_json, quiet_option, unused_jobs_option
from fkrig_cli.commands.terminal import say
from fkrig_cli.errors import some


@click.command(
    epilog="\b\nExamples:\n  fkrig init trips/*.csv sites.csv new.csv\n  fkrig init data --out air.yaml"
    "\n\nManual: docs/guides/files.md"
)
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path, dir_okay=False),
    default="fkrig.yaml",
    show_default=True,
    help="The config to write.",
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@unused_jobs_option
@quiet_option
@json_option
def init(files: tuple[Path, ...], out: Path, force: bool, quiet: bool, as_json: bool) -> None:
    """Look at data files, and write a config for them.

    FILES hold the events, counts or curves, the sites and, if there are any, the targets, in any order.
    Without targets the config asks for a grid. Rasters become covariates, and polygons a mask or targets,
    or the sites if the data name them and nothing else places those.
    """
    from fkrig_cli.inputs.guess.first_config import write_config

    guess = write_config(files, out, force=force)
    if not quiet:
        for name, own in guess.sections.items():
            say(f"{name:<8} {some(own.tables)}{'' if own.kind == name else f', as {own.kind}'}")
            for line in (
                "; ".join(f"{role}: {column}" for role, column in own.columns.items()),
                f"unused columns: {some(own.unused, 12)}" if own.unused else "",
            ):
                if line:
                    say(f"{'':<8} {line}")
        if "targets" not in guess.sections:
            say(f"targets  a grid over the {'mask' if 'mask' in guess.sections else 'sites'}")
        for table, reason in guess.reasons.items():
            say(f"unused   {table}: {reason}")
        say(f"wrote {out}\nnext: fkrig run {shlex.quote(str(out))}")
    if as_json:
        print_json(
            {
                "config": out,
                **{name: own.paths for name, own in guess.sections.items()},
                "targets": guess.sections["targets"].paths if "targets" in guess.sections else [],
                "unused": guess.unused,
                "columns": {name: own.columns for name, own in guess.sections.items()},
                "unused_columns": {name: own.unused for name, own in guess.sections.items()},
                "reasons": guess.reasons,
            }
        )
