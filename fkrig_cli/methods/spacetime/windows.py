"""Space-time kriging of any observations, under any covariance, from those that are nearest in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, squared_norms
from fkrig_cli.methods.dense import DenseSolver, factorised, repair_notes, without_round_off
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.spacetime.fit import Observations
from fkrig_cli.methods.spacetime.models import Covariance

FEWEST_IN_WINDOW, EACH_SITE = 400, 3
"""A window has this many observations, or this many for each site if that is more."""


@dataclass(frozen=True, eq=False)
class WindowSystem:
    """Ordinary kriging at `times`. Those in the middle third of a window share its system."""

    seen: Observations
    times: Array
    model: Covariance

    def predict(self, targets: Places) -> tuple[Array, Array]:
        """Values (targets, times), and the mean of their variances over the times."""
        values, variance = np.empty((2, len(targets), len(self.times)))
        for nodes, window in self._windows():
            solver = self._solver(window)[0]
            white = solver.whiten(self.seen.values[window])
            for part in chunks(len(targets), len(nodes) * len(white)):
                weights, variance[part, nodes] = self._solve(solver, window, targets.take(part), nodes)
                values[part, nodes] = weights @ white
        return values, variance.mean(axis=1)

    def held_out(self, folds: Folds) -> tuple[Array, Array]:
        """Hiding B takes λ_B H_BB⁻¹ (Hz)_B from a prediction, and adds λ_B H_BB⁻¹ λ_B to its variance."""
        scored = scored_in(folds)
        values, variance = np.empty((2, len(scored), len(self.times)))
        for nodes, window in self._windows():
            solver, observed = self._solver(window)[0], self.seen.values[window]
            weights, variance[:, nodes] = self._solve(solver, window, self.seen.sites.take(scored), nodes)
            weights, dual = weights @ solver.inverse, solver.precision @ observed
            values[:, nodes] = weights @ observed
            for fold in folds:
                hidden, own = (
                    np.flatnonzero(~fold.kept[self.seen.rows[window]]),
                    scored.searchsorted(fold.scored),
                )
                cells, lost = np.ix_(own, nodes), weights[own][..., hidden]
                if len(hidden) == len(observed):  # only the trend is left
                    values[cells], variance[cells] = 0, self.model.sill
                    continue
                moved = lost @ np.linalg.inv(solver.precision[hidden][:, hidden])
                values[cells] -= moved @ dual[hidden]
                variance[cells] += np.sum(moved * lost, axis=2)
        return values, variance.mean(axis=1)

    @cached_property
    def notes(self) -> list[str]:
        return repair_notes("space-time", max(self._solver(window)[1] for _, window in self._windows()))

    def _windows(self) -> Iterator[tuple[Index, Index]]:
        total = len(self.seen.times)
        size = min(max(FEWEST_IN_WINDOW, EACH_SITE * len(self.seen.sites)), total)
        middles = (
            self.seen.times.searchsorted(self.times) + self.seen.times.searchsorted(self.times, "right")
        ) // 2
        groups = middles * 3 // size * (size < total)
        by_site, firsts = (
            np.sort(self.seen.rows * total + np.arange(total)),
            total * np.unique(self.seen.rows),
        )
        limits = by_site.searchsorted(firsts)[:, None], by_site.searchsorted(firsts + total)[:, None] - 1
        for group in np.unique(groups):
            nodes = np.flatnonzero(groups == group)
            start = int(np.clip(middles[nodes].mean() - size / 2, 0, total - size))
            # Each site's values on either side are in too, lest a few dense records crowd out the rest.
            beside = by_site.searchsorted(firsts + start + size // 2)[:, None] + np.arange(-2, 2)
            yield nodes, np.union1d(np.arange(start, start + size), by_site[np.clip(beside, *limits)] % total)

    def _solver(self, window: Index) -> tuple[DenseSolver, float]:
        rows, times = self.seen.rows[window], self.seen.times[window]
        covariance = self.model.sill - self.model(
            self._apart[np.ix_(rows, rows)], np.abs(times[:, None] - times)
        )
        factor, added = factorised(covariance, "space-time")
        return DenseSolver(factor, np.ones((len(rows), 1))), added

    def _solve(self, solver: DenseSolver, window: Index, places: Places, nodes: Index) -> tuple[Array, Array]:
        """Lᵀλ (places, nodes, observations), and the variances (places, nodes)."""
        distances = places.chords(self.seen.sites)[:, None, self.seen.rows[window]]
        covariance = self.model.sill - self.model(
            distances, np.abs(self.times[nodes, None] - self.seen.times[window])
        )
        flat = covariance.reshape(-1, covariance.shape[2])
        weights, gap, explained = solver.solve(flat, np.ones((len(flat), 1)))
        variance = without_round_off(
            self.model.sill - explained, self.model.sill, "space-time"
        ) + squared_norms(gap)
        return weights.reshape(covariance.shape), variance.reshape(covariance.shape[:2])

    @cached_property
    def _apart(self) -> Array:
        """Two sites at one position do not share their nugget."""
        sites = self.seen.sites
        return np.maximum(sites.chords(sites), 1e-300) * (1 - np.eye(len(sites)))
