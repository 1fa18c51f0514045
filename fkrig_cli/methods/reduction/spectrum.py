"""The average power spectrum (book, section 9.2.1)."""

import numpy as np

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.basis.base import Basis

MOST_HARMONICS = 2000


def mean_amplitudes(coefficients: Array, basis: Basis, points: int) -> Array:
    """√(aₕ² + bₕ²) of equation 9.4, averaged over the curves, for h = 1, 2, … cycles in the domain.

    The curves are taken at so many even `points`, which bound the harmonics that can be told apart.
    """
    start, stop = basis.domain
    times = start + (stop - start) * (np.arange(points) + 0.5) / points
    amplitudes = np.zeros(min((points - 1) // 2, MOST_HARMONICS))
    for part in chunks(len(coefficients), points):
        waves = np.fft.rfft(basis.values(coefficients[part], times))
        amplitudes += np.abs(waves[:, 1 : len(amplitudes) + 1]).sum(axis=0)
    return 2 * amplitudes / (points * len(coefficients))
