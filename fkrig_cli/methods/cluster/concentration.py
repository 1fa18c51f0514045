"""Cutting a group where its curves differ in how crowded their surroundings are (book, 7.3.1)."""

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks

RADII, BINS, BANDWIDTHS = 100, 512, 12
MOST_COMPARED = 400
GRID, STEP = np.linspace(-0.5, 1.5, BINS, retstep=True)


def concentration_cut(scores: Array, smallest: int) -> Index:
    """Parts (sites,) from 0, of `smallest` sites at least. All are 0 if there is no cut.

    A curve's concentration is the share of the curves within a radius of it. The radius is that at which the
    density f of the concentrations has the least ∫ f log f over their range. The cuts are at its minima.
    """
    sample = scores[np.linspace(0, len(scores) - 1, min(len(scores), MOST_COMPARED)).astype(np.intp)]
    distances = scipy.spatial.distance.cdist(sample, sample)
    radii = np.linspace(0, distances.max() / 2, RADII + 1)[1:]
    shares = np.array([np.searchsorted(row, radii, "right") for row in np.sort(distances)]).T / len(sample)
    densities = _densities(shares)
    low, high = shares.min(axis=1, keepdims=True), shares.max(axis=1, keepdims=True)
    covered = np.clip((np.minimum(GRID + STEP / 2, high) - np.maximum(GRID - STEP / 2, low)) / STEP, 0, 1)
    entropies = np.sum(covered * scipy.special.entr(densities / STEP), axis=1)
    best = int(np.where(high[:, 0] > low[:, 0], entropies, -np.inf).argmax())
    concentrations = np.concatenate(
        [
            np.mean(scipy.spatial.distance.cdist(scores[part], sample) <= radii[best], axis=1)
            for part in chunks(len(scores), len(sample))
        ]
    )
    density, cuts = np.round(densities[best], 12), np.zeros(0)
    minima = scipy.signal.find_peaks(-density)[0]
    for cut in GRID[minima[np.argsort(density[minima], kind="stable")]]:
        tried = np.sort([*cuts, cut])
        if np.bincount(np.searchsorted(tried, concentrations), minlength=len(tried) + 1).min() >= smallest:
            cuts = tried
    return np.searchsorted(cuts, concentrations)


def _densities(shares: Array) -> Array:
    """Gaussian kernel estimates on `GRID`, with bandwidths by biased cross-validation (Scott and Terrell).

    (radii, sites) -> (radii, bins), each summing to one.
    """
    count = shares.shape[1]
    bins = np.rint((shares - GRID[0]) / STEP).astype(np.intp)
    spectra = np.fft.rfft([np.bincount(row, minlength=BINS) for row in bins])
    pairs = np.fft.irfft(np.abs(spectra) ** 2)[:, : BINS // 2]
    pairs[:, 0] = (pairs[:, 0] - count) / 2
    widest = np.maximum(1.144 * shares.std(axis=1, ddof=1) * count**-0.2, STEP)
    tried = np.maximum(widest[:, None] * np.linspace(0.1, 1, BANDWIDTHS), 2 * STEP)
    squares = np.minimum((STEP * np.arange(BINS // 2) / tried[..., None]) ** 2, 400)
    roughness = np.einsum("rbl,rl->rb", np.exp(-squares / 4) * (squares**2 - 12 * squares + 12), pairs)
    widths = tried[np.arange(len(tried)), ((1 + roughness / (32 * count)) / tried).argmin(axis=1)]
    kernels = np.exp(-2 * (np.pi * widths[:, None] * np.fft.rfftfreq(BINS, STEP)) ** 2)
    return np.maximum(np.fft.irfft(spectra * kernels) / count, 0)
