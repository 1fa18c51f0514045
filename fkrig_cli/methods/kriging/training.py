"""The sites that a method learns from, and how it is asked to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.kriging.predictor import ReplicatedOptions
from fkrig_cli.methods.moments.replicates import Moments, estimate_moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.fit import VariogramOptions

T = TypeVar("T")


@dataclass(frozen=True)
class MethodOptions:
    """`drift` lists the terms of universal kriging; None means x, y and every covariate."""

    drift: tuple[str, ...] | None = None
    variogram: VariogramOptions = field(default_factory=VariogramOptions)
    replicated: ReplicatedOptions = field(default_factory=ReplicatedOptions)


@dataclass(frozen=True, eq=False)
class Training:
    sample: Sample
    moments: Moments
    options: MethodOptions
    _fitted: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, name: str, fit: Callable[[], T]) -> T:
        """Share one fit among the methods that build on it."""
        if name not in self._fitted:
            self._fitted[name] = fit()
        fitted: T = self._fitted[name]
        return fitted

    @property
    def sites(self) -> Places:
        return self.sample.places

    @property
    def drift_terms(self) -> tuple[str, ...]:
        return ("x", "y", *self.sites.covariates) if self.options.drift is None else self.options.drift

    def take(self, sites: Index) -> "Training":
        """Some of the sites, with nothing carried over from the rest."""
        sample = self.sample.take(sites)
        return Training(sample, estimate_moments(sample), self.options)
