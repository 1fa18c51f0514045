"""Orthonormal functions of t from smooth to rough, in which the penalty on time is diagonal."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis, SmoothBasis
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.psplines.margins import PSplineMargin


@dataclass(frozen=True, eq=False)
class PSplineModes:
    """The modes are the columns of `axes` (components, modes), or else cosines.

    `constant` is the unit vector of a flat curve, and is the first mode. It is None where the components
    are no function of time. With `splines` (modes, modes), `roughness` is that of the B-splines which are
    its columns, and not that of the modes.
    """

    roughness: Array
    constant: Array | None = None
    axes: Array | None = None
    splines: Array | None = None

    @classmethod
    def of(cls, basis: Basis, components: int, size: int | None = None) -> Self:
        """All that the basis holds, or only what `size` B-splines span."""
        if not isinstance(basis, SampledBasis | SmoothBasis):
            if size:
                raise DataError("krige.psplines.time_size does not apply to matrices or angles. Remove it.")
            return cls(np.zeros(components))
        constant = basis.project(np.ones(len(basis.nodes)))
        constant = constant / np.linalg.norm(constant)
        if size:
            margin = PSplineMargin(float(basis.nodes[0]), float(basis.nodes[-1]), size)
            if size > components:
                raise DataError(
                    f"krige.psplines.time_size is {size}, but the curves have only {components} values or "
                    "coefficients each. Lower it, or remove it to keep them all."
                )
            axes, splines = np.linalg.qr(basis.project(margin.design(basis.nodes).T).T)
            signs = np.where(splines.diagonal() < 0, -1, 1)
            return cls(margin.roughness, constant, axes * signs, splines * signs[:, None])
        if isinstance(basis, SampledBasis):
            # Cosines are the eigenvectors of second differences with mirrored ends, and need no matrix.
            return cls((2 - 2 * np.cos(np.pi * np.arange(components) / components)) ** 2, constant)
        others = scipy.linalg.null_space(constant[None])
        bends = np.diff(basis.values(others.T, basis.nodes), 2)
        values, vectors = np.linalg.eigh(bends @ bends.T)
        values = np.where(values > 1e-14 * values.max(initial=0), 16 * values / values.max(initial=1e-300), 0)
        return cls(np.r_[0, values], constant, np.column_stack([constant, others @ vectors]))

    def __len__(self) -> int:
        return len(self.roughness)

    def forward(self, curves: Array) -> Array:
        """(curves, components) -> (curves, modes)."""
        if self.axes is not None:
            return np.asarray(curves @ self.axes)
        return curves if self.constant is None else scipy.fft.dct(self._evened(curves), norm="ortho")

    def back(self, scores: Array) -> Array:
        """(curves, modes) -> (curves, components)."""
        if self.axes is not None:
            return np.asarray(scores @ self.axes.T)
        return scores if self.constant is None else self._evened(scipy.fft.idct(scores, norm="ortho"))

    def _evened(self, curves: Array) -> Array:
        """The reflection that swaps a flat curve on uneven times with the first cosine."""
        assert self.constant is not None
        normal = self.constant - len(self) ** -0.5
        if (length := normal @ normal) < 1e-20:
            return curves
        return np.asarray(curves - np.outer(curves @ normal, 2 * normal / length))
