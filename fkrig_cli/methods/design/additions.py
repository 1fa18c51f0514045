"""New sites that most lower the mean kriging variance over the targets.

With P the covariance of the kriging errors, observing c lowers the variance at b by P(b, c)² / P(c, c),
and leaves P − P(·, c) P(c, ·) / P(c, c). Independent fields add their gains.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.kriging.trace import Field
from fkrig_cli.methods.space.places import Places

MOST_COMPARED = 3000
"""Of more targets or candidates, a sample of this many takes part in the choice."""
MOST_ADDED, MOST_SWEEPS = 500, 5
OCCUPIED = 1e-8
"""A candidate with a smaller share of the largest variance is as good as observed."""

Systems = Sequence[tuple[float, ExactSystem]]
"""Each field's system, with what a unit of its variance adds to the curve's."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Rows in the order in which they are taken, and the mean variance `before` them and `after` each."""

    rows: Index
    before: float
    after: Array
    exchanges: int = 0


def exact_systems(fields: Sequence[Field]) -> Systems:
    return [
        (one.size, ExactSystem(one.kriging.sites, one.kriging.fit.variogram, one.kriging.drift))
        for one in fields
    ]


class Errors:
    """P of each field, between the targets and the candidates, given the candidates `chosen` so far."""

    def __init__(self, systems: Systems, targets: Places, candidates: Places) -> None:
        self.chosen: list[int] = []
        self._sizes = [size / len(targets) for size, _ in systems]
        among = [system.error_covariance(candidates, candidates) for _, system in systems]
        self._first = (
            among
            if targets is candidates
            else [
                np.vstack([own, system.error_covariance(targets, candidates)])
                for own, (_, system) in zip(among, systems, strict=True)
            ]
        )
        self._now, self._targets = [one.copy() for one in self._first], slice(-len(targets), None)
        self._floors = [OCCUPIED * one.diagonal().max() for one in self._first]

    def gains(self) -> Array:
        """The fall in the mean variance from observing each candidate."""
        total = np.zeros(self._now[0].shape[1])
        for size, now, floor in zip(self._sizes, self._now, self._floors, strict=True):
            squares = np.einsum("bc,bc->c", now[self._targets], now[self._targets])
            total += size * ratio(squares, now.diagonal() * (now.diagonal() > floor))
        total[self.chosen] = 0
        return total

    def add(self, candidate: int) -> None:
        for now, floor in zip(self._now, self._floors, strict=True):
            if (variance := now[candidate, candidate]) > floor:
                _add_outer(now, now[:, candidate].copy(), -1 / variance)
        self.chosen.append(candidate)

    def remove(self, candidate: int) -> None:
        """The reverse: with K = P₀(S, S)⁻¹, what the others did not tell of c is P₀(·, S) K(·, c)."""
        at = self.chosen.index(candidate)
        for first, now in zip(self._first, self._now, strict=True):
            inverse = np.linalg.pinv(first[np.ix_(self.chosen, self.chosen)], hermitian=True)[at]
            if inverse[at] > 0:
                _add_outer(now, first[:, self.chosen] @ inverse, 1 / inverse[at])
        del self.chosen[at]

    def in_greedy_order(self) -> list[int]:
        """The chosen ones, each the best given those before it. This starts afresh."""
        left, self.chosen = self.chosen, []
        for first, now in zip(self._first, self._now, strict=True):
            now[:] = first
        while left:
            self.add(left.pop(int(self.gains()[left].argmax())))
        return self.chosen


def choose_additions(
    systems: Systems, targets: Places, candidates: Places, count: int | None, goal: float = 0.0
) -> Steps:
    """Add greedily until there are `count` or the mean variance is `goal`; then exchange while that helps."""
    rows, before = (
        candidates.spread(MOST_COMPARED),
        mean_variances(systems, targets, candidates.take(slice(0)))[0],
    )
    compared = candidates.take(rows)
    errors = Errors(
        systems, compared if targets is candidates else targets.take(targets.spread(MOST_COMPARED)), compared
    )
    variance = before
    while len(errors.chosen) < (MOST_ADDED if count is None else count) and variance > goal:
        if (gains := errors.gains()).max() <= 1e-12 * before:
            break
        errors.add(int(gains.argmax()))
        variance -= gains.max()
        if variance <= goal:  # the gains were those of a sample, if the targets are many
            variance = mean_variances(systems, targets, compared.take(np.array(errors.chosen)))[-1]
    exchanges = _exchange(errors)
    chosen = rows[errors.in_greedy_order()]
    after = mean_variances(systems, targets, candidates.take(chosen))[1:]
    needed = int(np.sum(np.r_[before, after][:-1] > goal))
    return Steps(chosen[:needed], float(before), after[:needed], exchanges)


def _exchange(errors: Errors) -> int:
    """Take out each in turn, and put back the best."""
    total = 0
    for _ in range(MOST_SWEEPS):
        before = total
        for candidate in list(errors.chosen):
            errors.remove(candidate)
            gains = errors.gains()
            is_beaten = gains.max() > gains[candidate] * (1 + 1e-7)
            errors.add(int(gains.argmax()) if is_beaten else candidate)
            total += is_beaten
        if total == before:
            break
    return int(total)


def mean_variances(systems: Systems, targets: Places, added: Places) -> Array:
    """Over all the targets: with none of the `added` places, with the first, with two, and so on."""
    total = np.zeros(1 + len(added))
    for size, system in systems:
        if len(added):
            among = system.error_covariance(added, added)
            factor = np.linalg.cholesky(among + (1e-12 * among.max() or 1.0) * np.eye(len(added)))
        for part in chunks(len(targets), len(system.sites)):
            total += size * system.solve(some := targets.take(part)).variance.sum()
            if len(added):
                told = scipy.linalg.solve_triangular(factor, system.error_covariance(added, some), lower=True)
                total[1:] -= size * np.cumsum(np.sum(told**2, axis=1))
    return np.maximum(total, 0) / len(targets)


def _add_outer(matrix: Array, column: Array, factor: float) -> None:
    row = factor * column[: matrix.shape[1]]
    for part in chunks(len(matrix), len(row), 50_000):
        matrix[part] += np.outer(column[part], row)
