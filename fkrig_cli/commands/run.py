"""`fkrig run`, and one command for each stage."""

import os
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


def stage_command(stage: Stage | None) -> click.Command:
    """The command that brings one stage up to date, or all of them."""
    goal = stage.name if stage else None
    name, summary = goal or "run", stage.summary if stage else "Run every stage that is stale."
    details = "Stale stages that this one needs run first. " if goal else ""

    @click.command(
        name,
        short_help=summary,
        hidden=stage is not None and not stage.is_listed,
        help=f"{summary}\n\n{details}CONFIG is fkrig.yaml unless given.",
        epilog=f"\b\nExamples:\n  fkrig {name}\n  fkrig {name} city.yaml --set output.format=csv --json",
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
        with Terminal(quiet=quiet) as terminal:
            project = open_project(config, overrides, terminal, wait)
            outcome = project.run(goal, force=force, jobs=jobs, scheduler=scheduler)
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
