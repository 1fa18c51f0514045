"""A sample as the table of values, and the covariates, that `pde` fits."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.pde.system import independent_columns
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class ValueTable:
    """What the columns of the table are: measurements (`is_raw`) or smoothed values at these `times`.

    Without a `basis` they are the coefficients themselves.
    """

    times: Array
    basis: Basis | None
    is_raw: bool = False

    def as_curves(self, values: Array) -> Array:
        """(places, times) -> (places, components)."""
        if self.basis is None:
            return values
        times, nodes = self.times, self.basis.nodes
        if np.array_equal(times, nodes):
            return self.basis.project(values)
        if nodes[-1] > times[-1] + 1e-9 * np.ptp(times):  # a period, whose end is its start
            times, values = np.r_[times, nodes[-1]], np.hstack([values, values[:, :1]])
        return self.basis.project(
            scipy.interpolate.CubicSpline(times, values, axis=1, bc_type="natural")(nodes)
        )


def tabulate(training: Training, *, has_values: bool) -> tuple[ValueTable, Array]:
    """The measurements, if each site has one curve and they share their times; else the mean curves."""
    basis, measured, means = training.sample.basis, training.measurements, training.moments.means
    if not has_values:
        return ValueTable(np.arange(means.shape[1], dtype=float), None), means
    if measured is not None and measured.replicates == 1 and measured.share_times:
        grid = measured.grid
        if isinstance(basis, SampledBasis) or grid[-1] <= basis.domain[1] + 1e-9 * np.ptp(grid):
            return ValueTable(grid, basis, is_raw=True), measured.table()[:, 0]
    return ValueTable(basis.nodes, basis), basis.values(means, basis.nodes)


@dataclass(frozen=True, eq=False)
class PdeCovariates:
    """The scalar terms of a `drift`, and the covariate curves that are `names`d, each centred and scaled."""

    drift: Drift
    names: tuple[str, ...]
    centres: Array
    scales: Array

    def scalars(self, places: Places) -> Array:
        """(places, columns)."""
        return self.drift.design(places)[:, 1:]

    def curves(self, places: Places, times: Array) -> Array:
        """(covariates, places, times)."""
        values = np.reshape(
            [places.curves[name].at(times) for name in self.names], (-1, len(places), len(times))
        )
        return (values - self.centres[:, None, None]) / self.scales[:, None, None]

    @property
    def labels(self) -> list[str]:
        return [*self.drift.labels[1:], *self.names]

    @property
    def units(self) -> Array:
        return np.r_[self.drift.units[1:], self.scales]


def covariates_of(
    sites: Places, terms: tuple[str, ...], levels: Array, times: Array
) -> tuple[PdeCovariates, list[str]]:
    """Those that can be told from the field, and a note on each that cannot.

    `levels` (sites, pieces) mark the pieces, on each of which a level and a slope in t cost no penalty.
    """
    drift = drift_over(sites, [term for term in terms if term not in sites.curves])
    notes, pieces, labels = drift.notes, levels.shape[1], drift.labels[1:]
    is_told = independent_columns(np.hstack([levels, drift.design(sites)[:, 1:]]))[pieces:]
    lost = [label for label, told in zip(labels, is_told, strict=True) if not told]
    columns = np.delete(np.arange(len(labels) + 1 + len(drift.redundant)), drift.redundant)[1:]
    drift = replace(drift, redundant=tuple(sorted([*drift.redundant, *columns[~is_told].tolist()])))
    free = np.hstack([levels[:, levels.any(axis=0)], drift.design(sites)[:, 1:]])
    if drift.terms and free.shape[1] + 2 > len(sites):
        raise DataError(
            f"the pde method has {free.shape[1]} levels and effects to fit, which needs {free.shape[1] + 2} "
            f"sites, and there are {len(sites)}. List fewer terms in moments.drift."
        )

    names = [term for term in terms if term in sites.curves]
    values = np.reshape([sites.curves[name].at(times) for name in names], (-1, len(sites), len(times)))
    centres, scales = values.mean(axis=(1, 2)), values.std(axis=(1, 2))
    # What all sites of a piece share is the field's own course, and a slope that varies takes the rest.
    rest = (values - centres[:, None, None]) / np.where(scales > 0, scales, 1)[:, None, None]
    rest -= free @ (np.linalg.pinv(free) @ rest)
    is_told = independent_columns(rest.reshape(len(names), len(sites) * len(times)).T)
    lost += [name for name, told in zip(names, is_told, strict=True) if not told]
    notes += [
        f"the pde method cannot tell the covariate '{name}' from the field, since it is the same at all "
        "sites of each piece of the domain, or repeats other covariates; it was left out"
        for name in lost
    ]
    kept = tuple(name for name in names if name not in lost)
    return PdeCovariates(drift, kept, centres[is_told], scales[is_told]), notes
