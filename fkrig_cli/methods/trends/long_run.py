"""What a sum of squared contrasts between replicates comes to if nothing has changed.

Its mean is estimated from the residuals, allowing for serial correlation. The statistic's ratio to that mean
is then simulated, with the mean estimated anew in each draw, so that the estimate's own error counts too.
"""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio, squared_norms
from fkrig_cli.methods.trends.panel import Evidence, leading_axes, simulated_p
from fkrig_cli.methods.trends.persistence import Persistence, PersistenceFitter

MANY_DIMENSIONS, MANY_STEPS = 8, 12
MOST_ROWS = 300
"""Of the replicates from which the noise's dimension is judged."""


@dataclass(frozen=True)
class NullOptions:
    """Each simulated law has so many `draws`, which depend on the `seed` alone."""

    is_serial: bool = True
    draws: int = 1999
    seed: int = 0


@dataclass(frozen=True)
class NoiseShape:
    """A replicate's squared norm is like 1 − `share` + `share` · χ²(`count`) / `count`, times its mean."""

    share: float
    count: float

    @property
    def dimension(self) -> float:
        """The number of equal, independent parts that would vary as much."""
        return self.count / self.share**2


@dataclass(frozen=True, eq=False)
class LongRun:
    """The statistic's `expected` value, and `ratios` (draws,) of simulated statistics to theirs."""

    expected: float
    ratios: Array
    errors: Array
    """(draws,): the simulated estimates of the mean, as multiples of the truth."""
    residuals: Array
    """Rescaled part by part, so that their squares add up to `expected`."""
    dimension: float
    inflation: float
    """What serial correlation multiplies the mean by."""
    calibration: str

    def test(self, statistic: float) -> Evidence:
        excess = statistic / self.expected if self.expected > 0 else np.inf if statistic > 0 else 0.0
        return Evidence(statistic, simulated_p(excess, self.ratios), self.calibration)


def long_run(
    residuals: Array,
    fitter: PersistenceFitter,
    exposures: Array,
    freedom: float,
    options: NullOptions,
    *,
    is_cusum: bool = False,
) -> LongRun:
    """`residuals` (sites, cells, replicates) are scaled to the statistic.

    That is, for independent replicates their squares add up to an unbiased estimate of its mean. A typical
    series has `freedom` degrees of freedom, and `exposures` (lags,) come from `PanelFit.exposures`.
    """
    calibration = "simulated, with serial correlation" if options.is_serial else "simulated, as independent"
    if not residuals.any():
        ones = np.ones(options.draws)
        return LongRun(0.0, ones, ones, residuals, 1.0, 1.0, calibration)
    parts = _parts(residuals)
    variograms = np.array([_variogram(part, fitter.lags) for part in parts]) / exposures
    grams = np.array([_gram_of_steps(part) for part in parts])
    dimensions = np.array([_shape(gram).dimension for gram in grams])
    means = fitter.expected(fitter.fit(variograms, freedom * dimensions))
    shape = _shape(np.tensordot(ratio(means, np.trace(grams, axis1=1, axis2=2)), grams, 1))
    found = fitter.fit(variograms.sum(axis=0, keepdims=True), freedom * shape.dimension)
    statistics, errors = _simulated(found, fitter, shape, freedom, options, is_cusum=is_cusum)
    squares = np.array([np.vdot(part, part) for part in parts])
    rescaled = np.zeros_like(residuals)
    for part, factor in zip(parts, np.sqrt(ratio(means, squares)), strict=True):
        rescaled += factor * part
    expected = float(means.sum())
    inflation = expected / float(squares.sum())
    return LongRun(expected, statistics / errors, errors, rescaled, shape.dimension, inflation, calibration)


def _parts(residuals: Array) -> list[Array]:
    """The leading shape in t and the rest, each split into what the sites share and what they do not.

    A warm year lingers longer than one station's noise, so each part gets a persistence of its own.
    """
    parts = [residuals]
    if residuals.shape[1] > 1:
        (axis,) = leading_axes(np.swapaxes(residuals, 1, 2), 1)[1]
        leading = axis[:, None] * (axis @ residuals)[:, None]
        parts = [leading, residuals - leading]
    if len(residuals) > 1:
        sizes = np.sqrt(squared_norms(residuals).sum(axis=1))
        sizes /= np.linalg.norm(sizes)
        shared = [np.multiply.outer(sizes, np.tensordot(sizes, part, 1)) for part in parts]
        parts = shared + [part - common for part, common in zip(parts, shared, strict=True)]
    return parts


def _variogram(part: Array, lags: Index) -> Array:
    """½ Σ (rₙ₊ₕ − rₙ)² over all series, at each lag h."""
    rows = part.reshape(-1, part.shape[2])
    squares = np.einsum("sn,sn->n", rows, rows)
    return np.array(
        [
            (squares[lag:].sum() + squares[:-lag].sum()) / 2
            - np.einsum("sn,sn->", rows[:, lag:], rows[:, :-lag])
            for lag in lags
        ]
    ).clip(0)


def _gram_of_steps(part: Array) -> Array:
    rows = part.reshape(-1, part.shape[2])
    stride = -(-rows.shape[1] // MOST_ROWS)
    steps = rows[:, 1::stride] - rows[:, :-1:stride]
    return np.asarray(steps.T @ steps)


def _shape(gram: Array) -> NoiseShape:
    """Match tr Σ² and tr Σ³, estimated from the products of steps that share no replicate.

    The eigenvalues of the sample covariance would not do: they are far too unequal if there are many series.
    With many, it also matters what steps share merely by their distance, as through serial correlation.
    """
    positions = np.arange(len(gram))
    offsets = np.abs(positions[:, None] - positions)
    pairs = len(gram) - offsets
    products, sizes = gram * (offsets >= 2), np.sqrt(np.outer(np.diag(gram), np.diag(gram))) * (offsets >= 2)
    second = float(ratio(np.sum(products**2), np.sum(sizes**2), otherwise=1.0))
    if second < 1 / MANY_DIMENSIONS and len(gram) >= MANY_STEPS:
        sizes = sizes * (pairs > 1)
        sums = [np.bincount(offsets.ravel(), (sizes * one).ravel()) for one in (gram, sizes)]
        usual = ratio(sums[0], sums[1])
        products = products * (pairs > 1) - usual[offsets] * sizes
        second = float(ratio(np.sum(products**2 * ratio(pairs, pairs - 1)), np.sum(sizes**2), otherwise=1.0))
    third = float(ratio(np.vdot(products @ products, products), np.vdot(sizes @ sizes, sizes)))
    second = min(max(second, 1e-6), 1.0)
    third = min(max(third, second**2), second**1.5)
    return NoiseShape(second**2 / third, second**3 / third**2)


def _simulated(
    noise: Persistence,
    fitter: PersistenceFitter,
    shape: NoiseShape,
    freedom: float,
    options: NullOptions,
    *,
    is_cusum: bool,
) -> tuple[Array, Array]:
    """Statistics and estimates of their mean, (draws,) each, as multiples of the true mean.

    The cosine transforms of a stationary series are nearly independent, so only their squares are drawn. A
    straight line is nearly the first cosine, and the CUSUM weighs the j-th by 1 / sin²(πj / 2N).
    """
    rng, count = np.random.default_rng(options.seed), max(round(freedom), 1) + 2
    frequencies = np.pi * np.arange(1, count) / count
    spectrum = noise.spectrum(frequencies)
    weights = spectrum / np.sin(frequencies / 2) ** 2 if is_cusum else np.eye(1, count - 1)[0]
    kernels = spectrum[:, None] * (1 + 1e-9 - np.cos(np.outer(frequencies, fitter.lags)))
    kernels[0] = 0
    kernels *= fitter.variogram(noise) / kernels.sum(axis=0)
    statistics, estimates = np.empty((2, options.draws))
    for draws in chunks(options.draws, count):
        squares = rng.standard_gamma(shape.count / 2, (draws.stop - draws.start, count - 1))
        squares = 1 - shape.share + shape.share * 2 / shape.count * squares
        statistics[draws] = squares @ weights / weights.sum()
        estimates[draws] = fitter.expected(fitter.fit(squares @ kernels, freedom * shape.dimension))
    return statistics, estimates / fitter.expected(noise)
