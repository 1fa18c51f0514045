"""Events counted in even steps of time, since a smooth curve would shave their peaks."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.basis.base import BasisFamily
from fkrig_cli.methods.smoothing.events import EventSmoother


@dataclass(frozen=True, eq=False)
class StepBasis(BasisFamily):
    """Each function is constant on one of `size` equal steps, and zero elsewhere."""

    start: float
    stop: float
    size: int

    @classmethod
    def spanning(cls, start: float, stop: float, size: int, *, periodic: bool) -> Self:
        return cls(start, stop, size)

    @classmethod
    def is_periodic(cls, requested: bool) -> bool:
        return False

    @classmethod
    def interpolating_size(cls, points: int, *, periodic: bool) -> int:
        return points

    @property
    def domain(self) -> tuple[float, float]:
        return self.start, self.stop

    @property
    def step(self) -> float:
        return (self.stop - self.start) / self.size

    @property
    def roughness(self) -> Array:
        return np.zeros((self.size, self.size))

    @property
    def steepness(self) -> Array:
        return self.roughness

    def design(self, times: Array) -> Array:
        return (self._steps_of(times)[:, None] == np.arange(self.size)) / np.sqrt(self.step)

    def integrals(self, times: Array) -> Array:
        passed = (times[:, None] - self.start) / self.step - np.arange(self.size)
        return np.clip(passed, 0, 1) * np.sqrt(self.step)

    def local_values(self, times: Array, gram: Array) -> tuple[Index, Array, Array]:
        steps = self._steps_of(times)
        return steps, np.full((1, len(times)), self.step**-0.5), gram.diagonal()[steps] / self.step

    def _steps_of(self, times: Array) -> Index:
        """An event on an edge belongs to the step that begins there, whatever the round-off."""
        return np.clip(np.floor((times - self.start) / self.step + 1e-9), 0, self.size - 1).astype(np.intp)


class StepCounter(EventSmoother):
    """For a `StepBasis`. A step that the clocks skipped is a gap, and is not bridged."""

    def per_exposure(self, coefficients: Array, passes: Array) -> Array:
        exposure = passes.repeat(self.basis.size).reshape(self.basis.size, -1).mean(axis=1)
        return ratio(coefficients, exposure, otherwise=np.nan)
