"""Hiding observed values as the real gaps lie, and learning from how well they are filled.

The sites are dealt into two halves. The errors at one half choose the shares of the candidates under which
the other is scored, so no score is of a choice that its own errors made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.kriging.stack import ridge_weights
from fkrig_cli.methods.smoothing.course import straight_lines
from fkrig_cli.methods.space.places import Places

LEAST_HIDDEN = 0.05
"""Sparser gaps are repeated until they are this share of the record."""
RIDGE, LEAST_SHARE = 0.01, 0.05
NEAREST = 50


@dataclass(frozen=True, eq=False)
class Hidden:
    """Hidden cells, along the first axis of each field.

    A cell is a site at one step, and has one value or a day's coefficients. `candidates` and `variances`
    are (cells, candidates, values). `depths` are the steps to the site's nearest visible cell, and `own` how
    many replicates it still has there. Cells of a `group` would be averaged into one of a mean curve.
    """

    truth: Array
    candidates: Array
    variances: Array
    lines: Array
    idw: Array
    depths: Array
    own: Array
    groups: Index
    halves: Mask
    kinds: Array = field(default_factory=lambda: np.zeros(0))
    """For events, each cell's kind of day."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = {one.name: [getattr(part, one.name) for part in parts] for one in fields(cls)}
        columns["groups"] = [groups * len(parts) + at for at, groups in enumerate(columns["groups"])]
        return cls(**{name: np.concatenate(arrays) for name, arrays in columns.items()})

    def shares(self, metric: Array, usual: Array, cells: Mask | slice = slice(None)) -> Array:
        """The average of the candidates that errs least at these cells, after multiplying by the `metric`."""
        errors = (self.candidates[cells] - self.truth[cells, None]) @ metric
        products = np.einsum("cjv,ckv->jk", errors, errors)
        if not products.any():
            return usual
        shares = ridge_weights(products, RIDGE)
        shares *= shares >= LEAST_SHARE
        return np.asarray(shares / shares.sum())

    def crossed(self, metric: Array, usual: Array) -> tuple[Array, Array]:
        """The filled values and their variances, under the shares that the other half chooses."""
        by_half = np.array([self.shares(metric, usual, self.halves != half) for half in (False, True)])
        shares = by_half[self.halves.astype(np.intp), :, None]
        return np.sum(shares * self.candidates, axis=1), np.sum(shares * self.variances, axis=1)


@dataclass(frozen=True, eq=False)
class Checks:
    """What the hidden cells showed. `errors` holds each measure by method.

    `coverage` is by kind of gap, of intervals that were calibrated on the other half of the sites.
    """

    cells: int
    shares: Array
    errors: Mapping[str, Mapping[str, float]]
    coverage: Mapping[str, float]


def hide_like(is_missing: Mask, stride: int, rng: np.random.Generator) -> Mask:
    """The gaps (steps, sites), given to other sites and moved by a multiple of `stride` steps.

    Gaps that came together still do. A site keeps at least half as many values as the poorest one has.
    """
    steps, sites = is_missing.shape

    def moved(gaps: Mask) -> Mask:
        return np.roll(gaps, stride * rng.integers(steps), axis=0)[:, rng.permutation(sites)]

    gaps = is_missing
    if not gaps.any():
        starts, lengths = rng.integers(steps, size=sites), np.maximum(steps / 10, 1) ** rng.random(sites)
        gaps = (np.arange(steps)[:, None] - starts) % steps < lengths
    for _ in range(int(np.log2(gaps.size))):
        gaps = gaps | moved(gaps) if gaps.mean() < LEAST_HIDDEN else gaps
    hidden, own = moved(gaps) & ~is_missing, np.sum(~is_missing, axis=0)
    return np.asarray(hidden & (own - hidden.sum(axis=0) >= max(own.min() / 2, 1)))


def halves_of(places: Places) -> Mask:
    """Every other site from west to east."""
    return np.asarray(np.argsort(places.west_to_east) % 2 == 1)


def baselines(values: Array, places: Places, sites: Index) -> tuple[Array, Array]:
    """Straight lines in time, and inverse distance, for these sites of `values` (steps, sites, values).

    Inverse distance falls back on the lines where no site nearby has a value.
    """
    lines = straight_lines(values[:, sites].reshape(len(values), -1)).reshape(len(values), len(sites), -1)
    distances, rows = places.nearest(places.take(sites), min(NEAREST, len(places)))
    closeness = np.maximum(distances, 1e-6 * distances.max() or 1.0) ** -2.0 * (rows != sites[:, None])
    idw = np.empty_like(lines)
    for at, (near, own) in enumerate(zip(rows, closeness, strict=True)):
        weights = ~np.isnan(values[:, near, 0]) * own
        total = weights.sum(axis=1, keepdims=True)
        mean = ratio(np.einsum("ts,tsv->tv", weights, np.nan_to_num(values[:, near])), total)
        idw[:, at] = np.where(total > 0, mean, lines[:, at])
    return lines, idw
