"""Each `moran.distance`, as coordinates in which it is Euclidean."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.analyses.common.site_curves import ALIKE, plural_of, site_curves
from fkrig_cli.analyses.moran.distributions import given_distributions
from fkrig_cli.analyses.moran.settings import MoranSettings
from fkrig_cli.cautions import Minor
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import Density
from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.geometry.density import Densities
from fkrig_cli.methods.moran.quantiles import QuantileCells
from fkrig_cli.methods.transforms import Transform

FEWEST_SITES = 4
PROBABILITIES = np.arange(1, 100) / 100
NOTABLE_LOSS = 0.01
ON_BOX_COX = " on the Box–Cox scale"


@dataclass(frozen=True, eq=False)
class ComparedCurves:
    """`coordinates` are (sites, size), and `show` leads from any to values at the `positions`.

    `axis` names those in tables, and `axis_label` in figures. `levels` (sites,) say which curves are high,
    if anything but their first component can. `cells` is the basis, if the curves are quantile functions.
    """

    noun: str
    coordinates: Array
    show: Callable[[Array], Array]
    positions: Array
    axis_label: str
    value_name: str
    levels: Array | None = None
    level_name: str = ""
    axis: str = "t"
    cells: QuantileCells | None = None


def compared_curves(
    intake: Intake, network: Network, settings: MoranSettings, density: Density, times: Array
) -> ComparedCurves:
    usual = "aitchison" if network.geometry == "density" else "l2"
    name = usual if settings.distance == "auto" else settings.distance
    if settings.box_cox and name == "l2":
        intake.work.warn(
            Minor(
                "moran.box_cox has no effect unless moran.distance is aitchison or wasserstein. To "
                "transform a curve's values, use curves.transform"
            )
        )
    if settings.shape and (name != "l2" or network.geometry == "density"):
        intake.work.warn(Minor("moran.shape has no effect on distributions, which have no level. Remove it"))
    intake.work.record(distance=name)
    found = DISTANCES[name](intake, network, settings, density, times)
    if np.ptp(found.coordinates, axis=0).max() <= ALIKE * np.abs(found.coordinates).max():
        raise DataError(
            f"all {len(network.sites)} sites have the same distribution, so moran has no differences to look "
            "at. Check the column of values, or leave out moran.distance."
        )
    if found.levels is not None and np.ptp(found.levels) <= 1e-8 * _size_of(found):
        return replace(found, levels=None)
    return found


def _l2(
    intake: Intake, network: Network, settings: MoranSettings, _: Density, times: Array
) -> ComparedCurves:
    by_shape = settings.shape and network.geometry != "density"
    curves = site_curves(network, intake.work, fewest=FEWEST_SITES, shape_key="moran.shape" * by_shape)
    if isinstance(densities := network.show, Densities):
        basis, found = densities.basis, _densities(densities, curves.coefficients, times, network.time_label)
        values = densities(curves.coefficients, basis.times)[0]["value"]
        return replace(
            found, coordinates=basis.project(values), show=lambda own: Geometry(basis)(own, times)[0]["value"]
        )
    if network.sample.is_events:  # a harmonic may dip below zero, and levelling that would leave a step
        curves = replace(curves, show=Geometry(network.sample.basis, Transform(least=0.0)))
    has_level, level_name = network.has_summary and not by_shape, f"mean {curves.value_name}"
    if network.transform.name != "none":
        level_name = f"mean {network.transform.name} of the value"
    return ComparedCurves(
        plural_of(network, by_shape=by_shape),
        curves.coefficients,
        lambda own: curves.values(own, times),
        times,
        network.time_label,
        curves.value_name,
        network.sample.levels(curves.coefficients) if has_level else None,
        level_name if len(network.times) > 1 else level_name.removeprefix("mean "),
    )


def _aitchison(
    intake: Intake, network: Network, settings: MoranSettings, density: Density, times: Array
) -> ComparedCurves:
    if not isinstance(network.show, Densities):
        raise intake.work.error(
            "moran.distance", "is aitchison, which compares densities. Set `smooth.geometry: density`."
        )
    curves = site_curves(network, intake.work, fewest=FEWEST_SITES)
    if not settings.box_cox:
        return _densities(network.show, curves.coefficients, times, network.time_label)
    given = given_distributions(intake, network, density).transformed(intake.work, settings.box_cox)
    geometry, coordinates = given.in_bayes_space(density)
    label = network.time_label + ON_BOX_COX
    found = _densities(geometry, given.by_site(network, coordinates), geometry.basis.times, label)
    return replace(found, level_name=found.level_name + ON_BOX_COX)


def _wasserstein(
    intake: Intake, network: Network, settings: MoranSettings, density: Density, _: Array
) -> ComparedCurves:
    if len(network.sites) < FEWEST_SITES:
        site_curves(network, intake.work, fewest=FEWEST_SITES)
    given = given_distributions(intake, network, density).transformed(intake.work, settings.box_cox)
    lines = given.lines()
    cells = QuantileCells.spanning(lines, len(network.sites) * given.replicates)
    each = np.array([cells.project(line) for line in lines])
    lost = np.mean([line.variance for line in lines]) - squared_norms(cells.centred(each)[1]).mean()
    spread = each.var(axis=0).sum()
    share = lost / (lost + spread) if lost > 1e-12 * squared_norms(each).mean() else 0.0
    intake.work.record(quantile_cells=len(cells.widths), most_variation_lost=share)
    if share > NOTABLE_LOSS:
        intake.work.warn(
            f"there are too many distributions to compare exactly, and {len(cells.widths)} steps of "
            f"probability may miss up to {share:.1%} of their differences. moran.box_cox tames long tails"
        )
    coordinates, scale = given.by_site(network, each), ON_BOX_COX * bool(settings.box_cox)
    return ComparedCurves(
        "distributions",
        coordinates,
        lambda own: cells.values(own, PROBABILITIES),
        PROBABILITIES,
        "probability",
        "quantile" + scale,
        coordinates @ cells.constant,
        "mean of the distribution" + scale,
        "probability",
        cells,
    )


def _densities(geometry: Densities, coordinates: Array, times: Array, label: str) -> ComparedCurves:
    nodes = geometry.basis.times
    return ComparedCurves(
        "distributions",
        coordinates,
        lambda own: geometry(own, times)[0]["value"],
        times,
        label,
        "density",
        geometry(coordinates, nodes)[0]["value"] @ (nodes * geometry.basis.widths),
        "mean of the distribution",
    )


def _size_of(found: ComparedCurves) -> float:
    """Against which a difference of levels is rounding. Levels of zero are judged by the values."""
    assert found.levels is not None
    sizes = found.positions if found.value_name == "density" else found.show(found.coordinates[:1])
    return float(max(np.abs(found.levels).max() / 100, np.ptp(sizes)))


DISTANCES = {"l2": _l2, "aitchison": _aitchison, "wasserstein": _wasserstein}
