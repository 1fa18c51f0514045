"""The times that are tested, and their names in the user's units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.analyses.common.time_names import is_on_calendar, name_of_time
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.basis.base import BasisFamily
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.compare.intervals import selected_runs
from fkrig_cli.methods.moments.replicates import unsmoothed_means
from fkrig_cli.tables.time_axis import TimeAxis

MOST_NAMED = 4
CYCLES = (7, 12, 24, 52, 53, 168, 360, 365, 366)
"""The lengths of a week, a year, a day and a turn, in the units that t is likely to have."""
DAYS_IN = {"day": 1, "week": 7, "year": 365}


@dataclass(frozen=True, eq=False)
class ComparedTimes:
    """Rising `times`, each standing for one of the `widths`. For matrices, they number the `entries`."""

    times: Array
    widths: Array
    wrap: bool
    axis: TimeAxis | None
    label: str
    entries: tuple[str, ...] = ()

    @classmethod
    def of(cls, network: Network, written: Array, wrap: bool | None, work: Work) -> Self:
        """The network's own times and the `written` ones, so that fewer outputs make no coarser test."""
        if network.entries:
            if wrap:
                work.warn(
                    Minor("compare.wrap has no effect on matrices, whose entries have no order. Remove it")
                )
            names = tuple(f"{row}–{column}" for row, column in network.entries.pairs)
            return cls(network.times, np.ones(len(names)), False, None, network.time_label, names)
        times = np.union1d(network.times, written)
        widths = SampledBasis(times).widths.copy()
        if network.sample.is_events:
            widths[[0, -1]] /= 2
        return cls(
            times, widths, _is_cycle(network) if wrap is None else wrap, network.axis, network.time_label
        )

    @property
    def is_calendar(self) -> bool:
        return is_on_calendar(self.axis, self.label)

    def name(self, time: float) -> str:
        if self.entries:
            return self.entries[round(time) - 1]
        return name_of_time(time, self.axis, self.label, padded=True).removeprefix("t = ")

    def span(self, first: int, last: int) -> str:
        """As in `from 07:15 to 09:30`, for positions in the times."""
        start, end = (self.name(float(self.times[at])) for at in (first, last))
        if self.entries:
            return f"in {start}"
        lead = "" if self.is_calendar else "t = "
        if first == last:
            return f"{'at' if lead or ':' in start else 'on'} {lead}{start}"
        return f"from {lead}{start} to {end}" + (" (over the end)" if lead and last < first else "")

    def runs(self, is_selected: Mask, higher: Array | None = None) -> list[tuple[int, int, str]]:
        """Each one's first and last position. A run also ends where another group becomes the `higher`."""
        if self.entries:
            return [(at, at, "") for at in np.flatnonzero(is_selected).tolist()]
        higher = np.full(len(is_selected), "") if higher is None else higher
        return sorted(
            (first, last, name)
            for name in np.unique(higher).tolist()
            for first, last in selected_runs(is_selected & (higher == name), wrap=self.wrap).tolist()
        )

    def when(self, is_selected: Mask, higher: Array | None = None) -> str:
        """The longest few runs in words. Empty if there are none."""
        found = self.runs(is_selected, higher)
        if self.entries and is_selected.all():
            return "in every entry"
        longest = sorted(found, key=lambda run: -((run[1] - run[0]) % len(self.times)))[:MOST_NAMED]
        is_always = len(found) == 1 and is_selected.all()
        spans = [
            "at all times" if is_always else self.span(first, last) for first, last, _ in sorted(longest)
        ]
        names = [name for _, _, name in sorted(longest)]
        is_one_way = len({name for _, _, name in found}) == 1
        if not is_one_way:
            spans = [f"{span} ({name} higher)" for span, name in zip(spans, names, strict=True)]
        if more := len(found) - len(spans):
            spans.append(f"in {more:,} more" + ("" if self.entries else f" interval{'s' * (more > 1)}"))
        words = " and ".join(filter(None, [", ".join(spans[:-1]), *spans[-1:]]))
        return f"{words}, with {names[0]} higher" if is_one_way and names[0] else words


def _is_cycle(network: Network) -> bool:
    """Whether the end of the curves is next to their start."""
    times, axis, basis = network.times, network.axis, network.sample.basis
    if network.sample.is_events:
        return True
    if network.geometry == "density" or len(times) < 3:
        return False
    inner = getattr(basis, "base", getattr(basis, "inner", basis))
    if isinstance(inner, BasisFamily) and inner.is_periodic(network.smoothing.periodic):
        return True
    step = float(np.diff(times).max())
    if axis:
        whole = DAYS_IN.get(axis.period or "", np.inf) * (24 if axis.unit == "hours" else 1)
        return bool(np.ptp(times) + step >= 0.98 * whole)
    if not any(np.isclose(np.ptp(times) + extra, CYCLES, rtol=1e-3).any() for extra in (0, step)):
        return False
    values = basis.values(unsmoothed_means(network.sample), times)
    steps = np.mean(np.diff(values, axis=1, append=values[:, :1]) ** 2, axis=0)
    return bool(steps[-1] <= 2 * steps[:-1].max())
