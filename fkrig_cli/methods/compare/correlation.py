"""How the residual curves are correlated between units, which lie in space or along the calendar.

A candidate is R = (1 − nugget) · exp(−distance / range) + nugget · I. Its likelihood is restricted to the
residuals of the full model, so no difference between the groups, however large, can change it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Weights, chunks, narrowed, ratio
from fkrig_cli.methods.compare.hypotheses import beyond, residuals
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places

NUGGETS = np.array([0.002, 0.03, 0.1, 0.25, 0.45, 0.65, 0.8, 0.92, 1.0])
"""The last is independence."""
INDEPENDENCE = 0.1
"""Its prior probability."""
RANGES = 10
MOST_UNITS = 400
"""More are averaged in about this many compact blocks."""
MOST_COLUMNS = 500
MOST_FIELDS = 20
"""Curves count as no more independent fields than this, since no candidate is exactly true."""
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class ResidualSpectra:
    """For each range, `axes` (ranges, freedom, units) in which the residuals are independent.

    `variances` is (ranges, nuggets, freedom). Candidates are listed by range, and then by nugget.
    """

    axes: Array
    variances: Array

    @classmethod
    def of(cls, kernels: Array, model: Array) -> Self:
        space = complement(model)
        values, vectors = np.linalg.eigh(space.T @ kernels @ space)
        variances = (1 - NUGGETS[:, None]) * np.maximum(values, 0)[:, None] + NUGGETS[:, None]
        return cls(vectors.mT @ space.T, variances)

    @property
    def freedom(self) -> int:
        return self.axes.shape[1]

    @cached_property
    def log_determinants(self) -> Array:
        return np.log(self.variances).sum(axis=2).ravel()

    def squares(self, fields: Array) -> Array:
        """The generalised residual sum of squares of (units, fields) under each candidate."""
        along = np.sum((self.axes @ fields) ** 2, axis=2, keepdims=True)
        return np.sum(along.mT / self.variances, axis=2).ravel()

    def log_likelihoods(self, fields: Array, worth: float) -> Array:
        """With the variance integrated out, if the fields are `worth` so many independent ones."""
        return -worth / 2 * (self.log_determinants + self.freedom * np.log(self.squares(fields)))


@dataclass(frozen=True, eq=False)
class ResidualCorrelation:
    """The fit to `fields` (blocks, columns), the standardised residuals of the blocks of units.

    `averaging` (blocks, units) has orthonormal rows, and `kernels` is (ranges, blocks, blocks).
    """

    averaging: Weights
    ranges: Array
    kernels: Array
    spectra: ResidualSpectra
    fields: Array
    log_likelihoods: Array

    @classmethod
    def fit(cls, fields: Array, model: Array, cells: Index, places: Places) -> Self:
        averaging = _averaging(places, cells)
        ranges, fields = _ranges(places), narrowed(averaging @ fields)
        kernels = _kernels(places, ranges, averaging)
        spectra = ResidualSpectra.of(kernels, beyond(averaging @ model))
        once = spectra.log_likelihoods(fields, 1)
        scale, nugget = divmod(int(once.argmax()), len(NUGGETS))
        white = spectra.axes[scale] @ fields / np.sqrt(spectra.variances[scale, nugget])[:, None]
        return cls(averaging, ranges, kernels, spectra, fields, once * _worth(white))

    @cached_property
    def log_prior(self) -> Array:
        shares = np.where(NUGGETS < 1, (1 - INDEPENDENCE) / (len(NUGGETS) - 1), INDEPENDENCE)
        return np.log(np.tile(shares, len(self.ranges)) / len(self.ranges))

    @cached_property
    def posterior(self) -> Array:
        return scipy.special.softmax(self.log_prior + self.log_likelihoods)

    @property
    def evidence(self) -> float:
        """The logarithm of the Bayes factor for correlation against independence."""
        table = self.log_likelihoods.reshape(len(self.ranges), -1)
        return float(scipy.special.logsumexp(table[:, :-1] - table[0, -1]) - np.log(table[:, :-1].size))

    @property
    def likeliest(self) -> tuple[float, float]:
        """The range and the nugget."""
        scale, nugget = divmod(int(self.log_likelihoods.argmax()), len(NUGGETS))
        return float(self.ranges[scale]), float(NUGGETS[nugget])

    @cached_property
    def working(self) -> Array:
        """The posterior mean of the covariance, up to a factor: (blocks, blocks)."""
        weights = (self.posterior * self.spectra.squares(self.fields)).reshape(len(self.ranges), -1)
        weights /= weights.sum()
        shared = np.tensordot(weights @ (1 - NUGGETS), self.kernels, 1)
        return shared + np.sum(weights * NUGGETS) * np.eye(len(shared))


def standardised_residuals(values: Array, model: Array) -> Array:
    """(units, columns), each of unit length, for a spread of the times at which there are any."""
    flat = values.reshape(len(values), -1)
    if flat.shape[1] > MOST_COLUMNS:  # not at even steps, which could all fall on one hour of the day
        flat = flat[:, np.unique((np.arange(MOST_COLUMNS) * GOLDEN % 1 * flat.shape[1]).astype(np.intp))]
    left = residuals(flat, model)
    lengths = np.linalg.norm(left, axis=0)
    return ratio(left, lengths)[:, lengths > 0]


def residual_moran(fields: Array, model: Array, places: Places, neighbours: int) -> tuple[float, float]:
    """Moran's I of the residual curves, and its one-sided p-value from the normal law.

    The mean and the variance are exact for independent Gaussian curves, given the model.
    """
    weights = NeighbourRule(nearest=neighbours).matrix(places)
    weights, freedom = (weights + weights.T) / 2, len(fields) - model.shape[1]
    fields = fields / np.linalg.norm(fields)
    moran, lagged = float(np.sum(fields * (weights @ fields))), weights @ model
    within = model.T @ lagged
    trace, square = -np.trace(within), np.sum(weights.data**2) - 2 * np.sum(lagged**2) + np.sum(within**2)
    spread = (square - trace**2 / freedom) * (np.sum((fields.T @ fields) ** 2) - 1 / freedom)
    if freedom < 2 or spread < 1e-12:
        return moran, 1.0
    deviation = np.sqrt(2 * spread / ((freedom - 1) * (freedom + 2)))
    return moran, float(scipy.special.ndtr((trace / freedom - moran) / deviation))


def complement(model: Array) -> Array:
    """Orthonormal columns that span all that the orthonormal `model` does not."""
    return np.linalg.qr(model, mode="complete")[0][:, model.shape[1] :]


def _worth(white: Array) -> float:
    """How many independent fields of one variance these (freedom, columns) are like."""
    freedom, gram = len(white), white.T @ white
    unevenness = np.sum(gram**2) / np.trace(gram) ** 2 - 1 / freedom
    return float(np.clip((1 - 1 / freedom) / max(unevenness, 1e-9), 1, MOST_FIELDS))


def _ranges(places: Places) -> Array:
    """From half the usual distance to a neighbour, to the width of the whole."""
    nearest, width = places.nearest(places, 2)[0][:, 1], places.width or 1.0
    least = np.median(nearest[nearest > 0]) / 2 if nearest.any() else width / len(places)
    return np.geomspace(least, width, RANGES)


def _averaging(places: Places, cells: Index) -> Weights:
    """No block holds units of two cells, so the model of the blocks is that of the units."""
    block_of, count = np.arange(len(cells)), 0
    if len(cells) > MOST_UNITS:
        for cell in np.unique(cells):
            rows = np.flatnonzero(cells == cell)
            for block in places.take(rows).compact_blocks(max(MOST_UNITS * len(rows) // len(cells), 4)):
                block_of[rows[block]], count = count, count + 1
    weights = np.bincount(block_of)[block_of] ** -0.5
    return scipy.sparse.csr_array((weights, (block_of, np.arange(len(cells)))))


def _kernels(places: Places, ranges: Array, averaging: Weights) -> Array:
    if averaging.shape[0] == len(places) <= MOST_UNITS:
        return np.exp(-places.mutual_distances / ranges[:, None, None])
    kernels, by_unit = np.zeros((len(ranges), averaging.shape[0], averaging.shape[0])), averaging.tocsc()
    for part in chunks(len(places), len(places)):
        distances = places.distances(places.take(part))
        for kernel, scale in zip(kernels, ranges, strict=True):
            kernel += by_unit[:, part] @ (averaging @ np.exp(-np.minimum(distances / scale, 50))).T
    return kernels
