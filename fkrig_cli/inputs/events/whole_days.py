"""Leaving out the days that were not recorded for just 24 hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.events.tasks import Remarks
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.smoothing.exposure import StampSteps
from fkrig_cli.methods.smoothing.outages import NEIGHBOURS, Outage, find_outages
from fkrig_cli.methods.smoothing.timeline import QUARTERS
from fkrig_cli.tables.lost_times import signs_of_loss
from fkrig_cli.tables.spellings import EPOCH, write_clock

SHORTEST_OUTAGE = 4
"""In quarters of an hour."""
COMMON, FEWEST_COMMON = 0.25, 4
"""Outages on this share of the days, and on so many, are the network's way and not faults of its records."""


@dataclass(frozen=True, eq=False)
class Recording:
    """What the `remarks` on all tables, and each table's `steps`, show of the hours that were recorded."""

    settings: Events
    remarks: Remarks
    steps: Sequence[StampSteps | None]

    def passes(self, days: Index) -> dict[int, Array]:
        """For those of the days on which the clocks of `timezone` changed: how often each quarter passed."""
        zone = self.settings.timezone
        return dates.clock_changes(zone, self.settings.replicates, days) if zone else {}

    def exposure(self, days: Index) -> dict[int, Array]:
        """Like `passes`, but an hour that holds events was not skipped by the clock that stamped them."""
        found, (active, counts) = self.passes(days), self.remarks.timeline.merged()
        for day, passes in found.items():
            if np.any(counts[active == day][:, passes == 0] >= 1):
                passes[passes == 0] = 1
        return found

    def fully_recorded(self, work: Work, days: Index) -> Index:
        """The days without an outage of the whole network."""
        active, counts = self.remarks.timeline.merged()
        by_hour = np.roll(counts.sum(axis=0), round(4 * self.settings.replicates.day_start))
        work.warn(*signs_of_loss(active, by_hour.reshape(24, -1).sum(axis=1), "events.time_format"))
        outages = self._outages(days) if self.settings.replicates.silences == "detect" else {}
        inner = [day for day, own in outages.items() if not any(one.is_at_an_end for one in own)]
        if len(inner) >= max(COMMON * len(days), FEWEST_COMMON):
            work.warn(
                f"the whole network falls silent for hours on {counted(len(inner), 'day')}, such as "
                f"{self._listed({day: outages.pop(day) for day in inner})}. That is so common that it counts "
                "as zero. If data are missing, use events.replicates.exclude"
            )
        work.record(partial_days={_date(day): self._hours(own) for day, own in outages.items()})
        if outages:
            work.warn(
                f"left out {counted(len(outages), 'day')} that the data cover only in part{self._weeks}: the "
                f"whole network is silent on {self._listed(outages)}. To count those hours as zeros, set "
                "events.replicates.silences to zero"
            )
        return days[~np.isin(days, list(outages))]

    def of_24_hours(self, work: Work, days: Index) -> Index:
        """The days on which the clocks did not change; or all, if no whole replicate would be left."""
        hours = {day: 24 * float(passes.mean()) for day, passes in self.passes(days).items()}
        hours |= {day: length for day, length in self.remarks.offsets.changes().items() if day in days}
        work.record(clock_changes={_date(day): length for day, length in hours.items()})
        if not hours:
            return days
        listed = some(f"{_date(day)} ({length:g} hours)" for day, length in hours.items())
        others = days[~np.isin(days, list(hours))]
        if len(dates.whole_replicates(self.settings.replicates, others)):
            work.warn(
                Minor(
                    f"the clocks changed on {listed}. Such days are left out{self._weeks}, since a skipped "
                    "hour would count as empty and a repeated one twice"
                )
            )
            return others
        period = self.settings.replicates.period
        if any(self.steps):
            raise DataError(
                f"{work.files['events'][0]}: the clocks changed on {listed}, and there is no other {period}. "
                f"With coarse times its rate cannot be told. Add another {period}, or give finer times."
            )
        remedy = (
            "the rate in a repeated hour is per pass, and that in an empty, skipped hour is interpolated"
            if self.settings.timezone
            else "a skipped hour is empty and a repeated one counts twice. Set events.timezone to mend that"
        )
        work.warn(f"the clocks changed on {listed}. There is no other {period}, so {remedy}")
        return days

    def _outages(self, days: Index) -> dict[int, list[Outage]]:
        """By day. Days that were not chosen also show what is usual."""
        active, counts = self.remarks.timeline.merged()
        reach = 7 * NEIGHBOURS
        is_near = (active >= days[0] - reach) & (active <= days[-1] + reach)
        if not is_near.any():
            return {}
        span = np.arange(active[is_near][0], active[is_near][-1] + 1)
        timeline, exists = np.zeros((len(span), QUARTERS)), np.ones((len(span), QUARTERS), bool)
        timeline[active[is_near] - span[0]] = counts[is_near]
        for day, passes in self.passes(span).items():
            exists[day - span[0]] = passes > 0
        shortest = max([SHORTEST_OUTAGE, *(ceil(4 * one.length) for one in self.steps if one)])
        found: dict[int, list[Outage]] = {}
        for outage in find_outages(timeline, (span + EPOCH.weekday()) % 7, shortest, exists):
            if (day := int(span[outage.row])) in days:
                found.setdefault(day, []).append(outage)
        return found

    @property
    def _weeks(self) -> str:
        return ", with their weeks" if self.settings.replicates.period == "week" else ""

    def _hours(self, outages: list[Outage]) -> list[str]:
        """Each as `12:00 to 24:00`, on the clock."""
        origin = self.settings.replicates.day_start
        ends = (((origin + one.start / 4) % 24, (origin + one.stop / 4) % 24 or 24) for one in outages)
        return [f"{write_clock(start)} to {write_clock(stop)}" for start, stop in ends]

    def _listed(self, outages: dict[int, list[Outage]]) -> str:
        return some(f"{_date(day)} ({', '.join(self._hours(own))})" for day, own in outages.items())


def _date(day: int) -> str:
    return dates.iso_dates(np.array([day]))[0]
