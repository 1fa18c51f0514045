"""Linear corrections to a day's sums Σ z(u), for coarse stamps and for hours that pass twice or never."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, weighted_gram
from fkrig_cli.methods.basis.base import SmoothBasis, gauss_legendre

Design = Callable[[Array], Array]
"""Functions z, among whose combinations is the constant: (times,) -> (times, size)."""
STIFFNESS = 0.25
"""Of the curve across a skipped hour, in hours²."""


@dataclass(frozen=True)
class StampSteps:
    """A replicate cut into steps of `length` hours. One begins at `edge`, and has its events at `stamp`.

    A step that runs over the end of the replicate goes on at its start, so each replicate keeps its events.
    """

    length: float
    edge: float
    stamp: float


@dataclass(frozen=True, eq=False)
class Spreading:
    """With s = Σ z(stamp), `s @ counting` (steps,) are the events of each step, and each adds its row of
    `terms` (steps, size) to the sums of the spread events.

    With more steps than functions, the counts are those of least squares. They have the right total, and are
    exact if they follow a combination of the functions.
    """

    counting: Array
    terms: Array

    @property
    def matrix(self) -> Array:
        """(size, size), from the sums of the stamps to those of the spread events."""
        return self.counting @ self.terms


def spreading(design: Design, nodes: Array, steps: StampSteps, *, smoothly: bool) -> Spreading:
    """`nodes` run from 0 to the end of the replicate, and are dense enough to determine a function.

    Events are spread evenly over their step, which turns a smooth rate into stairs. Spread `smoothly`, they
    follow the curve of least ∫ f′² that has every step's count: a periodic quadratic spline. That curve can
    dip below zero, so it does not suit a likelihood.
    """
    hours = nodes[-1]
    count = round(hours / steps.length)
    offsets = steps.length * np.arange(count)
    times, weights = gauss_legendre(np.union1d(nodes, (steps.edge + offsets) % hours))
    whole, within = np.divmod((times - steps.edge) / steps.length, 1)
    step, values = whole.astype(np.intp), design(times) * (weights / steps.length)[:, None]
    terms = np.zeros((count, values.shape[1]))
    if smoothly:
        splines = {-1: (1 - within) ** 2 / 2, 0: 0.5 + within * (1 - within), 1: within**2 / 2}
        for shift, spline in splines.items():
            np.add.at(terms, (step + shift) % count, spline[:, None] * values)
        same = np.eye(count)
        step_means = (np.roll(same, 1, axis=0) + 4 * same + np.roll(same, -1, axis=0)) / 6
        terms = np.linalg.solve(step_means, terms)
    else:
        np.add.at(terms, step % count, values)
    stamps = np.round(steps.stamp + offsets, 9) % hours
    return Spreading(np.linalg.pinv(design(stamps), 1e-7), terms)


def per_exposure(basis: SmoothBasis, passes: Array) -> Array:
    """W (size, size), such that Σ z(u) @ W are the coefficients of a rate f per hour that really passed.

    `passes` e is 0, 1 or 2 on equal parts of the domain. f minimises ∫ e f² − 2 Σ f(u) + `STIFFNESS` · ∫ f′²,
    where the last integral is over the parts that never passed, and bridges them.
    """
    edges = np.linspace(*basis.domain, len(passes) + 1)
    breaks = np.union1d(edges, basis.nodes)
    times, weights = gauss_legendre(breaks)
    exposure = passes[np.clip(np.searchsorted(edges, times) - 1, 0, len(passes) - 1)]
    excess = weighted_gram(basis.design(times), weights * (exposure - 1))
    skipped, nudge = exposure == 0, 1e-4
    slopes = (basis.design(times[skipped] + nudge) - basis.design(times[skipped] - nudge)) / (2 * nudge)
    return np.linalg.inv(np.eye(basis.size) + excess + STIFFNESS * weighted_gram(slopes, weights[skipped]))
