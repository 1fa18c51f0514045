"""The Fourier basis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import BasisFamily


@dataclass(frozen=True)
class FourierBasis(BasisFamily):
    """A constant, then a sine and a cosine for each frequency, over one period [start, stop]."""

    start: float
    stop: float
    size: int

    @classmethod
    def spanning(cls, start: float, stop: float, size: int, *, periodic: bool) -> Self:
        """An even size is raised by one, since a sine without its cosine would depend on `start`."""
        return cls(start, stop, size | 1)

    @classmethod
    def is_periodic(cls, requested: bool) -> bool:
        return True

    @classmethod
    def interpolating_size(cls, points: int, *, periodic: bool) -> int:
        return points | 1

    @property
    def domain(self) -> tuple[float, float]:
        return self.start, self.stop

    @property
    def frequencies(self) -> Array:
        """Radians per unit of t, one for each sine and cosine pair."""
        return 2 * np.pi * np.arange(1, self.size // 2 + 1) / (self.stop - self.start)

    def design(self, times: Array) -> Array:
        phase = np.outer(times - self.start, self.frequencies)
        return self._normalised(np.ones(len(times)), np.sin(phase), np.cos(phase))

    def integrals(self, times: Array) -> Array:
        phase = np.outer(times - self.start, self.frequencies)
        return self._normalised(
            times - self.start, (1 - np.cos(phase)) / self.frequencies, np.sin(phase) / self.frequencies
        )

    @property
    def roughness(self) -> Array:
        return np.diag(np.concatenate([[0.0], np.repeat(self.frequencies**4, 2)]))

    @property
    def steepness(self) -> Array:
        return np.sqrt(self.roughness)

    def _normalised(self, constant: Array, sines: Array, cosines: Array) -> Array:
        columns = np.empty((len(constant), self.size))
        columns[:, 0], columns[:, 1::2], columns[:, 2::2] = constant / np.sqrt(2), sines, cosines
        return columns * np.sqrt(2 / (self.stop - self.start))
