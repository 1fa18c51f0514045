"""One curve for each replicate of a network whose sites open, close or miss some replicates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, squared_norms
from fkrig_cli.methods.compare.hypotheses import beyond, residuals

EVEN = 1.1
"""Where no sum of the replicates is this many times as uncertain as another, they are all alike."""


@dataclass(frozen=True, eq=False)
class ReplicateCurves:
    """The least-squares fit of curve = site's mean + replicate's effect, at each time by itself.

    `coefficients` (replicates, components) are those of the mean over all the sites, open or not. With
    gaps, the sites' own `noise` variance adds errors that are independent along the `axes` (replicates,
    replicates − 1), with that variance divided by the `information`.
    """

    coefficients: Array
    noise: float = 0.0
    axes: Array | None = None
    information: Array | None = None

    @classmethod
    def fit(cls, coefficients: Array, observed: Mask) -> Self:
        """From (sites, replicates, components), zero where not `observed`. All must be `linked`."""
        if observed.all():
            return cls(coefficients.mean(axis=0))
        seen = observed.astype(float)
        shares = seen / seen.sum(axis=1, keepdims=True)
        by_site = coefficients.sum(axis=1)
        departures = coefficients.sum(axis=0) - shares.T @ by_site
        information, axes = np.linalg.eigh(np.diag(seen.sum(axis=0)) - shares.T @ seen)
        information, axes = information[1:], axes[:, 1:]
        effects = axes @ (axes.T @ departures / information[:, None])
        means = by_site / seen.sum(axis=1, keepdims=True) - shares @ effects
        squares = sum(
            squared_norms(own[is_open] - mean - effects[is_open]).sum()
            for own, is_open, mean in zip(coefficients, observed, means, strict=True)
        )
        noise = squares / max(seen.sum() - sum(seen.shape) + 1, 1)
        return cls(means.mean(axis=0) + effects, float(noise), axes, information)

    def evening(self, design: Array) -> Callable[[Array], Array] | None:
        """The symmetric whitening of the errors that gaps cause, or None if they are even already.

        What the residuals of the `design` vary by, beyond the sites' noise, is common to all the sites.
        """
        if self.axes is None or self.information is None or not self.noise:
            return None
        axes, model = self.axes, beyond(design)
        total = np.sum(residuals(self.coefficients, model) ** 2)
        own = self.noise / self.information
        common = max(total - own @ (1 - squared_norms(axes.T @ model)), 0) / (len(model) - model.shape[1])
        variances = common + own
        if variances.max() < EVEN * variances.min():
            return None
        changes = np.sqrt(np.median(variances) / variances) - 1
        return lambda rows: rows + axes @ (changes[:, None] * (axes.T @ rows))


def linked(observed: Mask) -> Mask:
    """The largest set of replicates that chains of shared sites tie together."""
    ties = scipy.sparse.csr_array(observed)
    graph = scipy.sparse.block_array([[None, ties.T], [ties, None]])
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][: observed.shape[1]]
    return labels == np.bincount(labels).argmax()
