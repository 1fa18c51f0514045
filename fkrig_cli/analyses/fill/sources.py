"""Curves and events behind one face: a filled record that can be asked for a few sites at a time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.fill.record import all_replicates, all_times
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Map, Mask
from fkrig_cli.methods.bands.limits import ROOT_OF_COUNT
from fkrig_cli.methods.filling import days as of_days
from fkrig_cli.methods.filling import series as of_series
from fkrig_cli.methods.filling.curves import FilledCurves, fill_curves
from fkrig_cli.methods.filling.events import FilledDays, ReplicateDays, fill_days
from fkrig_cli.methods.filling.intervals import Band
from fkrig_cli.methods.filling.trials import Checks
from fkrig_cli.methods.filling.unseen import UnseenSites
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.tables.spellings import EPOCH

LEAST_SHARED, LEAST_FULL = 1.5, 0.02
"""For sites to share their times: the values that a time has on average, and their share of all cells."""
MANY_CELLS = 10_000
"""Below this, starting processes would take longer than the work."""
MOST_DECIMALS = 12


@dataclass(frozen=True, eq=False)
class Record(ABC):
    """`is_missing` is (steps, sites). A step is a time of a replicate or, for events, a whole replicate."""

    replicates: tuple[str, ...]
    times: Array
    is_missing: Mask
    checks: Checks | None

    @abstractmethod
    def values(self, sites: slice) -> dict[str, Band]:
        """By column, each (sites, replicates, times)."""

    @abstractmethod
    def typical(self, sites: slice, values: Array) -> Band:
        """The mean over the replicates, (sites, times)."""

    @abstractmethod
    def unseen(self, kriging: UnseenSites, prediction: Prediction) -> dict[str, Band]:
        """As `values`, for sites that have none."""

    @abstractmethod
    def judged(self) -> tuple[Array, Transform]:
        """The series (steps, sites) in which suspects are sought, and its scale."""

    @abstractmethod
    def candidates(self) -> list[dict[str, object]]:
        """What each of the checks' shares is of."""


@dataclass(frozen=True, eq=False)
class CurveRecord(Record):
    """`table` (sites, replicates, times) has the measurements, on the scale of the `transform`."""

    table: Array
    transform: Transform
    filled: FilledCurves

    @classmethod
    def of(cls, work: Work, data: DataConfig, network: Network, level: float, seed: int) -> Self:
        measured = network.measurements
        assert measured
        times, (replicates, positions) = (
            all_times(measured.grid, network.axis),
            all_replicates(work, data, network.replicates),
        )
        size = measured.sites * len(replicates) * len(times)
        _check_shared_times(measured, size)
        work.check_size(
            "curves", "sites × replicates × times", size, MOST_NUMBERS // 4, "Fill part of the record."
        )
        table = np.full((measured.sites, len(replicates), len(times)), np.nan)
        table[:, positions[:, None], times.searchsorted(measured.grid)] = measured.table()
        on_roots = network.band_scale != network.transform
        filled, checks = fill_curves(
            table,
            network.sample.places,
            network.transform,
            level,
            seed,
            _workers(work, size),
            on_roots=on_roots,
        )
        work.record(scale=filled.scale.name, cycle=filled.cycle)
        return cls(replicates, times, filled.is_missing, checks, table, network.transform, filled)

    def values(self, sites: slice) -> dict[str, Band]:
        measured = _as_measured(self.table[sites], self.transform)
        value, lower, upper = (
            np.where(np.isnan(measured), one, measured) for one in self.filled.values(sites)
        )
        return {"value": (value, lower, upper)}

    def typical(self, sites: slice, values: Array) -> Band:
        return self.filled.typical(sites, values)

    def unseen(self, kriging: UnseenSites, prediction: Prediction) -> dict[str, Band]:
        return kriging.curves(prediction, self._whole)

    def judged(self) -> tuple[Array, Transform]:
        return np.where(self.is_missing, np.nan, self.filled.means), self.filled.scale

    def candidates(self) -> list[dict[str, object]]:
        return [{"form": form, "prior_times": prior._asdict()} for form, prior in of_series.CANDIDATES]

    @cached_property
    def _whole(self) -> Array:
        means = self.filled.by_site(self.filled.means)
        return (
            self.filled.shown(means, self.filled.by_site(self.filled.variances))
            if self.filled.is_centred
            else means
        )


@dataclass(frozen=True, eq=False)
class EventRecord(Record):
    filled: FilledDays

    @classmethod
    def of(
        cls,
        work: Work,
        data: DataConfig,
        network: Network,
        output_times: Times | None,
        level: float,
        seed: int,
    ) -> Self:
        (replicates, positions), sample = all_replicates(work, data, network.replicates), network.sample
        assert sample.poisson is not None

        def spread_out(values: Array) -> Array:
            whole = np.zeros_like(values, shape=(len(values), len(replicates), *values.shape[2:]))
            whole[:, positions] = values
            return whole

        if len(replicates) > len(positions):
            coefficients, observed, poisson = map(
                spread_out, (sample.coefficients, sample.observed, sample.poisson)
            )
            sample = replace(sample, coefficients=coefficients, observed=observed, poisson=poisson)
        numbers = np.array(replicates, "datetime64[D]").astype(int)
        days, times = (
            ReplicateDays(numbers, (numbers + EPOCH.weekday()) % 7 >= 5),
            times_for(work, output_times, network),
        )
        filled, checks = fill_days(
            sample, network.show, days, level, seed, _workers(work, sample.coefficients.size)
        )
        return cls(replicates, times, ~sample.observed.T, checks, filled)

    def values(self, sites: slice) -> dict[str, Band]:
        return self.filled.values(sites, self.times)

    def typical(self, sites: slice, values: Array) -> Band:
        return self.filled.typical(sites, self.times)

    def unseen(self, kriging: UnseenSites, prediction: Prediction) -> dict[str, Band]:
        return kriging.days(prediction, self.filled.coefficients)

    def judged(self) -> tuple[Array, Transform]:
        """The daily totals."""
        totals = np.maximum(self.filled.coefficients @ self.filled.sample.basis.total, 0).T
        return np.where(self.is_missing, np.nan, ROOT_OF_COUNT.forward(totals.round(3))), replace(
            ROOT_OF_COUNT, least=0.0
        )

    def candidates(self) -> list[dict[str, object]]:
        return [{"prior_events": events, "adjusted": adjusted} for events, adjusted in of_days.CANDIDATES]


def _check_shared_times(measured: Measurements, cells: int) -> None:
    if measured.share_times and len(measured.values) >= LEAST_FULL * cells:
        return
    steps = len(np.unique(measured.curves % measured.replicates * len(measured.grid) + measured.columns))
    if len(measured.values) < max(LEAST_SHARED * steps, LEAST_FULL * cells):
        raise DataError(
            f"fill needs sites that are measured at the same times, and these have {steps:,} distinct times "
            f"for {len(measured.values):,} values. Put the measurements on a common step, such as the hour. "
            "The kriging commands take them as they are."
        )


def _workers(work: Work, cells: int) -> Map:
    return partial(work.map, "filling", on_small_arrays=True) if cells > MANY_CELLS else map


def _as_measured(transformed: Array, transform: Transform) -> Array:
    """Undoing a transform leaves round-off. The shortest decimal that transforms alike was measured."""
    values = transform.unlimited_inverse(transformed)
    if transform.name == "none" and not transform.offset:
        return values
    measured = values
    for decimals in range(MOST_DECIMALS, -1, -1):
        rounded = np.round(values, decimals)
        measured = np.where(transform.forward(rounded) == transformed, rounded, measured)
    return measured
