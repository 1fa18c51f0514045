"""The sites that a method learns from, and how it is asked to."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from fkrig_cli.methods.kriging.predictor import ReplicatedOptions
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.fit import VariogramOptions

T = TypeVar("T")


@dataclass(frozen=True)
class MethodOptions:
    """Where no `drift` terms are listed, they are selected, or else are x, y and every covariate."""

    drift: tuple[str, ...] | None = None
    select_drift: bool = False
    variogram: VariogramOptions = field(default_factory=VariogramOptions)
    replicated: ReplicatedOptions = field(default_factory=ReplicatedOptions)
    neighbours: int | None = None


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

    @cached_property
    def sites(self) -> Places:
        return replace(self.sample.places, neighbours=self.options.neighbours)
