"""Kriging one feature of the sites' laws, such as the median, from estimates that have errors of their own.

An estimate is y = Fβ + g + e: a drift in the covariates, a Gaussian field, and the error of a short record.
Neighbours live through the same hot years, so their errors are alike and do not average out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.extremes.order import normal_scores
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places

MOST_FITTED = 150
"""Sites, on which a covariance is chosen."""
MOST_AT_ONCE, IN_A_BLOCK, AROUND = 500, 100, 30
"""With more sites than the first, blocks of sites are solved apart, each with so many neighbours around."""
RANGES = (0.1, 0.25, 0.6, 1.5)
"""Times the median distance between sites."""
NUGGETS = (0.0, 0.05, 0.2, 0.5, 1.0)
SILLS = np.geomspace(1e-5, 1e2, 71)
"""Times the variance of the estimates."""
LOOSE_DRIFT = 100
"""The variance of a drift's coefficient before the data are seen, likewise."""


@dataclass(frozen=True, eq=False)
class SharedYears:
    """How alike two sites' maxima are in one replicate: `near` · exp(−distance / `reach`).

    `is_used` (sites, replicates) is 0 or 1. Only the replicates that both sites have tie their errors.
    """

    places: Places
    is_used: Array
    near: float
    reach: float

    @classmethod
    def of(cls, places: Places, maxima: Array) -> Self:
        is_used, rows = (~np.isnan(maxima)).astype(float), places.spread(2 * MOST_FITTED)
        scores, own = np.nan_to_num(normal_scores(maxima[rows])), is_used[rows]
        squares, pairs = scores**2 @ own.T, np.triu_indices(len(rows), 1)
        found = ratio(scores @ scores.T, np.sqrt(squares * squares.T))[pairs]
        weights, distances = (own @ own.T)[pairs], places.take(rows).chords(places.take(rows))[pairs]
        reaches = (places.median_distance or 1) * np.geomspace(0.02, 100, 30)
        decays = np.exp(-distances / reaches[:, None])
        nears = np.clip(ratio(decays @ (weights * found), decays**2 @ weights), 0, 0.98)
        best = np.argmin((nears[:, None] * decays - found) ** 2 @ weights)
        return cls(places, is_used, float(nears[best]), float(reaches[best]))

    def correlation(self, rows: Index, power: float) -> Array:
        """Between the errors at these sites. A law's spread and shape are less alike, by a `power`.

        A last term stands for the estimator's small bias, which all sites have in common.
        """
        own, used = self.places.take(rows), self.is_used[rows]
        shared, counts = used @ used.T, used.sum(axis=1)
        alike = (self.near * np.exp(-own.chords(own) / self.reach)) ** power * shared
        np.fill_diagonal(alike, counts)
        return (alike + 1) / np.sqrt(np.outer(counts, counts))


@dataclass(frozen=True)
class FeatureCovariance:
    """Matérn's with smoothness 3/2. The share `nugget` of the `sill` is each place's own."""

    sill: float
    reach: float
    nugget: float

    def between(self, places: Places, others: Places) -> Array:
        apart = places.chords(others) / self.reach
        return self.sill * (1 - self.nugget) * (1 + apart) * np.exp(-apart)

    def among(self, places: Places) -> Array:
        return self.between(places, places) + self.sill * self.nugget * np.eye(len(places))


@dataclass(frozen=True, eq=False)
class FeatureField:
    """The `values` at all `places`, of which only the `known` rows are used.

    `errors` gives the covariance of the values' errors at some rows.
    """

    places: Places
    values: Array
    errors: Callable[[Index], Array]
    known: Index
    drift: Drift
    covariance: FeatureCovariance

    @classmethod
    def fit(
        cls, places: Places, values: Array, errors: Callable[[Index], Array], known: Index, drift: Drift
    ) -> Self:
        """The range and nugget of greatest restricted likelihood, and the sill's posterior mean.

        That mean is never zero, so a field that merely looks flat does not make the intervals too narrow.
        """
        rows = known[places.take(known).spread(MOST_FITTED)]
        own, noise = places.take(rows), errors(rows)
        contrasts = scipy.linalg.null_space(drift.design(own).T)
        root = np.linalg.cholesky(contrasts.T @ noise @ contrasts)
        whitening = scipy.linalg.solve_triangular(root, contrasts.T, lower=True)
        white, sills = whitening @ values[rows], SILLS * (values[rows].var() + noise.diagonal().mean())
        candidates = []
        for reach in (places.median_distance or 1) * np.array(RANGES) / 2:
            smooth = whitening @ FeatureCovariance(1, reach, 0).among(own) @ whitening.T
            for nugget in NUGGETS:
                scales, axes = np.linalg.eigh((1 - nugget) * smooth + nugget * whitening @ whitening.T)
                variances = 1 + np.outer(sills, np.maximum(scales, 0))
                # The prior is flat in the field's standard deviation.
                logs = (np.log(sills) - np.sum(np.log(variances) + (white @ axes) ** 2 / variances, 1)) / 2
                sill = float(scipy.special.softmax(logs) @ sills)
                candidates.append((scipy.special.logsumexp(logs), FeatureCovariance(sill, reach, nugget)))
        return cls(places, values, errors, known, drift, max(candidates, key=lambda one: one[0])[1])

    def predict(self, targets: Places) -> tuple[Array, Array]:
        """The feature itself at new places, and the variance of its error."""
        means, variances = np.empty((2, len(targets)))
        for rows, at in self._blocks(targets):
            solve = self._solver(rows)
            for part in chunks(len(at), len(rows)):
                means[at[part]], variances[at[part]], _ = solve(targets.take(at[part]))
        return means, variances

    def predict_sites(self, held_out: Index) -> tuple[Array, Array, Array]:
        """As `predict` at rows that are not known; and the variance of the miss of their own estimates."""
        means, variances, misses = np.empty((3, len(held_out)))
        for rows, at in self._blocks(self.places.take(held_out)):
            means[at], variances[at], weights = self._solver(rows)(self.places.take(held_out[at]))
            noise = self.errors(np.r_[rows, held_out[at]])[:, len(rows) :]
            misses[at] = noise[len(rows) :].diagonal() - 2 * np.sum(weights * noise[: len(rows)], axis=0)
        return means, variances, variances + misses

    def _blocks(self, targets: Places) -> list[tuple[Index, Index]]:
        """Rows of the sites, each with the targets that are kriged from them."""
        sites = self.places.take(self.known)
        if len(sites) <= MOST_AT_ONCE:
            return [(self.known, np.arange(len(targets)))]
        nearest, around = sites.nearest(targets)[1][:, 0], sites.nearest(sites, AROUND)[1]
        # A few sites from afar steady the drift.
        blocks = [
            (
                self.known[np.union1d(around[block], sites.spread(AROUND))],
                np.flatnonzero(np.isin(nearest, block)),
            )
            for block in sites.compact_blocks(-(-len(sites) // IN_A_BLOCK))
        ]
        return [block for block in blocks if len(block[1])]

    def _solver(self, rows: Index) -> Callable[[Places], tuple[Array, Array, Array]]:
        """From targets to their means, variances and weights (rows, targets)."""
        own, values, noise = self.places.take(rows), self.values[rows], self.errors(rows)
        loose = LOOSE_DRIFT * (self.values[self.known].var() + noise.diagonal().mean())
        design = self.drift.design(own)
        factor = scipy.linalg.cho_factor(self.covariance.among(own) + noise + loose * design @ design.T)

        def solve(targets: Places) -> tuple[Array, Array, Array]:
            wanted = self.drift.design(targets)
            across = self.covariance.between(own, targets) + loose * design @ wanted.T
            weights = scipy.linalg.cho_solve(factor, across, check_finite=False)
            variances = self.covariance.sill + loose * np.sum(wanted**2, 1) - np.sum(weights * across, 0)
            return values.mean() + (values - values.mean()) @ weights, np.maximum(variances, 0), weights

        return solve
