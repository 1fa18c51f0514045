"""What P-splines refuse to fit, and what they warn of."""

from collections.abc import Iterator, Sequence

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError, counted
from fkrig_cli.methods.arrays import Array, ratio, squared_norms
from fkrig_cli.methods.folds import Folds, nearest_kept, scored_in
from fkrig_cli.methods.psplines.fit import ROUNDING, PSplineData, PSplineFit
from fkrig_cli.methods.psplines.interaction import PSplineInteraction
from fkrig_cli.methods.psplines.models import PSplineLayout
from fkrig_cli.methods.psplines.options import PSplineOptions
from fkrig_cli.methods.space.places import Places

MOST_COEFFICIENTS = 4000
"""In the one system of a model with B-splines in time."""
OVERCONFIDENT = 3.0
"""Held-out squared errors over those that the fit implies."""
ALIKE = 0.3
"""Of neighbours' residuals. The correlation is near or below 0 if the surface has all that they share."""


def check_size(layout: PSplineLayout, options: PSplineOptions) -> None:
    """The book's models need more sites than unpenalised terms, and a system that can be solved."""
    if options.fit == "correlated":
        return
    sites, columns = layout.space.shape
    free = int(layout.is_free[layout.determined].sum())
    if sites < free + 2:
        raise DataError(
            f"with krige.psplines.fit: {options.fit}, the trend and the covariates take {free} unpenalised "
            f"terms, which need at least {free + 2} sites, and there are {sites}. "
            "Set krige.psplines.model to anova and its fit to correlated."
        )
    if options.time_size and columns * options.time_size > MOST_COEFFICIENTS:
        raise DataError(
            f"{columns} functions in space times {options.time_size} in time are over {MOST_COEFFICIENTS:,} "
            "coefficients. Lower krige.psplines.size or time_size; without time_size there is no such limit."
        )


def layout_doubts(layout: PSplineLayout, options: PSplineOptions, terms: Sequence[str]) -> Iterator[str]:
    if "z" in terms:
        yield (
            "psplines smooths over x and y, and takes z only as a linear covariate. "
            "Set krige.method to auto to work in all three"
        )
    if (layout.surface.east.size == 1) != (layout.surface.north.size == 1):
        yield (
            "the sites lie on a line, and this surface does not change across it, so the bands of targets "
            "off the line are too narrow. Remove the keys under krige.psplines"
        )
    if options.fit != "correlated" and (lost := layout.space.shape[1] - len(layout.determined)):
        yield (
            f"psplines left out {counted(lost, 'term')} of the linear trend and the covariates, which the "
            "sites do not determine, as when they lie on a line. The bands do not allow for that. "
            "Remove the keys under krige.psplines"
        )


def held_out_doubts(data: PSplineData, held_out: Array, folds: Folds, factor: float) -> Iterator[str]:
    """`held_out` are the predictions, whose squared errors are `factor` times what the fit implies."""
    options = data.options
    if options.fit in ("reml", "gcv") and factor > OVERCONFIDENT:
        yield Serious(
            f"at held-out sites, squared errors are {factor:.3g} times what the fit by {options.fit} "
            "implies: it takes a site's errors to be independent in time, and follows the sites too closely. "
            "Remove krige.psplines.fit"
        )
    missed = squared_norms(held_out - data.curves[scored_in(folds)]).mean()
    if (lost := data.shared_remainder) > 0.1 * missed > 0:
        yield (Serious if lost > 0.5 * missed else str)(
            f"{options.time_size} B-splines in time leave out detail of the sites' mean curve, which makes "
            f"about {min(lost / missed, 1):.0%} of the held-out squared error. "
            "Remove krige.psplines.time_size to keep it"
        )


def missed_detail(fit: PSplineFit, sites: Places, folds: Folds) -> Iterator[str]:
    """If neighbours miss the surface alike, the knots are too far apart. Twins are not neighbours."""
    data, surface = fit.data, fit.data.layout.surface
    residuals = data.layout.modes.forward(data.curves - data.offset - data.layout.space @ fit.effects)
    residuals = residuals[:, : 1 if data.options.model == "additive" else None]
    residuals = residuals - residuals.mean(axis=0)
    if np.sum(residuals**2) <= max(ROUNDING * np.sum(data.curves**2), 1e-6 * np.sum(data.scores**2)):
        return
    own, others = residuals[scored_in(folds)], residuals[nearest_kept(folds, sites, 1)[:, 0]]
    products = np.vecdot(own, others)
    correlation = float(ratio(products.sum(), float(np.linalg.norm(own) * np.linalg.norm(others))))
    # Two sites are often each other's nearest, so that their product counts twice.
    if correlation > ALIKE and products.sum() > 2 * np.sqrt(2 * np.sum(products**2)):
        yield Serious(
            f"the surface of {surface.east.size} × {surface.north.size} B-splines is too coarse: "
            f"neighbouring sites depart from it alike, with a correlation of {correlation:.2f}. Set "
            "krige.method to auto, raise krige.psplines.size, or leave out sites that lie far from the rest"
        )


def missed_interaction(test: PSplineInteraction) -> Iterator[str]:
    if test.p_value <= 0.05:
        yield (
            f"the additive model gives all places curves of one shape, but their shape changes with place "
            f"(p = {test.p_value:.2g}). Set krige.psplines.model to anova"
        )
