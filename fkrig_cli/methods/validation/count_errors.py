"""The count-function error of held-out sites over all their days, without predicting each day.

On day r, site i is missed by bᵢ + Σⱼ vᵢⱼ Dⱼᵣ. Here b is the miss of its mean curve, D holds the days'
departures from the sites' means, and v is the weights less 1 at the site itself. The sum of the squares over
all R days is R‖bᵢ‖² + 2 bᵢ · Σⱼ vᵢⱼ Σᵣ Dⱼᵣ + vᵢᵀGvᵢ, where G = Σᵣ DᵣDᵣᵀ serves every method. The days on
which the site was closed are then taken out again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, dense, ratio, squared_norms
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.sample import Sample


@dataclass(frozen=True, eq=False)
class CountErrors:
    """`gram` is G (sites, sites), and `totals` is Σᵣ Dᵣ (sites, components), both as scored."""

    sample: Sample
    moments: Moments
    gram: Array
    totals: Array

    @classmethod
    def of(cls, sample: Sample, moments: Moments) -> Self:
        sites, days, components = moments.departures.shape
        gram = np.zeros((sites, sites))
        for some_days in chunks(days, sites * components):
            rows = sample.as_scored(moments.departures[:, some_days]).reshape(sites, -1)
            gram += rows @ rows.T
        return cls(sample, moments, gram, sample.as_scored(moments.departures.sum(axis=1)))

    def __call__(self, rows: Index, prediction: Prediction) -> Array:
        """The mean over each site's open days of ∫ (N − N̂)² dt."""
        assert prediction.shifts is None  # only bridged curves have them, and events are never bridged
        is_open, weights = self.sample.observed[rows], dense(prediction.weights).copy()
        weights[np.arange(len(rows)), rows] -= 1
        misses = self.sample.as_scored(prediction.means - self.moments.centres[rows])
        squares = np.vecdot(misses, is_open.shape[1] * misses + 2 * weights @ self.totals)
        squares += np.vecdot(weights @ self.gram, weights)
        for day in np.flatnonzero(~is_open.all(axis=0)):
            closed = ~is_open[:, day]
            departures = self.sample.as_scored(weights[closed] @ self.moments.departures[:, day])
            squares[closed] -= squared_norms(misses[closed] + departures)
        return ratio(np.maximum(squares, 0), is_open.sum(axis=1))
