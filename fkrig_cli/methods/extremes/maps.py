"""Laws where nothing was measured, and how well that works at sites that are held out.

A probability is 0 or 1 over much of a mountain range, and cannot be kriged itself. Three features of the
law can: its median, its rise from there to the 0.9 quantile, and its shape.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.extremes.fields import FeatureField, SharedYears
from fkrig_cli.methods.extremes.fit import SpellQuestion, SpellRisks, short_of_certainty
from fkrig_cli.methods.extremes.laws import LawDraws, even_points
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.space.places import Places

FEWEST_MAPPED, SITES_FOR_A_TERM = 8, 4
FOLDS, MAP_DRAWS = 5, 512
POWERS = (1, 2, 2)
"""If two sites' maxima have the correlation ρ, the errors of the features have about these powers of it."""
WIDE_RATIO = 2
"""Amounts whose medians differ by more than this factor are kriged as logarithms."""


@dataclass(frozen=True, eq=False)
class MappedRisks:
    """`probability` (places, 3) and `levels` (places, periods, 3), each with its lower and upper limit."""

    probability: Array
    levels: Array


@dataclass(frozen=True, eq=False)
class MapCheck:
    """At each site when it is held out: the mapped `probability` (sites, 3).

    `coverage` is the share of the sites whose own median lay in its interval, before the three features'
    deviations were multiplied by the `widening`. `error` is the mean distance from the sites' own
    probabilities, and `plain_error` that of the other sites' mean probability.
    """

    probability: Array
    coverage: float
    widening: Array
    error: float
    plain_error: float


@dataclass(frozen=True, eq=False)
class LawMap:
    """`features` and their `variances` are (sites, 3).

    If `sign` is not 0, the medians have that sign. The first feature is then log(|median| + `offset`), and
    the rise is relative to it.
    """

    places: Places
    maxima: Array
    features: Array
    variances: Array
    own_probability: Array
    sign: float
    offset: float
    edge: float
    question: SpellQuestion

    @classmethod
    def of(
        cls, places: Places, maxima: Array, risks: SpellRisks, question: SpellQuestion, *, are_amounts: bool
    ) -> Self:
        """From the sites that have a law."""
        rows = np.flatnonzero(risks.has_law)
        features, variances, fitted = risks.features[rows], risks.variances[rows], risks.fitted[rows, None]
        # A variance that depends on the estimate would pull the map towards the low estimates.
        variances[:, 1:] = np.mean(variances[:, 1:] * fitted, axis=0) / fitted
        sign, offset = np.sign(features[:, 0].sum()), float(np.exp(features[:, 1]).min())
        sizes = np.maximum(sign * features[:, 0], 0) + offset
        sign = sign if are_amounts and sizes.max() > WIDE_RATIO * sizes.min() else 0
        if sign:
            features[:, 0], variances[:, 0] = np.log(sizes), variances[:, 0] / sizes**2
            features[:, 1] -= np.log(sizes)
        own, edge = risks.probability[rows, 0], float(np.median(risks.edges[rows]))
        return cls(
            places.take(rows), maxima[rows], features, variances, own, float(sign), offset, edge, question
        )

    def drift(self, known: Index) -> Drift:
        """In the covariates, unless the sites are too few for them."""
        drift = drift_over(self.places.take(known), list(self.places.covariates), strict=False)
        return drift if len(known) >= SITES_FOR_A_TERM * (len(drift.labels) - 1) else Drift()

    def check(self) -> MapCheck:
        """Each fifth of the sites is mapped from the others, with every choice made again."""
        count, level = len(self.places), self.question.level
        means, variances, misses = np.empty((3, count, 3))
        plain = np.empty(count)
        for fold in range(FOLDS):
            held_out = self.places.shuffled[fold::FOLDS]
            known = np.setdiff1d(np.arange(count), held_out)
            for at, field in enumerate(self._fields(known)):
                means[held_out, at], variances[held_out, at], misses[held_out, at] = field.predict_sites(
                    held_out
                )
            plain[held_out] = self.own_probability[known].mean()
        excess = np.abs(self.features - means) / np.sqrt(misses) / scipy.special.ndtri((1 + level) / 2)
        probability = self._risks(means, variances).probability
        return MapCheck(
            probability,
            float(np.mean(excess[:, 0] <= 1)),
            np.maximum(np.quantile(excess, level, axis=0), 1),
            float(np.mean(np.abs(probability[:, 0] - self.own_probability))),
            float(np.mean(np.abs(plain - self.own_probability))),
        )

    def predict(self, targets: Places, widening: Array) -> MappedRisks:
        fields = self._fields(np.arange(len(self.places)))
        means, variances = np.transpose([field.predict(targets) for field in fields], (1, 2, 0))
        return self._risks(means, variances * widening**2)

    def _fields(self, known: Index) -> list[FeatureField]:
        learnt = SharedYears.of(self.places.take(known), self.maxima[known])
        years = SharedYears(self.places, (~np.isnan(self.maxima)).astype(float), learnt.near, learnt.reach)

        def field(at: int, drift: Drift) -> FeatureField:
            deviations = np.sqrt(self.variances[:, at])

            def errors(rows: Index) -> Array:
                return years.correlation(rows, POWERS[at]) * np.outer(deviations[rows], deviations[rows])

            return FeatureField.fit(self.places, self.features[:, at], errors, known, drift)

        return [field(0, self.drift(known)), field(1, self.drift(known)), field(2, Drift())]

    def _risks(self, means: Array, variances: Array) -> MappedRisks:
        """From features (places, 3) that are independent and normal."""
        level, periods = self.question.level, self.question.periods
        ranks = (MAP_DRAWS * np.array([0.5, (1 - level) / 2, (1 + level) / 2])).astype(int)
        found, scores = (
            np.empty((len(means), 1 + len(periods), 3)),
            scipy.special.ndtri(even_points(MAP_DRAWS)),
        )
        for part in chunks(len(means), MAP_DRAWS, 100_000):
            median, rise, shape = (
                means[part].T[..., None] + np.sqrt(variances[part].T[..., None]) * scores[:, None]
            )
            if self.sign:
                median, rise = self.sign * (np.exp(np.clip(median, -100, 100)) - self.offset), rise + median
            laws = LawDraws.through(
                median, np.exp(np.clip(rise, -100, 100)), np.clip(shape, -1, 1), np.ones(1)
            )
            draws = [laws.exceedance(np.array(self.edge)), *(laws.level(1 / period) for period in periods)]
            found[part] = np.sort(draws, axis=2)[..., ranks].transpose(1, 0, 2)
        usual = np.median(np.sum(~np.isnan(self.maxima), axis=1), keepdims=True)
        return MappedRisks(short_of_certainty(found[:, 0], usual, self.question.run_length), found[:, 1:])
