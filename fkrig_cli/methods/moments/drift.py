"""The drift: a mean curve that is linear in known functions of place, m(s, t) = Σ βₗ(t) fₗ(s)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product
from typing import Self

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.span import SiteSpan
from fkrig_cli.methods.moments.terms import factors_of, unwrapped
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Drift:
    """A constant and `terms` such as `x`, `docks`, `log(docks)`, `x^2` or `x*y`.

    Each variable is first centred and scaled over the sites, so a drift depends on no origin or unit.
    """

    terms: tuple[str, ...] = ()
    centres: Mapping[str, Array] = field(default_factory=dict)
    scales: Mapping[str, Array] = field(default_factory=dict)
    floors: Mapping[str, float] = field(default_factory=dict)
    """Where a logarithm is taken, smaller values count as this: half the least value at a site."""
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    redundant: tuple[int, ...] = ()
    """Columns left out because, at the sites, they repeat the ones before them."""
    span: SiteSpan | None = None
    """If given, the drift is damped beyond it."""

    def design(self, places: Places) -> Array:
        """F, of shape (places, columns)."""
        design = self.undamped_design(places)
        return self.span.damped(design) if self.span else design

    def damped_beyond(self, sites: Places) -> Self:
        return replace(self, span=SiteSpan.of(self.undamped_design(sites))) if self.terms else self

    def reach(self, sites: Places, targets: Places) -> Array:
        """How far out each target lies in the drift's terms, where the farthest site is at 1."""
        return SiteSpan.of(self.undamped_design(sites)).reach(self.undamped_design(targets))

    def undamped_design(self, places: Places) -> Array:
        blocks = [np.ones((len(places), 1)), *(self._block(term, places) for term in self.terms)]
        return np.delete(np.hstack(blocks), self.redundant, axis=1)

    @property
    def labels(self) -> list[str]:
        """The name of each column of the design."""
        return [label for column, label in enumerate(self._all_labels()) if column not in self.redundant]

    @property
    def units(self) -> Array:
        """What each column was divided by."""
        scales = [reduce(np.kron, (self.scales[name] for name in factors_of(term))) for term in self.terms]
        return np.delete(np.concatenate([[1.0], *scales]), self.redundant)

    @property
    def notes(self) -> list[str]:
        labels = self._all_labels()
        return [
            f"the drift term '{labels[column]}' is constant or repeats other terms at "
            "the sites; it was left out"
            for column in self.redundant
            if column
        ]

    def over(self, sites: Places) -> "Drift":
        """The same terms at other sites, less any that those do not determine."""
        drift = drift_over(sites, self.terms, strict=False) if self.terms else self
        return drift.damped_beyond(sites) if self.span else drift

    def _block(self, term: str, places: Places) -> Array:
        standard = [
            (_variable(places, name, self.floors) - self.centres[name]) / self.scales[name]
            for name in factors_of(term)
        ]
        return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(places), -1), standard)

    def _all_labels(self) -> list[str]:
        labels = ["constant"]
        for term in self.terms:
            columns = [
                [f"{name}={level}" for level in self.levels[name][1:]] if name in self.levels else [name]
                for name in factors_of(term)
            ]
            is_categorical = self.levels.keys() & factors_of(term)
            labels += map("*".join, product(*columns)) if is_categorical else [term]
        return labels


KNOWN_MEAN = Drift(redundant=(0,))
"""No column at all, which gives simple kriging."""


def drift_over(sites: Places, terms: Sequence[str], *, strict: bool = True) -> Drift:
    """The drift with these terms, standardised at the sites. If `strict`, it leaves two sites to spare."""
    names = [name for term in terms for name in factors_of(term)]
    floors = {name: _floor(sites, name) for name in names if name not in (*sites.axes, *sites.covariates)}
    variables = {name: _variable(sites, name, floors) for name in names}
    drift = Drift(
        tuple(terms),
        {name: values.mean(axis=0) for name, values in variables.items()},
        {
            name: np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)
            for name, values in variables.items()
        },
        floors,
        sites.levels,
    )
    design = drift.design(sites)
    if strict and terms and design.shape[1] + 2 > len(sites):
        raise DataError(
            f"a drift with {design.shape[1]} columns (a constant, {', '.join(terms)}) needs at least "
            f"{design.shape[1] + 2} sites, and there are {len(sites)}. List fewer terms in moments.drift."
        )
    kept: list[int] = []
    for column in range(design.shape[1]):
        if np.linalg.matrix_rank(design[:, [*kept, column]], tol=1e-7 * np.sqrt(len(sites))) > len(kept):
            kept.append(column)
    return replace(drift, redundant=tuple(column for column in range(design.shape[1]) if column not in kept))


def _variable(places: Places, name: str, floors: Mapping[str, float]) -> Array:
    if name not in floors:
        return places.variable(name)
    return np.log(np.maximum(places.variable(unwrapped(name, "log") or name), floors[name]))


def _floor(sites: Places, term: str) -> float:
    name = unwrapped(term, "log") or term
    if (least := float(sites.variable(name).min())) <= 0:
        raise DataError(f"moments.drift has {term}, but {name} is {least:g} at a site. Use {name} itself.")
    return least / 2
