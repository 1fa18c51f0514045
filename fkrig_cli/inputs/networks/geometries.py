"""Reading a config's data into a network, in the geometry that it asks for."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from fkrig_cli.config.scalars import EVERY_VARIABLE
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.methods.smoothing.shrinkage import shrinkage_by_held_out_days


def network_as_given(intake: Intake, smooth: SmoothSettings, table: PlaceTable) -> Network:
    if intake.data.events:
        from fkrig_cli.inputs.networks.events import event_network

        network = event_network(intake, intake.data.events, smooth, table)
        return network if smooth.penalty is not None else _smoothed_by_site(intake.work, network)
    from fkrig_cli.inputs.networks.curves import curve_network

    assert intake.data.curves
    return curve_network(intake, intake.data.curves, smooth, table)


def _smoothed_by_site(work: Work, network: Network) -> Network:
    sample = network.sample
    shrinkage = shrinkage_by_held_out_days(sample.basis, sample.coefficients, sample.observed)
    work.record_under("basis", "penalty", float(np.median(shrinkage.penalties)))
    work.record_under(
        "basis", "site_penalties", dict(zip(network.sites.ids, shrinkage.penalties, strict=True))
    )
    if shrinkage.penalties.any():
        work.add_to_finding("mean curves smoothed as held-out days call for")
    return replace(network, sample=replace(sample, shrinkage=shrinkage))


READERS = {
    "l2": "geometries:network_as_given",
    "sobolev": "geometries:network_as_given",
    "density": "densities:density_network",
    "spd": "matrices:matrix_network",
}
"""How each geometry's data are read and embedded. A run loads only the reader that it uses."""


def separate_variables(intake: Intake, smooth: SmoothSettings) -> list[str]:
    """Those that each get a network. Matrices are made of all the variables together."""
    curves = intake.data.curves
    if not curves or smooth.geometry == "spd":
        return []
    from fkrig_cli.inputs.networks.curves import variables_of

    variables = variables_of(intake, curves)
    for key, by_variable in (("angles", curves.angles), ("amounts", curves.amounts)):
        if unknown := by_variable.keys() - {EVERY_VARIABLE, *variables}:
            hint = suggest(min(unknown), variables) if variables else "Give one value, without a name."
            raise intake.work.error(f"curves.{key}", f"'{min(unknown)}' is not one of the variables. {hint}")
    return variables


def read_network(intake: Intake, smooth: SmoothSettings, vertical: float | None) -> Network:
    """`vertical` is the distance that a unit of z stands for, or None to have it fitted."""
    table, reader = read_sites(intake), resolve_name(f"{__package__}.{READERS[smooth.geometry]}")
    network: Network = reader(intake, smooth, table).with_vertical(vertical)
    smoothing = replace(network.smoothing, vertical=vertical)
    return replace(
        network,
        site_column=str(table.id_column),
        geometry=smooth.geometry,
        smoothing=smoothing,
        accounts=intake.accounts,
    )
