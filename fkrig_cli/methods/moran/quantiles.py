"""Distributions as quantile functions, whose L² distance is Wasserstein's (equations 6.7 to 6.9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, squared_norms

MOST_COORDINATES = 10_000_000
"""Of all distributions together, up to which every break of every quantile function is kept."""
USUAL_CELLS = 150
FLAT = 1e-9
"""Relative to the distributions' spread. A smaller part is rounding."""


def box_cox(values: Array, power: float, shift: float) -> Array:
    """((x + shift)^power − 1) / power, or the logarithm at power 0. Not finite outside its domain."""
    return np.asarray(scipy.special.boxcox(values + shift, power))


@dataclass(frozen=True, eq=False)
class QuantileLine:
    """Between two `levels` of probability, it rises evenly from a bin's `lower` end to its `upper` end."""

    levels: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, lower: Array, upper: Array, masses: Array) -> Self:
        """From rising bins, which may be empty or be single points. Levels that nearly agree are merged."""
        levels = np.r_[0, np.cumsum(masses) / masses.sum()].round(13)
        held = np.diff(levels) > 0
        return cls(np.r_[0, levels[1:][held]], lower[held], upper[held])

    @property
    def variance(self) -> float:
        masses, middles = np.diff(self.levels), (self.lower + self.upper) / 2
        return float(masses @ ((middles - masses @ middles) ** 2 + (self.upper - self.lower) ** 2 / 12))


@dataclass(frozen=True, eq=False)
class QuantileCells:
    """An orthonormal basis on [0, 1]: a constant for each cell between the `cuts`, then a slope for each."""

    cuts: Array

    @classmethod
    def spanning(cls, lines: Sequence[QuantileLine], curves: int) -> Self:
        """Exact for these lines, if so many `curves` then fit in memory; else finest in the tails."""
        cuts = np.unique(np.concatenate([line.levels for line in lines]))
        if len(cuts) > USUAL_CELLS and 2 * len(cuts) * curves > MOST_COORDINATES:
            cuts = (1 - np.cos(np.linspace(0, np.pi, USUAL_CELLS + 1))) / 2
        return cls(cuts)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.cuts)

    @cached_property
    def constant(self) -> Array:
        """The coordinates of the function 1. Their product with a distribution's is its mean."""
        return np.r_[np.sqrt(self.widths), np.zeros(len(self.widths))]

    def project(self, line: QuantileLine) -> Array:
        """By exact integrals over the pieces on which both the line and the basis are straight."""
        breaks = np.union1d(self.cuts, line.levels)
        starts, widths = breaks[:-1], np.diff(breaks)
        bins, cells = (one.searchsorted(starts, "right") - 1 for one in (line.levels, self.cuts))
        slopes = ((line.upper - line.lower) / np.diff(line.levels))[bins]
        middles = line.lower[bins] + slopes * (starts - line.levels[bins] + widths / 2)
        offsets = starts - self.cuts[cells] + (widths - self.widths[cells]) / 2
        means = np.bincount(cells, widths * middles)
        moments = np.bincount(cells, widths * (middles * offsets + slopes * widths**2 / 12))
        return np.r_[means / np.sqrt(self.widths), moments * np.sqrt(12 / self.widths**3)]

    def values(self, coordinates: Array, levels: Array) -> Array:
        """The quantiles at `levels` within (0, 1): (..., size) -> (..., levels)."""
        cells = self.cuts.searchsorted(levels, "right") - 1
        widths = self.widths[cells]
        tilts = np.sqrt(12) * ((levels - self.cuts[cells]) / widths - 0.5)
        return (coordinates[..., cells] + tilts * coordinates[..., len(self.widths) + cells]) / np.sqrt(
            widths
        )

    def centred(self, coordinates: Array) -> tuple[Array, Array]:
        """The means of distributions (sites, size), and their quantile functions less these."""
        means = coordinates @ self.constant
        return means, coordinates - np.outer(means, self.constant)

    def split_distances(self, coordinates: Array, first: Index, second: Index) -> dict[str, Array]:
        """Equation 6.8 for pairs of rows: d² = (μᵢ − μⱼ)² + (σᵢ − σⱼ)² + 2 σᵢ σⱼ (1 − ρᵢⱼ)."""
        means, centred = self.centred(coordinates)
        deviations = np.sqrt(squared_norms(centred))
        forms = centred / np.where(deviations > 0, deviations, 1)[:, None]
        parts = chunks(len(first), forms.shape[1])
        unlike = np.concatenate([squared_norms(forms[first[part]] - forms[second[part]]) for part in parts])
        return {
            "location": (means[first] - means[second]) ** 2,
            "size": (deviations[first] - deviations[second]) ** 2,
            "shape": deviations[first] * deviations[second] * unlike,
        }

    def split_variation(self, coordinates: Array) -> dict[str, Array]:
        """Three orthogonal parts (sites, any) of the departures from the mean quantile function.

        Location is a shift, size a stretch of the mean distribution, and shape the rest. A part that is
        only rounding is zero.
        """
        means, centred = self.centred(coordinates)
        form = centred.mean(axis=0)
        form /= np.linalg.norm(form) or 1
        sizes = centred @ form
        parts = {"location": means[:, None], "size": sizes[:, None], "shape": centred - np.outer(sizes, form)}
        parts = {name: part - part.mean(axis=0) for name, part in parts.items()}
        least = FLAT * max(map(np.linalg.norm, (centred, parts["location"])))
        return {name: part * (np.linalg.norm(part) > least) for name, part in parts.items()}
