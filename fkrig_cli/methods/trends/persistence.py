"""How noise persists from one replicate to the next, judged by its variogram over the replicates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio

LAGS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32])
CORRELATIONS = np.linspace(-0.5, 0.96, 147)
"""Those that a fit may have."""
LONGEST = 400
"""Of the lags at which any of them leaves a trace."""
DOUBT = 2.0
"""The square of the standard errors at which a correlation counts half."""
ENOUGH, ENOUGH_IF_NEGATIVE = 8, 100
"""The independent values with which it counts half."""
CLEAR = 5.0
"""In standard errors. Only so clear a correlation tells a persistent part from a fleeting one."""


@dataclass(frozen=True, eq=False)
class Persistence:
    """Noise with the covariance `nugget` · [h = 0] + `sill` · `correlation`ʰ at a lag of h replicates."""

    nugget: Array
    sill: Array
    correlation: Array

    def spectrum(self, frequencies: Array) -> Array:
        """At frequencies from 0 to π. Independent noise has its variance at each."""
        rho = self.correlation
        return np.asarray(
            self.nugget + self.sill * (1 - rho**2) / (1 - 2 * rho * np.cos(frequencies) + rho**2)
        )


@dataclass(frozen=True, eq=False)
class PersistenceFitter:
    """For one statistic and one fit, what noise of variance one gives at each of the CORRELATIONS.

    `gains` are the statistic's means, and `rises` (correlations, lags) the variograms of the residuals. Both
    are multiples of those for independent noise.
    """

    lags: Index
    gains: Array
    rises: Array
    is_serial: bool

    @classmethod
    def of(cls, contrasts: Array, axes: Array, *, is_serial: bool) -> Self:
        """For the statistic ‖contrasts · x‖², and residuals from the orthonormal `axes` (replicates, count).

        The fit takes slow noise with it, which would make the correlation look too small.
        """
        count = len(axes)
        lags = LAGS[: max(np.searchsorted(LAGS, count / 4, "right"), 3)]
        overlaps = np.zeros((len(lags), count))
        for own, lag in zip(overlaps, lags, strict=True):
            steps = axes[lag:] - axes[:-lag]
            back = np.zeros_like(axes)
            back[lag:] += steps
            back[:-lag] -= steps
            own += _overlaps((axes @ (steps.T @ steps) - 2 * back).T, axes.T)
            own[[0, lag]] += 2 * (count - lag) * np.array([1, -1])
        powers = np.vander(CORRELATIONS, min(count, LONGEST), increasing=True)
        gains, overlaps = _overlaps(contrasts, contrasts)[:LONGEST], overlaps[:, :LONGEST]
        return cls(
            lags, powers @ gains / gains[0], ratio(powers @ overlaps.T, overlaps[:, 0], 1.0), is_serial
        )

    def expected(self, noise: Persistence) -> Array:
        """The statistic's mean, as a multiple of that for independent noise of variance one."""
        return np.asarray(noise.nugget + noise.sill * np.interp(noise.correlation, CORRELATIONS, self.gains))

    def variogram(self, noise: Persistence) -> Array:
        """Of the residuals of one noise, (lags,)."""
        rises = np.hstack([np.interp(noise.correlation, CORRELATIONS, rise) for rise in self.rises.T])
        return np.asarray(noise.nugget + noise.sill * rises)

    def fit(self, variograms: Array, information: Array | float) -> Persistence:
        """To variograms (count, lags), each from the equivalent of so many independent values.

        The correlation matches the first lag to the mean of the others.
        """
        nothing = np.zeros(len(variograms))
        if not self.is_serial:
            return Persistence(nothing, variograms.mean(axis=1), nothing)
        first = ratio(variograms[:, 0], variograms[:, 1:].mean(axis=1), otherwise=1.0)
        found = np.interp(
            -first, np.maximum.accumulate(-self.rises[:, 0] / self.rises[:, 1:].mean(axis=1)), CORRELATIONS
        )
        found = _shrunk(found, information)
        sill = variograms.mean(axis=1) / np.interp(found, CORRELATIONS, self.rises.mean(axis=1))
        plain = Persistence(nothing, sill, found)
        is_clear = (found > 0) & (found**2 * information > CLEAR**2)
        if not is_clear.any():
            return plain
        mixed = self._with_nugget(variograms)
        is_mixed = is_clear & (self.expected(mixed) > self.expected(plain))
        return Persistence(
            mixed.nugget * is_mixed,
            np.where(is_mixed, mixed.sill, sill),
            np.where(is_mixed, mixed.correlation, found),
        )

    def _with_nugget(self, variograms: Array) -> Persistence:
        """Least squares for γ(h) = total − sill · correlationʰ, with the weights 1 / h."""
        weights, positive = 1 / self.lags / np.sum(1 / self.lags), CORRELATIONS > 0.05
        powers = 1 - self.rises[positive]
        centred = powers - (powers @ weights)[:, None]
        products = -variograms @ (centred * weights).T
        sills = np.maximum(products / (centred**2 @ weights), 0)
        best = np.argmax(sills * products, axis=1)
        sill = sills[np.arange(len(best)), best]
        total = variograms @ weights + sill * (powers @ weights)[best]
        return Persistence(total - sill, sill, CORRELATIONS[positive][best])


def _shrunk(correlations: Array, information: Array | float) -> Array:
    """Drawn towards zero as far as they are in doubt, which spares independent data most of their cost.

    A negative one would sharpen the test, and so needs more evidence.
    """
    squared_z = (correlations / (1 - correlations**2)) ** 2 * information
    enough = np.where(correlations < 0, ENOUGH_IF_NEGATIVE, ENOUGH)
    return np.asarray(correlations * squared_z / (squared_z + DOUBT) / (1 + (enough / information) ** 2))


def _overlaps(first: Array, second: Array) -> Array:
    """Σ first[j, n] · second[j, m] over j and all n, m that are h apart, for h from 0 on."""
    count = first.shape[1]
    spectra = np.fft.rfft(first, 2 * count) * np.fft.rfft(second, 2 * count).conj()
    overlaps = 2 * np.fft.irfft(spectra.real.sum(axis=0))[:count]
    overlaps[0] /= 2
    return overlaps
