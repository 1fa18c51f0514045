"""What the times of some events show of the clock that stamped them."""

from dataclasses import dataclass, field
from math import gcd

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.smoothing.events import HOUR
from fkrig_cli.tables.time_axis import DAY

COARSE, MINUTE = HOUR // 12, HOUR // 60
SAMPLE = np.sort(np.arange(1024) * (np.sqrt(5) - 1) / 2 % 1)
"""Positions in a batch, from 0 to 1. They are uneven, so as not to keep time with regular events."""


@dataclass(frozen=True)
class Lattice:
    """The times `phase` + k · `step`, in microseconds. The step divides a day, and is 1 unless `COARSE`.

    A step of 0 stands for no times at all.
    """

    step: int = 0
    phase: int = 0

    @property
    def minutes(self) -> float:
        """Of the step; zero unless it is coarse."""
        return self.step / MINUTE if self.step >= COARSE else 0.0

    @property
    def through_midnight(self) -> "Lattice":
        return self.joined(Lattice(DAY))

    def joined(self, other: "Lattice") -> "Lattice":
        """The coarsest that holds both."""
        if not (self.step and other.step):
            return self if self.step else other
        step = gcd(self.step, other.step, self.phase - other.phase)
        return Lattice(step, self.phase % step) if step >= COARSE else FINE

    def holding(self, times: Index) -> "Lattice":
        """The coarsest that also holds these times."""
        lattice = self
        for part in (times[:100], times):  # the first few nearly always settle it
            if len(part) and lattice != FINE:
                step = int(np.gcd.reduce(part - part[0], initial=DAY))
                lattice = lattice.joined(Lattice(step, int(part[0]) % step) if step >= COARSE else FINE)
        return lattice


FINE = Lattice(1)


def minutes_past(times: Index) -> Array:
    """The events at each minute of the hour (60,), estimated from a sample."""
    sample = times if len(times) <= len(SAMPLE) else times[(SAMPLE * len(times)).astype(np.intp)]
    return np.bincount(sample // MINUTE % 60, minlength=60) * (len(times) / max(len(sample), 1))


@dataclass
class Offsets:
    """The offsets from UTC that times were written with, as pairs of a day and an offset in minutes."""

    seen: set[tuple[int, int]] = field(default_factory=set)

    def add(self, days: Index, microseconds: Index) -> None:
        span = 2 * DAY // MINUTE
        codes = days * span + (microseconds + DAY) // MINUTE
        codes = np.unique(codes[np.diff(codes, prepend=codes[:1] - 1) != 0])
        self.seen.update(zip((codes // span).tolist(), (codes % span - span // 2).tolist(), strict=True))

    def changes(self) -> dict[int, float]:
        """The hours in each day that has two offsets, while the days around it have one each."""
        by_day: dict[int, list[int]] = {}
        for day, offset in sorted(self.seen):
            by_day.setdefault(day, []).append(offset)
        days, found = list(by_day), {}
        for at, day in enumerate(days):
            own = by_day[day]
            before = by_day[days[at - 1]] if at else None
            after = by_day[days[at + 1]] if at + 1 < len(days) else None
            if len(own) != 2 or before == after:
                continue
            for old, new in (own, own[::-1]):
                if before in ([old], None) and after in ([new], None):
                    found[day] = 24 + (old - new) / 60
        return found
