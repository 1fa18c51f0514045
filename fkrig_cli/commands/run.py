"""`fkrig run`, and one command for each stage."""

import os
import shlex
import sys
from pathlib import Path

import click

from fkrig_cli.commands.options import (
    catalogue,
    jobs_option,
    on_config,
    open_project,
    print_json,
    scheduler_option,
    wait_option,
)
from fkrig_cli.commands.terminal import Terminal, say
from fkrig_cli.engine.declarations import Stage
from fkrig_cli.errors import some

NAMED_OUTPUTS = 3
RUN = Stage(
    "run",
    "Do all that the config asks for, and write the report.",
    "",
    question="What would the curves be at the targets, and how sure is that?",
    example=("city",),
    manual="tutorials/bike-station.md",
)


def stage_command(stage: Stage | None) -> click.Command:
    """The command that brings one stage up to date, or all of them."""
    goal, shown = stage.name if stage else None, stage or RUN

    @click.command(
        shown.name,
        short_help=shown.summary,
        hidden=not shown.is_listed,
        help=f"{shown.question}\n\n{shown.summary} Only what has changed since the last run is computed. "
        "CONFIG is fkrig.yaml unless given.",
        epilog=_example(shown),
    )
    @on_config
    @click.option("--force", is_flag=True, help="Compute again, even what is in the store.")
    @jobs_option
    @scheduler_option
    @wait_option
    def command(
        config: Path,
        overrides: tuple[str, ...],
        quiet: bool,
        as_json: bool,
        force: bool,
        jobs: int | None,
        scheduler: str | None,
        wait: float,
    ) -> None:
        is_fresh = "numpy" not in sys.modules  # or else this is called within another program
        with Terminal(quiet=quiet) as terminal:
            project = open_project(config, overrides, terminal, wait)
            outcome = project.run(goal, force=force, jobs=jobs, scheduler=scheduler, draws_aside=is_fresh)
        if not quiet:
            main = catalogue().main_outputs(goal)
            names = sorted(outcome.outputs, key=lambda name: main.index(name) if name in main else len(main))
            files = some(
                (outcome.outputs[name].relative_to(project.output_folder).as_posix() for name in names),
                NAMED_OUTPUTS,
            )
            say(f"results in {os.path.normpath(project.output_folder)}: {files}")
        if as_json:
            print_json(
                {
                    "computed": outcome.computed,
                    "cached": outcome.cached,
                    "outputs": outcome.outputs,
                    "findings": {
                        name: outcome.diagnostics[name]["finding"]
                        for name in catalogue().commands
                        if name in outcome.diagnostics
                    },
                    "warnings": outcome.diagnostics["warnings"],
                }
            )

    return command


def _example(stage: Stage) -> str:
    scenario, *arguments = stage.example or ("city",)
    folder = f"{stage.name}-demo"
    lines = [
        "\b\nExample, on simulated data:",
        f"  fkrig simulate {scenario} --out {folder}",
        f"  {shlex.join(['fkrig', stage.name, f'{folder}/fkrig.yaml', *arguments])}",
    ]
    return "\n".join(lines) + (f"\n\nManual: docs/{stage.manual}" if stage.manual else "")
