"""The linear model of coregionalisation: Γ(h) = Σₗ Bₗ gₗ(h), with every Bₗ positive semidefinite."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import Variogram

FEWEST_SHARED = 8
MOST_PAIRED, FEW_SITES = 800, 100
MOST_SWEEPS, TOLERANCE = 2000, 1e-7
LEAST_EIGENVALUE = 1e-4


@dataclass(frozen=True, eq=False)
class ScoreBlock:
    """Scores (sites, some) that were seen at the same sites."""

    sites: Places
    scores: Array


@dataclass(frozen=True, eq=False)
class CrossVariograms:
    """All of shape (bins, scores, scores). `from_covariances` says that some blocks shared too few sites."""

    distance: Array
    semivariance: Array
    pairs: Array
    from_covariances: bool = False


@dataclass(frozen=True, eq=False)
class Coregionalisation:
    """`sills` (1 + structures, scores, scores) are the nugget's B and those of the unit `structures`."""

    structures: tuple[Variogram, ...]
    sills: Array
    notes: tuple[str, ...] = ()

    def __call__(self, lags: Array) -> Array:
        """Γ, where each entry has its own lag: (bins, scores, scores)."""
        return np.einsum("lbjk,ljk->bjk", _rises(self.structures, lags), self.sills)

    def correlations(self, these: Places, those: Places, coincide: Array) -> Array:
        """Of each structure, (1 + structures, these, those). `coincide` is that of the nugget."""
        lags = [one.lags(these, those) for one in self.structures]
        return np.array(
            [coincide, *(1 - one.structure(own) for one, own in zip(self.structures, lags, strict=True))]
        )

    def decoupled(self) -> tuple[Array, list[Variogram]]:
        """With one structure: a matrix that makes the scores independent, and their variograms then."""
        (structure,), (nugget, sill) = self.structures, self.sills
        shares, vectors = scipy.linalg.eigh(sill, nugget + sill)
        parameters = vars(structure)
        return vectors, [
            Variogram(**parameters | {"partial_sill": one, "nugget": 1 - one})
            for one in np.clip(shares, 0, 1).tolist()
        ]


def cross_variograms(blocks: Sequence[ScoreBlock], binning: Binning) -> CrossVariograms:
    """Half the mean product of two scores' increments, over the pairs of sites that have both.

    Where too few do, it is the fall of their cross-covariance from its value in the first bin.
    """
    starts = np.cumsum([0, *(block.scores.shape[1] for block in blocks)])
    found, from_covariances = np.zeros((3, binning.bins, starts[-1], starts[-1])), False
    for (j, first), (k, second) in combinations_with_replacement(enumerate(blocks), 2):
        distances, partners = (part[:, 0] for part in second.sites.nearest(first.sites))
        rows: Index = np.flatnonzero(distances == 0)
        partners = rows if j == k else partners[rows]
        if is_apart := j != k and len(rows) < FEWEST_SHARED:
            rows, partners = first.sites.spread(MOST_PAIRED), second.sites.spread(MOST_PAIRED)
        else:
            some = first.sites.take(rows).spread(MOST_PAIRED)
            rows, partners = rows[some], partners[some]
        lags = first.sites.take(rows).distances(second.sites.take(partners))
        own = found[:, :, starts[j] : starts[j + 1], starts[k] : starts[k + 1]]
        _fill(
            own, lags, _edges(lags, binning), first.scores[rows], second.scores[partners], is_apart=is_apart
        )
        found[:, :, starts[k] : starts[k + 1], starts[j] : starts[j + 1]] = own.mT
        from_covariances |= is_apart
    return CrossVariograms(found[0], found[1], found[2], from_covariances)


def _fill(found: Array, lags: Array, edges: Array, left: Array, right: Array, *, is_apart: bool) -> None:
    rings = np.where(lags > 0, np.searchsorted(edges, lags) - 1, -1)
    for ring in range(len(edges) - 1):
        if count := np.count_nonzero(paired := rings == ring):
            products = left.T @ (paired @ right)
            own = 0 if is_apart else (left * paired.sum(axis=1, keepdims=True)).T @ right
            found[0, ring], found[1, ring], found[2, ring] = (
                lags[paired].mean(),
                (own - products) / count,
                count / (2 - is_apart),
            )
    if is_apart:
        found[1] -= found[1, found[2, :, 0, 0].astype(bool).argmax()]


def _edges(lags: Array, binning: Binning) -> Array:
    """Even up to a given cutoff. Else with equal counts, or for many sites widening with the lag."""
    if binning.cutoff:
        return np.linspace(0, binning.cutoff, binning.bins + 1)
    shares = np.linspace(0, 1, binning.bins + 1)[1:]
    if lags.size > FEW_SITES**2:
        shares = np.geomspace(2 / lags.size**0.5, 0.6, binning.bins)
    return np.r_[0, np.quantile(lags[lags > 0] if lags.any() else 1, shares)]


def goulard_voltz(
    empirical: CrossVariograms, structures: Sequence[Variogram], power: float = 2
) -> Coregionalisation:
    """Least squares with weights pairs / distance^power, one Bₗ at a time, each cut to its positive part.

    That step needs one weight per bin. An entry with less weight than its bin is topped up with the model's
    own value, which keeps the loss from ever rising (Goulard and Voltz 1992, with a majorisation).
    """
    weights = ratio(empirical.pairs, empirical.distance**power)
    weights = ratio(weights, weights.sum(axis=0))
    rises = _rises(structures, empirical.distance)
    curvatures = np.sum(weights * rises**2, axis=1).max(axis=(1, 2))
    sills, misfit, loss = np.zeros((len(rises), *weights.shape[1:])), empirical.semivariance.copy(), np.inf
    for _ in range(MOST_SWEEPS):
        for sill, rise, curvature in zip(sills, rises, curvatures, strict=True):
            values, vectors = np.linalg.eigh(sill + ratio(np.sum(weights * rise * misfit, axis=0), curvature))
            change = (vectors * np.maximum(values, 0)) @ vectors.T - sill
            sill += change
            misfit -= rise * change
        previous, loss = loss, float(np.sum(weights * misfit**2))
        if previous - loss <= TOLERANCE * loss:
            break
    notes = []
    if empirical.from_covariances:
        notes.append(
            f"some variables share under {FEWEST_SHARED} sites, so their cross-variograms come from "
            "cross-covariances, which is less precise"
        )
    if np.linalg.eigvalsh(sills.sum(axis=0))[0] < LEAST_EIGENVALUE:
        sills[0] += LEAST_EIGENVALUE * np.eye(len(sills[0]))
        notes.append(
            f"the fitted coregionalisation is singular, so {LEAST_EIGENVALUE:g} of each score's variance "
            "was added to its nugget; fewer krige.components may avoid this"
        )
    return Coregionalisation(tuple(structures), sills, tuple(notes))


def _rises(structures: Sequence[Variogram], lags: Array) -> Array:
    return np.array([np.ones_like(lags), *(one.structure(lags) for one in structures)])
