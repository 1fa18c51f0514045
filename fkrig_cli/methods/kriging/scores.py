"""Kriging principal component scores (Mateu and Giraldo 2022, sections 4.5 and 13.2).

Each score has its own variogram, so a smooth level and a patchy contrast get different weights. What the
components leave is kriged as one curve, since cutting it off loses more than the scores gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Weights, in_span, ratio, squared_norms
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.kriging.abilities import Exhibits
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.selection import asked_terms
from fkrig_cli.methods.kriging.trace import Field, TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.components import Components, components_asked, principal_components
from fkrig_cli.methods.moments.drift import KNOWN_MEAN, Drift, drift_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import SummedVariogram, Variogram

MOST_REDONE = 100
"""Up to this many sites, each fold finds its own mean and components. One site of few bends them its way."""


@dataclass(frozen=True, eq=False)
class ScoreKriging(Predictor):
    """`parts` are the scores' fields and, last, any remainder's. `discarded` is variance left out."""

    curves: Array
    components: Components
    parts: tuple[Field, ...]
    discarded: float = 0.0

    @property
    def fields(self) -> Sequence[Field]:
        return self.parts

    @property
    def scalar_share(self) -> float:
        return float(all(part.loading is None for part in self.parts))

    @property
    def drifts(self) -> Sequence[Drift]:
        return self.parts[0].kriging.drifts

    def predict(self, targets: Places) -> Prediction:
        return self._summed([part.kriging.predict(targets) for part in self.parts])

    def held_out(self, folds: Folds) -> Prediction:
        """The k-th variogram serves each fold's own k-th component."""
        kriged = [part.kriging.held_out(folds) for part in self.parts]
        summed, scored = self._summed(kriged), scored_in(folds)
        if len(self.curves) > MOST_REDONE or self.parts[0].kriging.sites.neighbourhood:
            return summed
        (curves, axes), weights = self._span, [one.weights for one in kriged]
        means = np.empty((len(scored), len(axes)))
        count = sum(part.loading is not None for part in self.parts)
        for fold in folds:
            own = scored.searchsorted(fold.scored)
            found = principal_components(curves[fold.kept], max(count, 1))
            directions = found.directions[:count]
            whole = [one[own] @ (curves - found.mean) for one in weights]
            rest = whole[-1] if self.parts[-1].loading is None else 0 * whole[0]
            scores = [(one - rest) @ direction for one, direction in zip(whole, directions, strict=False)]
            means[own] = found.mean + rest + np.reshape(scores, (-1, len(own))).T @ directions
        return replace(summed, means=means @ axes)

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        return in_span(self.curves)

    def _summed(self, kriged: Sequence[Prediction]) -> Prediction:
        pairs = list(zip(self.parts, kriged, strict=True))
        sizes = np.array([squared_norms(part.kriging.curves).sum() for part in self.parts])
        shares = ratio(sizes, sizes.sum(), 1 / len(sizes))
        weighers = [(one.weigh, share) for one, share in zip(kriged, shares, strict=True)]

        def weigh() -> Weights:
            return sum(own() * share for own, share in weighers)

        means = self.components.mean + sum(part.as_curves(one.means) for part, one in pairs)
        return Prediction(means, weigh, np.sum([one.own_variance for one in kriged], axis=0) + self.discarded)

    def exhibits(self) -> Exhibits:
        return Exhibits(self.components)

    def summary(self) -> dict[str, Any]:
        scores = [part.kriging.summary() for part in self.parts if part.loading is not None]
        rest = {"remainder": self.parts[-1].kriging.summary()} if self.parts[-1].loading is None else {}
        return {
            "shares": self.components.shares,
            "scores": scores,
            "discarded_variance": self.discarded,
        } | rest

    @property
    def notes(self) -> list[str]:
        return [note for part in self.parts for note in part.kriging.notes]


def fit_scores(training: Training) -> ScoreKriging:
    sites, curves, options = training.sites, training.moments.means, training.options.scores
    found = components_asked(
        curves, options.components or len(options.given), len(curves) if options.on_coefficients else 3
    )
    terms = asked_terms(training)
    if options.simple and (terms or training.options.variogram.models == ("power",)):
        raise DataError(
            "krige.simple needs a known, constant mean and a sill. Remove it, the drift or the power model."
        )

    def kriging(values: Array, given: Sequence[Variogram] = ()) -> TraceKriging:
        if given:
            fit = TraceKriging(sites, values, drift_over(sites, terms), VariogramFit(given[0]))
        else:
            fit = fit_trace(sites, values, terms, training.options.variogram.for_parts())
        return replace(fit, drift=KNOWN_MEAN) if options.simple else fit

    parts = [
        Field(kriging(found.scores[:, [k]], options.given[k:]), loading)
        for k, loading in enumerate(found.directions)
    ]
    rest = curves - found.mean - found.scores @ found.directions
    discarded = float(squared_norms(rest).mean())
    if not parts or (options.remainder and discarded > 1e-14 * found.variances[0]):
        parts, discarded = [*parts, Field(kriging(rest))], 0.0
    if options.scalar_weights:
        # Equation 13.13: the covariance between two curves is the sum of those of their scores.
        summed = SummedVariogram.of([part.kriging.fit.variogram for part in parts])
        parts, discarded = [Field(kriging(curves - found.mean, [summed]))], 0.0
    return ScoreKriging(curves, found, tuple(parts), discarded)
