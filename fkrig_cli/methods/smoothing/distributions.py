"""From what was seen of one distribution to a positive density (Mateu and Giraldo 2022, section 5.4.2)."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, runs


@dataclass(frozen=True, eq=False)
class Histogram:
    """`masses` lie evenly between `edges`. `are_counts` says that they count things."""

    edges: Array
    masses: Array
    are_counts: bool = False

    def on(self, support: tuple[float, float]) -> "Histogram":
        """Cut to the support, and empty wherever that reaches farther."""
        edges = np.unique(np.clip(np.r_[self.edges, support], *support))
        bins = np.searchsorted(self.edges, (edges[1:] + edges[:-1]) / 2)
        heights = np.r_[0, self.masses / np.diff(self.edges), 0]
        return Histogram(edges, heights[bins] * np.diff(edges), self.are_counts)

    def without_zeros(self, share: float) -> tuple["Histogram", int, float]:
        """Each run of empty bins gets `share` of one count or, of other masses, of the least in a bin.

        Returns also the number of empty bins, and the mass added as a share of the whole.
        """
        masses, widths = self.masses.copy(), np.diff(self.edges)
        unit = 1.0 if self.are_counts else masses[masses > 0].min()
        for start, stop in runs(self.masses <= 0):
            masses[start:stop] = share * unit * widths[start:stop] / widths[start:stop].sum()
        added = masses[self.masses <= 0]
        return Histogram(self.edges, masses, self.are_counts), len(added), float(added.sum() / masses.sum())

    def mass_moved(self, nodes: Array, density: Array) -> float:
        """The most by which the density's distribution function is off, beyond the chance in any counts."""
        own, total = scipy.integrate.cumulative_trapezoid(density, nodes, initial=0), self.masses.sum()
        gaps = np.interp(self.edges[1:], nodes, own / own[-1]) - np.cumsum(self.masses) / total
        return max(float(np.abs(gaps).max() - self.are_counts / np.sqrt(total)), 0.0)

    def heights_at(self, nodes: Array) -> Array:
        """The bins' own if each holds one node; otherwise their logarithms, joined by straight lines."""
        edges, heights = self.edges, self.masses / np.diff(self.edges)
        if len(heights) == len(nodes) and np.all((edges[:-1] <= nodes) & (nodes <= edges[1:])):
            return heights
        return np.exp(
            np.interp(
                nodes,
                np.r_[edges[0], (edges[2:-1] + edges[1:-2]) / 2, edges[-1]][: len(heights)],
                np.log(heights),
            )
        )

    def bernstein_masses(self, degree: int) -> Array:
        """Those of `degree` even cells. Sums over bins keep a far tail that differences would round away."""
        cells = np.linspace(self.edges[0], self.edges[-1], degree + 1)
        cuts = np.union1d(cells, self.edges)
        heights = (self.masses / np.diff(self.edges))[np.searchsorted(self.edges, cuts[:-1], "right") - 1]
        return np.bincount(np.searchsorted(cells, cuts[:-1], "right") - 1, heights * np.diff(cuts), degree)


def bernstein_densities(masses: Array, nodes: Array) -> Array:
    """Equation 5.9, m Σₖ massₖ bₖ,ₘ₋₁(u), at nodes that span the support: (..., m) -> (..., nodes)."""
    degree, special, u = masses.shape[-1], scipy.special, (nodes - nodes[0]) / np.ptp(nodes)
    k = np.arange(degree)[:, None]
    terms = np.exp(
        special.xlogy(k, u) + special.xlog1py(degree - 1 - k, -u) - special.betaln(k + 1, degree - k)
    )
    return masses @ terms / masses.sum(axis=-1, keepdims=True) / np.ptp(nodes)


def degree_for(sample_size: float) -> int:
    """It grows as n^(2/5), the best rate for a density."""
    return int(np.clip(round(2 * sample_size**0.4), 4, 400))
