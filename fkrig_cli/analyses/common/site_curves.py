"""One curve for each site, as the analyses of a network's structure compare them."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.transforms import Transform

ALIKE = 1e-10
"""Relative to the curves' size. Smaller differences are rounding."""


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


def _shapes(network: Network, curves: SiteCurves, work: Work, key: str) -> tuple[SiteCurves, float]:
    """Also the size of the numbers that they were made from, which sets that of their rounding."""
    if not network.has_summary:
        raise work.error(key, "takes out a curve's level, and densities, matrices and directions have none.")
    basis, coefficients, transform = network.sample.basis, curves.coefficients, network.transform
    constant = basis.project(np.ones(len(basis.nodes)))
    length = constant @ basis.total  # less than the domain, if the record has a break
    levels, show, name = coefficients @ basis.total / length, network.show, "value ÷ mean"
    if transform.name == "sqrt":
        # The mean of the squares is that of the values.
        squares = basis.project(basis.values(coefficients, basis.nodes) ** 2)
        levels = np.sqrt(np.maximum(squares @ basis.total / length, 0))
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
