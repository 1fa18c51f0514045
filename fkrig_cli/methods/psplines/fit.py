"""Fitting a model to the sites' curves, and predicting the sites that a fold hides."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.psplines.criteria import PSplineProblem, by_gcv, by_reml, by_sites
from fkrig_cli.methods.psplines.models import PARTS, PSplineLayout
from fkrig_cli.methods.psplines.options import PSplineOptions
from fkrig_cli.methods.psplines.system import PSplineSolution

ROUGH_TOLERANCE = 1e-2
"""Of the gradient, in standard errors. No prediction gains by a closer search."""
ROUNDING = 1e-22
"""Of the curves' sum of squares."""


@dataclass(frozen=True, eq=False)
class PSplineData:
    """Curves (sites, components) under a model, as problems that are solved one by one."""

    layout: PSplineLayout
    curves: Array
    options: PSplineOptions

    @cached_property
    def offset(self) -> Array:
        """A curve that no penalty bears on. It is taken off first, so that no digits are lost to it."""
        modes, mean = self.layout.modes, self.curves.mean(axis=0)
        if self.options.fit == "correlated":
            return modes.back(modes.forward(mean[None]))[0]
        return mean if modes.constant is None else (mean @ modes.constant) * modes.constant

    @cached_property
    def scores(self) -> Array:
        """(sites, modes). A mode in which the sites differ only by rounding is zero."""
        scores = self.layout.modes.forward(self.curves - self.offset)
        return np.asarray(scores * (squared_norms(scores.T) > ROUNDING * np.sum(self.curves**2)))

    @cached_property
    def remainder(self) -> float:
        """The sum of squares that a coarse basis in time leaves out."""
        if len(self.layout.modes) == self.curves.shape[1]:
            return 0.0
        return float(np.sum((self.curves - self.offset - self.layout.modes.back(self.scores)) ** 2))

    @property
    def shared_remainder(self) -> float:
        """The same of the sites' mean curve."""
        modes, mean = self.layout.modes, self.curves.mean(axis=0, keepdims=True)
        return float(np.sum((mean - modes.back(modes.forward(mean))) ** 2)) if self.remainder else 0.0

    @cached_property
    def problems(self) -> list[PSplineProblem]:
        """Their blocks hold the modes in order."""
        layout, model = self.layout, self.options.model
        if self.options.fit == "correlated":
            bands = layout.bands()
            parts = [
                "space" if not band.start and layout.modes.constant is not None else "interaction"
                for band in bands
            ]
            return [
                layout.band(self.scores[:, band], part, is_flat=model == "additive" and part != "space")
                for band, part in zip(bands, parts, strict=True)
            ]
        problem = layout.whole(self.scores, model)
        if model == "functional":  # its data are the curves as the B-splines in time represent them
            return [problem]
        return [replace(problem, further=self.curves.size - self.scores.size, further_squares=self.remainder)]

    def best_weights(self, folds: Folds) -> tuple[Array, ...]:
        """For each problem. Only the fit by `sites` uses the folds."""
        choose = {
            "correlated": lambda problem: by_reml(problem, ROUGH_TOLERANCE),
            "reml": by_reml,
            "gcv": by_gcv,
            "sites": lambda problem: by_sites(problem, folds),
        }[self.options.fit]
        return tuple(map(choose, self.problems))


class PSplineFit:
    """The data under these weights."""

    def __init__(self, data: PSplineData, weights: Sequence[Array]) -> None:
        self.data, self.weights = data, weights
        self.solutions = [problem.solve(own) for problem, own in zip(data.problems, weights, strict=True)]
        self.variances = [one.variance(own) for one, own in zip(data.problems, self.solutions, strict=True)]

    def _each(self) -> Iterator[tuple[PSplineSolution, float]]:
        for own, variance in zip(self.solutions, self.variances, strict=True):
            yield from ((one, variance) for one in own)

    @property
    def effects(self) -> Array:
        """The curve that a unit of each column adds to the offset: (columns, components)."""
        return self.data.layout.modes.back(np.hstack([one.effects for one, _ in self._each()]))

    @property
    def uncertainty(self) -> Array:
        """M, such that xᵀMx is the fitted curve's integrated variance at a row x of the design."""
        return np.sum([variance * one.uncertainty for one, variance in self._each()], axis=0)

    @property
    def noise(self) -> float:
        """A new site's integrated variance about the true surface."""
        own = sum(variance * one.block.responses[0].size for one, variance in self._each())
        return own + self.data.remainder / len(self.data.curves)

    @property
    def freedom(self) -> dict[str, float]:
        """The effective degrees of freedom of each part."""
        layout, first, found = self.data.layout, 0, dict.fromkeys(PARTS, 0.0)
        for one, _ in self._each():
            parts = layout.parts_of(one.block.across, layout.are_level(first, one.block.along))
            for part in PARTS:
                found[part] += float(one.freedom[parts == part].sum())
            first += one.block.responses[0].size
        return found

    def held_out(self, folds: Folds) -> tuple[Array, Array]:
        """Curves (scored, components) and their integrated variances."""
        data, scores = self.data, []
        total = np.full(len(scored_in(folds)), data.remainder / len(data.curves))
        for one, variance in self._each():
            means, spread = one.held_out(folds)
            scores.append(means)
            total += variance * spread
        return data.offset + data.layout.modes.back(np.hstack(scores)), total
