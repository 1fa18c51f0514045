"""`fkrig run`, and one command for each stage."""

import os
from pathlib import Path

import click

from fkrig_cli.commands.options import (
    jobs_option,
    on_config,
    open_project,
    print_json,
    scheduler_option,
    wait_option,
)
from fkrig_cli.commands.terminal import Terminal, say
from fkrig_cli.errors import some
from fkrig_cli.pipeline.graph import STAGES

MAIN_OUTPUTS = ("predictions", "bands", "report")
OWN_OUTPUTS = {
    "design": ("design", "removals"),
    "draw": ("draws", "exceedance", "totals"),
    "patterns": ("patterns/clusters", "patterns/report", "patterns/scores"),
    "flows": ("flows/correlations", "flows/report", "flows/scores"),
}


def stage_command(goal: str | None) -> click.Command:
    """The command that brings one stage up to date, or all of them."""
    name = goal or "run"
    summary = STAGES[goal].summary if goal else "Run every stage that is stale."
    details = "Stale stages that this one needs run first. " if goal else ""

    @click.command(
        name,
        short_help=summary,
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
            names = sorted(
                outcome.outputs, key=lambda name: name not in OWN_OUTPUTS.get(goal or "", MAIN_OUTPUTS)
            )
            files = some((name + outcome.outputs[name].suffix for name in names), len(MAIN_OUTPUTS))
            say(f"results in {os.path.normpath(project.output_folder)}: {files}")
        if as_json:
            print_json(
                {
                    "computed": outcome.computed,
                    "cached": outcome.cached,
                    "outputs": outcome.outputs,
                    "findings": {
                        stage: outcome.diagnostics[stage]["finding"]
                        for stage in STAGES
                        if stage in outcome.diagnostics
                    },
                    "warnings": outcome.diagnostics["warnings"],
                }
            )

    return command
