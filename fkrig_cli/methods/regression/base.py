"""What a regression receives and returns.

A method is a function from regressors, a response (sites,) and options to a `RegressionFit`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.regression.coefficient import CoefficientCurve
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places

COLLINEAR = 1e-7
"""Of a column's size. What it adds to the others is rounding if it is less."""

Details: TypeAlias = Mapping[str, Mapping[str, Array | Sequence[Any]]]
"""Tables by their names, each with its columns. NaN is a value that does not exist."""


@dataclass(frozen=True, eq=False)
class SiteRegressors(Remembering):
    """`curves` (sites, components) in the orthonormal `basis`, and `covariates` (sites, names).

    `rows` are the sites' rows in the links of a `NeighbourRule`, and −1 for a place that has none.
    """

    places: Places
    curves: Array
    basis: Basis
    covariates: Array
    names: tuple[str, ...]
    rows: Index

    @classmethod
    def of(cls, places: Places, curves: Array, basis: Basis) -> Self:
        """With the places' covariates. A category has a column for each level but the first."""
        names = tuple(
            column
            for name in places.covariates
            for column in (
                [f"{name}={level}" for level in places.levels[name][1:]] if name in places.levels else [name]
            )
        )
        covariates = np.hstack([np.zeros((len(places), 0)), *places.covariates.values()])
        return cls(places, curves, basis, covariates, names, np.arange(len(places)))

    def __len__(self) -> int:
        return len(self.curves)

    def take(self, rows: Index | Mask | slice) -> Self:
        return replace(
            self,
            places=self.places.take(rows),
            curves=self.curves[rows],
            covariates=self.covariates[rows],
            rows=self.rows[rows],
        )

    @cached_property
    def mean_curve(self) -> Array:
        return np.asarray(self.curves.mean(axis=0))

    @cached_property
    def centred(self) -> Array:
        return np.asarray(self.curves - self.mean_curve)

    @cached_property
    def independent(self) -> Index:
        """The covariates that are neither constant nor a combination of earlier ones."""
        kept, span = [], np.full((len(self), 1), len(self) ** -0.5)
        for number, column in enumerate((self.covariates - self.covariates[:1]).T):
            rest = column - span @ (span.T @ column)
            if np.linalg.norm(rest) > COLLINEAR * np.linalg.norm(column):
                kept.append(number)
                span = np.column_stack([span, rest / np.linalg.norm(rest)])
        return np.array(kept, np.intp)


@dataclass(frozen=True)
class RegressionOptions:
    """None, or an empty list, leaves a choice to the data. Distances are in the places' unit."""

    rule: NeighbourRule = field(default_factory=lambda: NeighbourRule(nearest=6))
    basis: str = "pca"
    components: tuple[int, ...] = ()
    criterion: str = "bic"
    sandwich: bool = False
    semimetrics: tuple[str, ...] = ("values",)
    curve_bandwidth: float | None = None
    radius: float | None = None
    """Of the spatial kernel. It is infinite for none."""
    cells: tuple[int, ...] = ()
    bandwidth: float | None = None
    replicates: int = 50
    penalty: float | None = None
    buffer: float = 0.0
    seed: int = 0
    is_exact: bool = True
    """Whether λ is found to rounding. Three decimals are enough to predict."""


@dataclass(frozen=True, eq=False)
class PredictedResponse:
    """`spread` is each error's likely size, as a multiple of an ordinary one. All are (targets,)."""

    values: Array
    spread: Array
    fallback: Mask
    """Where the method had no site to draw on."""


class ParameterEstimate(NamedTuple):
    """`deviation` is over the replicates of a bagged fit."""

    name: str
    value: float
    standard_error: float = np.nan
    deviation: float = np.nan


class EffectTest(NamedTuple):
    name: str
    statistic: float
    freedom: int
    p_value: float


@dataclass(frozen=True, eq=False)
class FitSummary:
    parameters: Sequence[ParameterEstimate]
    coefficient: CoefficientCurve | None = None
    tests: Sequence[EffectTest] = ()
    details: Details = field(default_factory=dict)
    choices: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """Repairs and warnings."""


class RegressionFit(ABC):
    @abstractmethod
    def predict(self, targets: SiteRegressors) -> PredictedResponse:
        """Each target by itself, whatever others are asked for."""

    @abstractmethod
    def summary(self) -> FitSummary: ...


@dataclass(frozen=True)
class MeanResponse(RegressionFit):
    mean: float

    def predict(self, targets: SiteRegressors) -> PredictedResponse:
        count = len(targets)
        return PredictedResponse(np.full(count, self.mean), np.ones(count), np.zeros(count, bool))

    def summary(self) -> FitSummary:
        return FitSummary([ParameterEstimate("intercept", self.mean)])


def fit_mean(sites: SiteRegressors, response: Array, options: RegressionOptions) -> MeanResponse:
    return MeanResponse(float(response.mean()))


def covariate_label(name: str) -> str:
    """Its name among the parameters, which must not be taken for one of the model's own."""
    own = ("intercept", "spatial", "variance", "penalty", "cells", "own_weight")
    return f"covariate {name}" if name in own or name.startswith("component_") else name
