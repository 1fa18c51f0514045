"""The ways to find a few orthonormal directions in curves (sites, coordinates), and to choose how many."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.reduction.treelets import TreeletTree, grow_tree

USUAL_SHARE, MOST_CHOSEN = 0.95, 10
STABLE = 0.9
"""The least stability of a component that can be read by itself."""
SIGNAL_SHARE = 0.99
"""Components beyond this share of the variance have no say in the height of a tree."""
NEARLY = 0.95
"""Treelets suffice once they explain this much of what the chosen principal components do."""
ROUNDING = 1e-13
"""Of the largest variance."""
FEWEST_FOR_NOISE = 8
"""With fewer variances, their median says nothing about noise."""
MEDIAN_STEPS = 30


@dataclass(frozen=True)
class Reducer(ABC):
    """`explained` is the share of variance that a chosen number must reach. `height` counts merges."""

    explained: float | None = None
    height: int | None = None

    noun: ClassVar[str]
    is_local: ClassVar[bool]
    """Whether it needs coordinates that are times. If not, any orthonormal ones give the same curves."""

    @abstractmethod
    def directions(self, curves: Array, count: int, spare: int = 0) -> Array:
        """Orthonormal rows by falling variance: `count`, and up to `spare` more."""

    @abstractmethod
    def available(self, curves: Array) -> int:
        """The number of directions that rebuilds the curves."""

    @abstractmethod
    def chosen_count(self, curves: Array) -> int:
        """The number to take if none is given."""

    @abstractmethod
    def median(self, aligned: Array) -> Array:
        """Of bases (replicates, count, coordinates) -> (count, coordinates)."""


class PrincipalReducer(Reducer):
    noun = "principal component"
    is_local = False

    def directions(self, curves: Array, count: int, spare: int = 0) -> Array:
        return principal_components(curves, count + spare).directions

    def available(self, curves: Array) -> int:
        variances = principal_variances(curves)
        return int(np.sum(variances > ROUNDING * variances[0]))

    def chosen_count(self, curves: Array) -> int:
        variances = principal_variances(curves)
        if self.explained:
            return _reaching(variances, self.explained)
        return min(_reaching(variances, USUAL_SHARE), _above_noise(variances, curves), MOST_CHOSEN)

    def median(self, aligned: Array) -> Array:
        """The curve of least summed distance to the others, by Weiszfeld's steps."""
        median = aligned.mean(axis=0)
        for _ in range(MEDIAN_STEPS):
            weights = 1 / np.maximum(np.linalg.norm(aligned - median, axis=2), 1e-9)
            median = np.einsum("bk,bkp->kp", weights / weights.sum(axis=0), aligned)
        return median


class TreeletReducer(Reducer):
    noun = "treelet"
    is_local = True

    def directions(self, curves: Array, count: int, spare: int = 0) -> Array:
        tree = _tree(curves)
        return tree.treelets(self._height(tree, min(count, _signal_count(curves))), count + spare)

    def available(self, curves: Array) -> int:
        tree = _tree(curves)
        variances = tree.ranked[self._height(tree, _signal_count(curves))]
        return int(np.sum(variances > ROUNDING * variances[0]))

    def chosen_count(self, curves: Array) -> int:
        tree, signal, variances = _tree(curves), _signal_count(curves), principal_variances(curves)
        fewest = PrincipalReducer(self.explained).chosen_count(curves)
        goal = (self.explained or 0) * variances.sum() or NEARLY * variances[:fewest].sum()
        most = curves.shape[1] if self.explained else min(MOST_CHOSEN, curves.shape[1])
        for count in range(fewest, most):
            if tree.ranked[self._height(tree, min(count, signal)), :count].sum() >= (1 - 1e-12) * goal:
                return count
        return most

    def median(self, aligned: Array) -> Array:
        """At each time, so that it is zero wherever most of the treelets are."""
        return np.median(aligned, axis=0)

    def _height(self, tree: TreeletTree, count: int) -> int:
        return min(self.height, len(tree.pairs)) if self.height else tree.lowest_height(count)


def worth_keeping(shares: Array, stability: Array) -> int:
    """How many to keep of the components that `chosen_count` gave.

    If they only stopped at the limit, they trail off in a long tail. Those at the end then go which are
    unstable, and smaller than what the usual share leaves out anyway.
    """
    if len(shares) < MOST_CHOSEN:
        return len(shares)
    return int(np.flatnonzero((stability >= STABLE) | (shares >= 1 - USUAL_SHARE)).max(initial=0)) + 1


def principal_variances(curves: Array) -> Array:
    """All that so many centred curves can have, largest first."""
    centred = curves - curves.mean(axis=0)
    gram = centred.T @ centred if len(curves) > curves.shape[1] else centred @ centred.T
    return np.maximum(np.linalg.eigvalsh(gram)[::-1][: len(curves) - 1], 0) / len(curves)


def _tree(curves: Array) -> TreeletTree:
    centred = curves - curves.mean(axis=0)
    return grow_tree(centred.T @ centred / len(curves))


def _signal_count(curves: Array) -> int:
    variances = principal_variances(curves)
    return min(_reaching(variances, SIGNAL_SHARE), _above_noise(variances, curves))


def _reaching(variances: Array, share: float) -> int:
    return int(np.argmax(ratio(np.cumsum(variances), variances.sum()) >= share - 1e-12)) + 1


def _above_noise(variances: Array, curves: Array) -> int:
    """How many stand clear of white noise of unknown size (Gavish and Donoho 2014), and at least one."""
    if len(variances) < FEWEST_FOR_NOISE:
        return len(variances)
    aspect = min(curves.shape) / max(curves.shape)
    factor = np.polyval([0.56, -0.95, 1.82, 1.43], aspect)
    return max(int(np.sum(variances > factor**2 * np.median(variances))), 1)
