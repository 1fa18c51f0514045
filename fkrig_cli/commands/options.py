"""The argument and options that mean the same in every command."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from fkrig_cli.commands.terminal import say
from fkrig_cli.engine.catalogue import Catalogue
from fkrig_cli.engine.observer import Observer

if TYPE_CHECKING:
    from fkrig_cli.engine.project import Project

Command = TypeVar("Command", bound=Callable[..., Any])

quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object on standard output."
)
jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Workers. Default: one per core."
)
scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run the tasks on a Dask cluster, such as tcp://host:8786. `local` starts one.",
)
unused_jobs_option = click.option("-j", "--jobs", type=int, hidden=True, expose_value=False)
"""Lets a script pass one set of options to every command."""
wait_option = click.option(
    "--wait",
    type=click.FloatRange(min=0),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for another run to leave the store.",
)


def on_config(command: Command) -> Command:
    """CONFIG, --set, --quiet and --json."""
    config = click.argument("config", type=click.Path(path_type=Path), default="fkrig.yaml")
    overrides = click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Override a setting, as in --set bands.level=0.8. May be repeated.",
    )
    return config(overrides(quiet_option(json_option(command))))


def catalogue() -> Catalogue:
    """The analyses that the running command line was made for."""
    found: Catalogue = click.get_current_context().obj
    return found


def open_project(
    config: Path, overrides: Sequence[str], observer: Observer | None = None, wait: float = 0
) -> "Project":
    from fkrig_cli.config.load import read_config
    from fkrig_cli.engine.project import Project

    return Project(read_config(config, overrides), catalogue(), observer, wait)


def print_json(value: Any) -> None:
    say(json.dumps(value, default=str), err=False)
