"""`fkrig simulate`."""

from pathlib import Path

import click

from fkrig_cli.commands.options import json_option, print_json, quiet_option
from fkrig_cli.commands.terminal import say
from fkrig_cli.methods.registry import SCENARIOS


@click.command(
    epilog="\b\nExamples:\n  fkrig simulate && fkrig run\n  fkrig simulate weather --out stations --seed 7"
)
@click.argument("scenario", type=click.Choice(list(SCENARIOS)), default="city")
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
    """Write synthetic data with a known truth, and a config for it.

    \b
    city      bike check-outs at commuter and leisure stations (the default)
    weather   a year of daily temperatures at weather stations
    pair      two pollutants, one of them at many more sites
    soil      sieve curves along boreholes, kriged as densities by class
    wind      covariance matrices of the wind at masts
    patterns  stations of three kinds, for `fkrig patterns`
    flows     trips from one station with their destinations, for `fkrig flows`
    paper     the Cox process in section 5 of Gervini (2022)
    """
    from fkrig_cli.pipeline.samples import write_sample

    files = write_sample(
        scenario, out, seed, {name: size for name, size in sizes.items() if size}, force=force
    )
    if not quiet:
        say(f"wrote {', '.join(file.name for file in files)} in {out}\nnext: fkrig run {files[-1]}")
    if as_json:
        print_json({"config": files[-1], "files": files})
