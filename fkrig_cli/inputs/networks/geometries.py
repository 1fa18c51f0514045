"""Reading a config's data into a network, in the geometry that it asks for."""

from dataclasses import replace

from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.curves import curve_network, smoothing_options, variables_of
from fkrig_cli.inputs.networks.densities import density_network
from fkrig_cli.inputs.networks.events import event_network
from fkrig_cli.inputs.networks.matrices import matrix_network
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.inputs.places.table import PlaceTable


def _as_given(intake: Intake, smooth: SmoothSettings, table: PlaceTable) -> Network:
    if intake.data.events:
        return event_network(intake, intake.data.events, smooth, table)
    assert intake.data.curves
    return curve_network(intake, intake.data.curves, smooth, table)


READERS = {"l2": _as_given, "sobolev": _as_given, "density": density_network, "spd": matrix_network}
"""How each geometry's data are read and embedded."""


def separate_variables(intake: Intake, smooth: SmoothSettings) -> list[str]:
    """Those that each get a network. Matrices are made of all the variables together."""
    curves = intake.data.curves
    return variables_of(intake, curves) if curves and smooth.geometry != "spd" else []


def read_network(intake: Intake, smooth: SmoothSettings, vertical: float | None) -> Network:
    """`vertical` is the distance that a unit of z stands for, or None to have it fitted."""
    network = READERS[smooth.geometry](intake, smooth, read_sites(intake)).with_vertical(vertical)
    smoothing = replace(smoothing_options(smooth), vertical=vertical)
    return replace(network, geometry=smooth.geometry, smoothing=smoothing, accounts=intake.accounts)
