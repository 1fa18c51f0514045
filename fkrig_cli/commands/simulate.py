"""`fkrig simulate`."""

from collections.abc import Mapping
from pathlib import Path

import click

from fkrig_cli.commands.options import json_option, print_json, quiet_option
from fkrig_cli.commands.terminal import say
from fkrig_cli.engine.declarations import Scenario


def simulate_command(scenarios: Mapping[str, Scenario]) -> click.Command:
    """The first scenario is the default."""
    default = next(iter(scenarios))
    lines = [
        f"{name:<9} {one.summary}{' (the default)' if name == default else ''}"
        for name, one in scenarios.items()
    ]

    @click.command(
        help="Write synthetic data with a known truth, and a config for it.\n\n\b\n" + "\n".join(lines),
        epilog=f"\b\nExamples:\n  fkrig simulate && fkrig run\n  fkrig simulate {default} --seed 7",
    )
    @click.argument("scenario", type=click.Choice(list(scenarios)), default=default)
    @click.option(
        "-o", "--out", type=click.Path(path_type=Path), default=".", help="The folder. Default: this one."
    )
    @click.option(
        "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Same seed, same data."
    )
    @click.option("--sites", type=click.IntRange(3, 2000), metavar="N", help="How many sites.")
    @click.option(
        "--replicates", type=click.IntRange(1, 1000), metavar="N", help="Days of events, or years of weather."
    )
    @click.option("--force", is_flag=True, help="Replace files of the same names.")
    @quiet_option
    @json_option
    def simulate(
        scenario: str, out: Path, seed: int, force: bool, quiet: bool, as_json: bool, **sizes: int | None
    ) -> None:
        from fkrig_cli.analyses.common.samples import write_sample

        given = {name: size for name, size in sizes.items() if size}
        files = write_sample(scenarios[scenario], out, seed, given, force=force)
        if not quiet:
            say(f"wrote {', '.join(file.name for file in files)} in {out}\nnext: fkrig run {files[-1]}")
        if as_json:
            print_json({"config": files[-1], "files": files})

    return simulate
