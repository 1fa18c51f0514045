"""Filling a record of curves, (times, sites), a neighbourhood at a time.

The candidates are each shrinkage in two forms: with the values as they are, and with each site's divided by
its own spread. A spread far from the others' is allowed for in both. The result is an average of the
candidates under some `shares`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map, Mask
from fkrig_cli.methods.filling import courses
from fkrig_cli.methods.filling.learning import SHRINKAGES, learn
from fkrig_cli.methods.filling.spatial import SpatialModels
from fkrig_cli.methods.smoothing.course import common_course
from fkrig_cli.methods.space.places import Places

MOST_TOGETHER, CORE = 48, 24
"""A larger network is cut into cores of about this size, each modelled with the sites nearest to it."""
FORMS = ("as measured", "by each site's spread")
CANDIDATES = tuple((form, shrinkage) for form in FORMS for shrinkage in SHRINKAGES)
USUAL_SHARES = np.tile([0, 0.25, 0, 0.25, 0, 0], len(FORMS))
"""Where no hidden values can choose."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Some `sites`, from west to east, with their `series`. It is there to fill those that are its `core`."""

    sites: Index
    core: Mask
    places: Places
    series: Array
    cycle: int

    def candidates(self, wanted: Mask) -> Iterator[tuple[int, Array, Array]]:
        """The number, the means and the variances of each wanted candidate."""
        models, levels = SpatialModels(self.places), common_course(self.series)[0]
        unit = float(np.nanstd(self.series - levels)) or float(np.std(levels)) or 1.0
        by_form = courses.spreads(self.series)
        for form, own in enumerate(wanted.reshape(len(FORMS), -1)):
            if not own.any():
                continue
            spreads = unit * by_form[form]
            offsets = levels - (levels - levels.mean()) * spreads / unit
            offsets = offsets + spreads * courses.cycles((self.series - offsets) / spreads, self.cycle)
            series = (self.series - offsets) / spreads
            fits = learn(series, courses.first_guess(series), models)
            for at, found in zip(range(np.flatnonzero(own)[-1] + 1), fits, strict=False):
                if own[at]:
                    yield form * len(own) + at, offsets + spreads * found.means, spreads**2 * found.variances


def neighbourhoods(series: Array, places: Places, cycle: int) -> Iterator[Neighbourhood]:
    """Every site is in the core of one."""
    rank = np.argsort(places.west_to_east)
    for core in places.compact_blocks(1 if len(places) <= MOST_TOGETHER else -(-len(places) // CORE)):
        distances, rows = places.nearest(places.take(core), min(MOST_TOGETHER, len(places)))
        by_distance = [*core, *rows.ravel()[np.lexsort((rank[rows].ravel(), distances.ravel()))]]
        sites = np.array(sorted(list(dict.fromkeys(by_distance))[:MOST_TOGETHER], key=rank.__getitem__))
        yield Neighbourhood(sites, np.isin(sites, core), places.take(sites), series[:, sites], cycle)


def fill_series(
    series: Array, places: Places, cycle: int, shares: Array, run: Map = map
) -> tuple[Array, Array]:
    """The means and the variances. Every site must have a value."""
    means, variances = series.copy(), np.zeros(series.shape)
    with_gaps = (
        one for one in neighbourhoods(series, places, cycle) if np.isnan(one.series[:, one.core]).any()
    )
    for sites, own_means, own_variances in run(partial(_averaged, shares), with_gaps):
        means[:, sites] = np.where(np.isnan(series[:, sites]), own_means, series[:, sites])
        variances[:, sites] = own_variances
    return means, variances


def _averaged(shares: Array, near: Neighbourhood) -> tuple[Index, Array, Array]:
    means, variances = np.zeros((2, len(near.series), near.core.sum()))
    for number, own_means, own_variances in near.candidates(shares > 0):
        means += shares[number] * own_means[:, near.core]
        variances += shares[number] * own_variances[:, near.core]
    return near.sites[near.core], means, variances
