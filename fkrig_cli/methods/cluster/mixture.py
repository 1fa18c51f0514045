"""A mixture of Gaussian laws whose weights change over the map, fitted by EM (book, section 7.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cluster.gaussians import SubspaceLaws, fit_laws, normalised, penalty
from fkrig_cli.methods.cluster.priors import LogitTerms, improve_priors, log_priors, ridge_penalty
from fkrig_cli.methods.cluster.starts import distinct, first_partitions
from fkrig_cli.methods.cluster.zoning import by_size
from fkrig_cli.methods.space.places import Places

MOST_SEARCHED = 1500
"""The starts are compared on so many sites."""
FIRST_STEPS, MOST_STEPS, FINALISTS = 8, 300, 2
TOLERANCE = 2e-5
"""Of the objective, for each site."""


@dataclass(frozen=True, eq=False)
class SpatialMixture:
    """`posteriors` are (sites, clusters), and the priors' `coefficients` (clusters, terms).

    `objectives` holds the log-likelihood less the ridge, after each step of EM.
    """

    laws: SubspaceLaws
    is_common: bool
    terms: LogitTerms
    coefficients: Array
    posteriors: Array
    objectives: tuple[float, ...]

    @property
    def labels(self) -> Index:
        return self.posteriors.argmax(axis=1)

    @property
    def prior_parameters(self) -> int:
        return self.coefficients[1:].size

    @property
    def bic(self) -> float:
        """Higher is better."""
        parameters = self.laws.parameters + self.prior_parameters
        return self.objectives[-1] - penalty(parameters, len(self.posteriors))

    @property
    def has_converged(self) -> bool:
        return len(self.objectives) < MOST_STEPS

    @property
    def is_proper(self) -> bool:
        """No cluster is empty, and one with a covariance of its own has the sites to estimate that."""
        sizes = np.bincount(self.labels, minlength=len(self.coefficients))
        if self.is_common:
            return bool(sizes.all())
        return bool(sizes.min() >= 2 * self.laws.means.shape[1] + 3) and not self.laws.is_floored

    def priors(self, places: Places) -> Array:
        """(places, clusters)."""
        return np.exp(log_priors(self.terms.at(places), self.coefficients))

    def largest_first(self) -> Self:
        order = by_size(self.labels, len(self.coefficients))
        own = np.zeros(1, np.intp) if self.is_common else order
        laws = SubspaceLaws(
            self.laws.means[order],
            self.laws.axes[own],
            self.laws.variances[own],
            tuple(self.laws.dimensions[law] for law in own),
        )
        return replace(
            self, laws=laws, coefficients=self.coefficients[order], posteriors=self.posteriors[:, order]
        )


@dataclass(frozen=True, eq=False)
class MixtureSearch:
    """For `scores` (sites, d) of mean variance 1. `sharing` lists whether to try a common covariance, or not.

    `degree` is that of the priors' logit, and `dimension` is q, or None to choose it by BIC.
    """

    scores: Array
    places: Places
    sharing: Sequence[bool] = (True, False)
    degree: int = 1
    dimension: int | None = None
    starts: int = 10
    seed: int = 0

    def __call__(self, count: int) -> SpatialMixture | None:
        """The fit of the best BIC with so many clusters, or None if every fit left one too small."""
        if count == 1:
            return self.climb(np.ones((len(self.scores), 1)), True, 1)
        rows = self.places.spread(MOST_SEARCHED)
        if len(rows) == len(self.scores):
            return _best(self._search(count))
        # The most remote curves join the sample, so that a small cluster is not missed.
        remote = np.argsort(-np.abs(self.scores / self.scores.std(axis=0)).max(axis=1), kind="stable")
        rows = np.union1d(rows, remote[: MOST_SEARCHED // 50])
        if distinct(self.scores[rows]) < count:
            return _best(self._search(count))
        fits = []
        for fit in replace(self, scores=self.scores[rows], places=self.places.take(rows))._search(count):
            logs = log_priors(fit.terms.at(self.places), fit.coefficients)
            shares = normalised(logs + fit.laws.log_densities(self.scores))[0]
            fits.append(self.climb(shares, fit.is_common, MOST_STEPS, fit))
        return _best(fits)

    def with_best_priors(self, fit: SpatialMixture, degrees: Sequence[int]) -> SpatialMixture:
        """The fit, or its like with priors of another degree if BIC prefers that."""
        others = (replace(self, degree=one).climb(fit.posteriors, fit.is_common) for one in degrees)
        return _best([fit, *others]) or fit

    def climb(
        self, shares: Array, is_common: bool, steps: int = MOST_STEPS, earlier: SpatialMixture | None = None
    ) -> SpatialMixture:
        """EM from `shares` (sites, clusters), and from the priors of any `earlier` fit."""
        terms = earlier.terms if earlier else LogitTerms.of(self.places, self.degree)
        design = terms.at(self.places)
        coefficients = earlier.coefficients if earlier else np.zeros((shares.shape[1], design.shape[1]))
        logs, objectives = log_priors(design, coefficients), [-np.inf]
        for _ in range(steps):
            laws = fit_laws(self.scores, shares, is_common, self.dimension)
            coefficients, logs = improve_priors(design, shares, coefficients, logs)
            shares, likelihoods = normalised(logs + laws.log_densities(self.scores))
            objectives.append(float(likelihoods.sum()) - ridge_penalty(coefficients))
            if abs(objectives[-1] - objectives[-2]) < TOLERANCE * len(shares):
                break
        return SpatialMixture(laws, is_common, terms, coefficients, shares, tuple(objectives[1:]))

    def _search(self, count: int) -> list[SpatialMixture]:
        """The best fit for each kind of covariance. Every start gets a few steps, and the best go on."""
        partitions = first_partitions(self.scores, self.places, count, self.starts, self.seed)
        starts, fits = [np.eye(count)[labels] for labels in partitions], []
        for is_common in self.sharing:
            if not is_common and len(self.scores) < count * (2 * self.scores.shape[1] + 3):
                continue
            begun = [self.climb(shares, is_common, FIRST_STEPS) for shares in starts]
            begun = sorted((fit for fit in begun if fit.is_proper), key=lambda fit: -fit.bic)
            ended = [self.climb(fit.posteriors, is_common, MOST_STEPS, fit) for fit in begun[:FINALISTS]]
            if best := _best(ended) or _best(begun):
                fits.append(best)
                starts = [best.posteriors, *starts[:3]]
        return fits


def _best(fits: Sequence[SpatialMixture]) -> SpatialMixture | None:
    proper = [fit for fit in fits if fit.is_proper]
    return max(proper, key=lambda fit: fit.bic).largest_first() if proper else None
