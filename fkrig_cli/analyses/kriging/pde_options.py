"""From the `domain` and `krige.pde` sections to the options of the method."""

import numpy as np

from fkrig_cli.analyses.kriging.pde_settings import BoundarySettings, StretchSettings
from fkrig_cli.analyses.kriging.settings import KrigingConfig
from fkrig_cli.cautions import Minor
from fkrig_cli.inputs.intake import Intake, distance_of
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.domains import flat_shape, read_domain
from fkrig_cli.inputs.places.layers import read_layer
from fkrig_cli.methods.moments.leverage import far_outside
from fkrig_cli.methods.pde.mesh import MOST_NODES, spacing_for
from fkrig_cli.methods.pde.walls import FlatShape, PdeOptions, WallCondition


def pde_options(intake: Intake, config: KrigingConfig, network: Network) -> PdeOptions:
    assert config.domain
    work, settings, crs = intake.work, config.krige.pde, network.sites.crs
    snap = distance_of(work, "domain.snap", config.domain.snap, crs)
    domain = read_domain(intake, config.domain, network.sites, snap)
    if spacing := distance_of(work, "krige.pde.spacing", settings.spacing, crs):
        shape = domain.shape.geometry()
        nodes = (spacing_for(shape.area, 1) / spacing) ** 2 + shape.length / spacing
        advice = "Use a wider spacing, and check its unit."
        work.check_size("krige.pde.spacing", "the nodes of the mesh", nodes, MOST_NODES, advice)
    sections = {"krige.pde.boundary": settings.boundary}
    sections |= {f"krige.pde.stretches.{name}": one for name, one in settings.stretches.items()}
    if settings.effects == "constant" and not network.has_summary:
        work.warn(Minor("krige.pde.effects has no effect on densities, matrices or angles. Remove this key"))
    if settings.time_penalty and not network.has_summary:
        work.warn(
            Minor("krige.pde.time_penalty has no effect on densities, matrices or angles. Remove this key")
        )
    return PdeOptions(
        domain,
        tuple(_condition(intake, key, one, network, domain.snap) for key, one in sections.items()),
        spacing,
        settings.space_penalty,
        settings.time_penalty,
        settings.criterion,
        None if settings.effects == "auto" else settings.effects == "varying",
        network.has_summary,
    )


def _condition(
    intake: Intake, key: str, settings: BoundarySettings, network: Network, snap: float
) -> WallCondition:
    """A value is given in the unit of the data, and held on the scale of any transform."""
    work, sites, value = intake.work, network.sites, settings.value
    if not network.has_summary and (settings.kind != "neumann" or value):
        raise work.error(key, "cannot hold densities, matrices or angles to a number. Remove this key.")
    if settings.kind != "neumann" and not np.isfinite(
        value := network.transform.forward(np.array(value)).item()
    ):
        raise work.error(
            f"{key}.value",
            f"is {settings.value:g}, which has no {network.transform.name}. Give a larger value.",
        )
    span = np.array([np.nanmin(network.observed_means), np.nanmax(network.observed_means)])
    if settings.kind != "neumann" and far_outside(span, np.array([[settings.value]]), 0.5).size:
        work.warn(
            f"{key} ties the edge to {settings.value:g}, and the sites' curves run from {span[0]:.4g} to "
            f"{span[1]:.4g}. Unless that is meant, give the right {key}.value"
        )
    along = None
    if isinstance(settings, StretchSettings):
        along = FlatShape.of(flat_shape(read_layer(intake, f"{key}.along", settings.along, sites.crs), sites))
    length = distance_of(work, f"{key}.length", settings.length, sites.crs) or 1.0
    return WallCondition(settings.kind, value, length, along, snap, key)
