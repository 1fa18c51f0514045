"""Weights that vary with t (Mateu and Giraldo 2022, equations 15.10–15.11).

λᵢ(t) = Σₖ bᵢₖ φₖ(t), where the φₖ are hat functions that sum to one. Each bₖ is the kriging weight under
the variogram of the curves within its own hat, so the weights sum to one at every t.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array, interpolate
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.selection import asked_terms
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class PointwiseKriging(Predictor):
    """`roots` (windows, nodes) are √(φₖ dt), and window k kriges the curves' values times its root."""

    basis: Basis
    roots: Array
    windows: tuple[TraceKriging, ...]

    @property
    def scalar_share(self) -> float:
        return 0.0

    @property
    def drifts(self) -> Sequence[Drift]:
        return self.windows[0].drifts

    def predict(self, targets: Places) -> Prediction:
        return self._blended([window.predict(targets) for window in self.windows])

    def held_out(self, folds: Folds) -> Prediction:
        return self._blended([window.held_out(folds) for window in self.windows])

    def _blended(self, kriged: Sequence[Prediction]) -> Prediction:
        values = np.zeros((len(kriged[0].means), self.roots.shape[1]))
        for root, one in zip(self.roots, kriged, strict=True):
            values[:, root > 0] += one.means * root[root > 0]
        means = self.basis.project(values / np.sum(self.roots**2, axis=0))
        variance = np.sum([one.own_variance for one in kriged], axis=0)
        return Prediction(means, lambda: sum(one.weights for one in kriged) / len(kriged), variance)

    def summary(self) -> dict[str, Any]:
        peaks = self.basis.nodes[self.roots.argmax(axis=1)]
        return {"windows": [{"t": t, **one.summary()} for t, one in zip(peaks, self.windows, strict=True)]}

    @property
    def notes(self) -> list[str]:
        """A window in which all curves agree, as at night, needs no variogram."""
        return [note for one in self.windows for note in (*one.drift.notes, *one.system.notes)]


def pointwise_kriging(
    basis: Basis, curves: Array, count: int, fit: Callable[[Array], TraceKriging]
) -> PointwiseKriging:
    """With `count` hats, spread evenly over the nodes. `fit` gets each one's weighted values."""
    nodes = basis.nodes
    peaks = np.linspace(0, len(nodes) - 1, min(count, len(nodes)))
    hats = interpolate(np.eye(len(peaks)), peaks, np.arange(len(nodes)))
    roots, values = np.sqrt(hats * np.ptp(basis.domain) / len(nodes)), basis.values(curves, nodes)
    return PointwiseKriging(basis, roots, tuple(fit((values * root)[:, root > 0]) for root in roots))


def fit_pointwise(training: Training) -> PointwiseKriging:
    sites, terms, options = training.sites, asked_terms(training), training.options.variogram.for_parts()
    return pointwise_kriging(
        training.sample.basis,
        training.moments.means,
        training.options.windows,
        lambda values: fit_trace(sites, values, terms, options),
    )
