"""`fkrig clean`."""

from pathlib import Path

import click

from fkrig_cli.commands.options import on_config, open_project, print_json, unused_jobs_option, wait_option
from fkrig_cli.commands.terminal import Terminal, say
from fkrig_cli.errors import counted


@click.command(epilog="\b\nExample:\n  fkrig clean --dry-run\n\nManual: docs/guides/nightly.md")
@on_config
@click.option("--dry-run", is_flag=True, help="Say what would be freed, and free nothing.")
@click.option("--force", is_flag=True, help="Also free the results of other configs that share the store.")
@unused_jobs_option
@wait_option
def clean(
    config: Path,
    overrides: tuple[str, ...],
    quiet: bool,
    as_json: bool,
    dry_run: bool,
    force: bool,
    wait: float,
) -> None:
    """Free the store entries that the config does not use.

    Inputs, outputs, and the latest results of other configs that share the store are left alone.
    """
    sizes = open_project(config, overrides, Terminal(quiet=quiet), wait).clean(dry_run=dry_run, force=force)
    if not quiet:
        say(
            f"{'would free' if dry_run else 'freed'} {counted(len(sizes), 'stored result')}, "
            f"{sum(sizes.values()) / 1e6:.1f} MB"
        )
    if as_json:
        print_json({"entries": list(sizes), "bytes": sum(sizes.values()), "dry_run": dry_run})
