"""How many independent days a pair of sites is worth."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio, squared_norms
from fkrig_cli.methods.cox.departures import NO_VARIANCE

MOST_LAGS, DAYS_PER_LAG = 21, 6


@dataclass(frozen=True, eq=False)
class Dependence:
    """Of `series` (sites, days, p) with unit covariance, and their autocovariances Γ(h).

    If two sites are independent, the entries of their cross-covariance have the covariance
    Ω = Σₕ Γⱼ(h) ⊗ Γₖ(h) over the number of days (Bartlett's formula). `traces` (sites, lags) holds tr Γ(h)
    and `products` (sites, lags²) tr Γ(h)Γ(h′), scaled so that inner products of two sites' rows are tr Ω and
    tr Ω², each over pⱼpₖ. `sizes` (sites, days) is |xₜ|², and `weights` is what each day counts.
    """

    series: Array
    weights: Array
    sizes: Array
    traces: Array
    products: Array

    def days(self, rows: Index, others: Index, overlap: Array | float = 0.0) -> Array:
        """The shared days, less what serial correlation and a shared volatility cost: (rows, others).

        Counts are noisier at all sites on the same quiet days, which widens the scatter of a correlation.
        Linked sites have large days together anyway, by 1 + 2 × their `overlap` Σr²/pⱼpₖ, which is no cost.
        """
        own, theirs = np.sqrt(self.weights[rows]), np.sqrt(self.weights[others])
        sizes, other_sizes = self.sizes[rows], self.sizes[others]
        apart = (sizes @ (theirs > 0).T) * ((own > 0) @ other_sizes.T)
        together = (sizes @ other_sizes.T) * (np.sign(own) @ np.sign(theirs).T)
        volatility = ratio(together, apart) / (1 + 2 * overlap)
        serial = self.traces[rows] @ self.traces[others].T
        return np.asarray(own @ theirs.T / np.maximum(np.maximum(serial, 1) * volatility, 1))

    def evenness(self, rows: Index, others: Index) -> Array:
        """Satterthwaite's (tr Ω)² / (pⱼpₖ tr Ω²), which is under 1 if only some components persist."""
        serial = self.traces[rows] @ self.traces[others].T
        return np.clip(ratio(serial**2, self.products[rows] @ self.products[others].T, 1.0), 0.1, 1)

    def rescaling(self, rows: Index, shared: Mask) -> Array:
        """What gives these sites unit covariance on the `shared` (pairs, days) days, too: (pairs, p, p)."""
        series = self.series[rows] * shared[..., None]
        days = np.maximum(shared.sum(axis=1), 1)[:, None, None]
        return symmetric_inverse_root(series.mT @ series / days)


def dependence_of(series: Array, observed: Mask, weights: Array) -> Dependence:
    """`series` (sites, days, p) is zero on a site's closed days. A lag counts replicates."""
    series = series @ symmetric_inverse_root(series.mT @ series / observed.sum(axis=1)[:, None, None])
    sizes, days = squared_norms(series), series.shape[1]
    lags = np.arange(min(days // DAYS_PER_LAG, MOST_LAGS) + 1)
    lagged = np.stack([series[:, lag:].mT @ series[:, : days - lag] for lag in lags], axis=1)
    # Each lag but the first stands for h and −h, and each site of a pair brings the root of that 2.
    lagged = (lagged + lagged.mT) / 2 * np.where(lags, np.sqrt(2), 1)[:, None, None]
    lagged = ratio(lagged, sizes.sum(axis=1)[:, None, None, None])
    flat, ranks = lagged.reshape(len(series), len(lags), -1), sizes.sum(axis=1) / observed.sum(axis=1)
    products = ranks[:, None] * (flat @ flat.mT).reshape(len(series), -1)
    return Dependence(series, weights, sizes, np.trace(lagged, axis1=2, axis2=3), products)


def symmetric_inverse_root(covariances: Array) -> Array:
    """It rescales without turning, so the result keeps the axes of the loadings."""
    values, vectors = np.linalg.eigh(covariances)
    roots = ratio(np.ones(1), np.sqrt(np.abs(values) * (values > NO_VARIANCE)))
    return np.asarray(vectors * roots[:, None] @ vectors.mT)
