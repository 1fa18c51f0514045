"""`fkrig status`."""

from pathlib import Path

import click

from fkrig_cli.commands.options import on_config, open_project, print_json, unused_jobs_option
from fkrig_cli.commands.terminal import say


@click.command(epilog="\b\nExample:\n  fkrig status --set bands.level=0.8\n\nManual: docs/guides/nightly.md")
@on_config
@click.option("--force", is_flag=True, help="Show what `run --force` would do.")
@unused_jobs_option
def status(config: Path, overrides: tuple[str, ...], quiet: bool, as_json: bool, force: bool) -> None:
    """Show which stages are stale, and why.

    What would a run do now? A stage is stale if its settings or its files have changed. Nothing is computed
    or written. CONFIG is fkrig.yaml unless given.
    """
    stages = open_project(config, overrides).status(force=force)
    if as_json:
        print_json(
            {
                "stale": [stage.stage for stage in stages if stage.reasons],
                "cached": [stage.stage for stage in stages if not stage.reasons],
                "reasons": {stage.stage: stage.reasons for stage in stages if stage.reasons},
                "missing_outputs": [name for stage in stages for name in stage.missing_outputs],
                "undrawn": [stage.stage for stage in stages if stage.is_undrawn],
            }
        )
    elif not quiet:
        for stage in stages:
            state = f"stale: {'; '.join(stage.reasons)}" if stage.reasons else "up to date"
            missing = (
                f"; a run will restore {', '.join(stage.missing_outputs)}" if stage.missing_outputs else ""
            )
            undrawn = "; a run will draw its figures or maps" if stage.is_undrawn else ""
            say(f"{stage.stage:<10} {state}{missing}{undrawn}", err=False)
