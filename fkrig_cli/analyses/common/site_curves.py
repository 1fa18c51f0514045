"""One curve for each site, as the analyses of a network's structure compare them."""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.basis.base import Basis, SmoothBasis
from fkrig_cli.methods.basis.sampled import SampledBasis, breaks_in
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.angles import Circle, VectorBasis
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.transforms import Transform

ALIKE = 1e-10
"""Relative to the curves' size. Smaller differences are rounding."""
MOSTLY_MEASURED = 0.95
"""Of the length of t. If the measurements cover less, the rest is left out."""
DOMINANT, FEWEST_FOR_DOMINANCE = 0.5, 10
"""Among so many sites, one with over this share of all the variation is warned of."""


@dataclass(frozen=True, eq=False)
class SiteCurves:
    """`coefficients` (sites, components) of the sites' mean curves, in an orthonormal basis.

    `show` leads from any coefficients back to values, which are called `value_name`.
    """

    coefficients: Array
    show: Geometry
    value_name: str

    def values(self, coefficients: Array, times: Array) -> Array:
        return self.show(coefficients, times)[0]["value"]


def site_curves(network: Network, work: Work, *, fewest: int, shape_key: str = "") -> SiteCurves:
    """With a `shape_key`, the setting that asks for it, each curve's level is taken out.

    Amounts, such as demand or rain, are then divided by their mean over t, also under a square root. Other
    curves, and logarithms, are centred on it.
    """
    if len(network.sites) < fewest:
        raise DataError(
            f"{work.stage} needs at least {fewest} sites, and only {len(network.sites)} have data. Add more, "
            "or check sites.where."
        )
    curves = SiteCurves(mean_curves(network.sample), network.show, network.show.value_name)
    size = np.abs(curves.coefficients).max()
    if shape_key:
        curves, size = _shapes(network, curves, work, shape_key)
    if np.ptp(curves.coefficients, axis=0).max() <= ALIKE * size:
        raise DataError(
            f"all {len(network.sites)} sites have the same {'shape' if shape_key else 'curve'}, so "
            f"{work.stage} has no differences to look at. Check the column of values"
            + (f", or leave out {shape_key}." if shape_key else ".")
        )
    return curves


def without_breaks(network: Network, work: Work) -> Network:
    """The curves at the measured times alone, if a smooth basis also spans a break in the record.

    Nothing holds a curve down there, and its swings would outweigh all that was measured.
    """
    sample, times = network.sample, network.times
    basis = sample.basis.inner if isinstance(sample.basis, VectorBasis) else sample.basis
    if network.measurements is None or not isinstance(basis, SmoothBasis):
        return network
    grid = network.measurements.grid
    for at in breaks_in(grid):
        times = times[(times <= grid[at]) | (times >= grid[at + 1])]
    measured = SampledBasis(times)
    share = measured.widths.sum() / np.ptp(basis.domain)
    if share >= MOSTLY_MEASURED:
        return network
    work.record(share_of_t_compared=share)
    if isinstance(basis, SobolevBasis):
        work.warn(
            f"the record has a break, so {work.stage} compares values alone, and the sobolev geometry has no "
            "effect on it. To compare slopes too, keep one stretch with curves.where"
        )

    def resampled(coefficients: Array) -> Array:
        parts = np.split(coefficients, 1 if basis is sample.basis else 2, axis=-1)
        return np.concatenate([measured.project(basis.values(part, times)) for part in parts], axis=-1)

    outer: Basis = measured
    if isinstance(sample.basis, VectorBasis):
        outer = VectorBasis(measured, resampled(sample.basis.mean))
    sample = replace(sample, basis=outer, coefficients=resampled(sample.coefficients), bridging=None)
    return replace(network, sample=sample, show=replace(network.show, basis=outer), times=times)


def plural_of(network: Network, *, by_shape: bool) -> str:
    """What the sites are compared by."""
    if by_shape:
        return "shapes"
    if network.geometry == "density":
        return "distributions"
    if network.entries:
        return "matrices"
    if isinstance(network.transform, Circle):
        return "directions"
    return "curves" if len(network.times) > 1 else "values"


def warn_of_dominant_site(work: Work, network: Network, coordinates: Array) -> None:
    variation = squared_norms(coordinates - coordinates.mean(axis=0))
    if len(variation) >= FEWEST_FOR_DOMINANCE and (share := variation.max() / variation.sum()) > DOMINANT:
        work.warn(
            Serious(
                f"site {network.sites.ids[variation.argmax()]} alone makes {share:.0%} of the differences "
                "between the sites, and hides the rest. Check it, leave it out with sites.where, or try "
                "curves.transform"
            )
        )


def _shapes(network: Network, curves: SiteCurves, work: Work, key: str) -> tuple[SiteCurves, float]:
    """Also the size of the numbers that they were made from, which sets that of their rounding."""
    if not network.has_summary:
        raise work.error(key, "takes out a curve's level, and densities, matrices and directions have none.")
    basis, coefficients, transform = network.sample.basis, curves.coefficients, network.transform
    constant = basis.project(np.ones(len(basis.nodes)))
    levels, show, name = network.sample.levels(coefficients), network.show, "value ÷ mean"
    if transform.name == "sqrt":
        # The mean of the squares is that of the values.
        squares = basis.project(basis.values(coefficients, basis.nodes) ** 2)
        levels = np.sqrt(np.maximum(network.sample.levels(squares), 0))
        show = Geometry(basis, Transform("sqrt", least=0.0))
        name = "(value + offset) ÷ mean" if transform.offset else name
    elif not (network.sample.is_events or network.sample.are_amounts):
        name = "value" if transform.name == "none" else f"{transform.name} of the value"
        centred = SiteCurves(coefficients - np.outer(levels, constant), Geometry(basis), f"{name} − mean")
        return centred, np.abs(coefficients).max()
    if empty := network.sites.names(np.flatnonzero(levels <= ALIKE * levels.max())):
        raise work.error(
            key, f"needs a shape, and these sites are always at zero: {some(empty)}. Use sites.where."
        )
    shapes = coefficients / levels[:, None]
    return SiteCurves(shapes, show, name), np.abs(shapes).max()
