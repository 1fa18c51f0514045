"""Scores at held-out sites, and the intervals that their errors call for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Map, ratio
from fkrig_cli.methods.folds import Fold, Folds, with_buffer
from fkrig_cli.methods.regression import REGRESSIONS
from fkrig_cli.methods.regression.base import PredictedResponse, RegressionOptions, SiteRegressors
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels


def scoring_folds(places: Places, count: int, buffer: float, seed: int) -> Folds:
    """Every site is scored once, however many there are, and twins are hidden together.

    Under a buffer the folds are compact, or it would hide nearly all the sites.
    """
    labels = twin_labels(places)
    firsts = places.west_to_east[np.unique(labels[places.west_to_east], return_index=True)[1]]
    if buffer:
        groups = places.take(firsts).compact_blocks(count)
    else:
        order = np.random.default_rng(seed).permutation(places.take(firsts).west_to_east)
        groups = np.array_split(order, min(count, len(order)))
    members = (np.flatnonzero(np.isin(labels, group)) for group in groups)
    folds = [Fold(rows, rows, len(places)) for rows in members]
    return with_buffer(folds, places, buffer) if buffer else folds


def held_out_responses(
    methods: Sequence[str],
    sites: SiteRegressors,
    response: Array,
    options: RegressionOptions,
    folds: Folds,
    curves: Sequence[Array],
    each: Map = map,
) -> list[dict[str, PredictedResponse]]:
    """For each version of the `curves` that a hidden site may be predicted from, each method's predictions.

    Every fit and choice is made again from the sites that a fold keeps.
    """
    one_fold = partial(_in_fold, methods, sites, response, replace(options, is_exact=False), curves)
    found, order = list(each(one_fold, folds)), np.argsort(np.concatenate([fold.scored for fold in folds]))

    def joined(parts: Sequence[PredictedResponse]) -> PredictedResponse:
        fields = zip(*((one.values, one.spread, one.fallback) for one in parts), strict=True)
        return PredictedResponse(*(np.concatenate(field)[order] for field in fields))

    return [
        {name: joined([fold[name][version] for fold in found]) for name in methods}
        for version in range(len(curves))
    ]


def _in_fold(
    methods: Sequence[str],
    sites: SiteRegressors,
    response: Array,
    options: RegressionOptions,
    curves: Sequence[Array],
    fold: Fold,
) -> dict[str, list[PredictedResponse]]:
    kept, hidden = sites.take(fold.kept), sites.take(fold.scored)
    fits = {name: REGRESSIONS[name](kept, response[fold.kept], options) for name in methods}
    return {
        name: [fit.predict(replace(hidden, curves=one[fold.scored])) for one in curves]
        for name, fit in fits.items()
    }


def error_quantile(errors: Array, level: float) -> float:
    """The size that a new error stays within at this level: the conformal rank, if there are enough."""
    rank, sizes = int(np.ceil((len(errors) + 1) * level - 1e-9)), np.sort(np.abs(errors))
    if rank <= len(errors):
        return float(sizes[rank - 1])
    student = scipy.special.stdtrit(len(errors), (1 + level) / 2) * np.sqrt(np.mean(errors**2))
    return float(max(sizes[-1], student))


@dataclass(frozen=True)
class ResponseIntervals:
    """Half-width = `quantile` × √(`own` × spread² + `kriged` × the curve's kriging variance)."""

    own: float
    kriged: float
    quantile: float

    @classmethod
    def for_given(cls, response: Array, held_out: PredictedResponse, level: float) -> Self:
        return cls(1.0, 0.0, error_quantile((response - held_out.values) / held_out.spread, level))

    @classmethod
    def for_kriged(
        cls,
        response: Array,
        given: PredictedResponse,
        kriged: PredictedResponse,
        variances: Array,
        level: float,
    ) -> Self:
        """What kriging the curves added to the held-out errors is put down to their kriging variances."""
        misses = response - kriged.values
        own = min(
            float(np.mean(((response - given.values) / given.spread) ** 2)),
            float(np.mean((misses / kriged.spread) ** 2)),
        )
        added = float(ratio(np.maximum(np.mean(misses**2 - own * kriged.spread**2), 0), variances.mean()))
        unit = cls(own, added, 1.0)
        return cls(
            own, added, error_quantile(ratio(misses, unit.half_widths(kriged.spread, variances)), level)
        )

    def half_widths(self, spread: Array, variances: Array) -> Array:
        return np.asarray(self.quantile * np.sqrt(self.own * spread**2 + self.kriged * variances))
