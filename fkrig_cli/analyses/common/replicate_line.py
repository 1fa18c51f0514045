"""Where the replicates lie in time, as far as their names tell."""

import math
import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.spellings import EPOCH, read_date


@dataclass(frozen=True, eq=False)
class ReplicateLine:
    """Where the replicates lie: at their days since 1970, at their numbers, or else in their names' order."""

    names: Array
    positions: Array
    kind: str
    unit: str

    @classmethod
    def of(cls, network: Network) -> Self:
        names = np.array(network.replicates)
        for kind, read in (("date", _day), ("number", _number)):
            positions = np.array([read(name) for name in network.replicates])
            if not np.isnan(positions).any():
                return cls(names, positions, kind, _unit_of(network, kind, positions))
        order = sorted(range(len(names)), key=lambda at: re.sub(r"\d+", _padded, names[at]))
        return cls(names, np.argsort(order).astype(float), "name", "replicate")

    @property
    def weekdays(self) -> Array:
        return np.asarray((self.positions.astype(int) + EPOCH.weekday()) % 7)

    @property
    def has_weekends(self) -> bool:
        """And weekdays, at least two of each."""
        return self.unit == "day" and 2 <= int(np.sum(self.weekdays >= 5)) <= len(self.names) - 2

    def position_of(self, text: str) -> float:
        """NaN if it has none."""
        if text in self.names:
            return float(self.positions[self.names == text][0])
        return {"date": _day, "number": _number}.get(self.kind, lambda _: math.nan)(text)


def _unit_of(network: Network, kind: str, positions: Array) -> str:
    if kind == "number":
        return "year" if np.all((positions > 1600) & (positions < 2400)) else "replicate"
    step = np.diff(np.unique(positions)).min(initial=np.inf)
    return "day" if step < 7 else "week" if step == 7 and np.ptp(network.times) > 24 else "replicate"


def _day(text: str) -> float:
    days = set(read_date(text.removesuffix(" 00:00:00")).values())
    return float(days.pop()) if len(days) == 1 else math.nan


def _number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _padded(digits: re.Match[str]) -> str:
    """So that day9 comes before day10."""
    return digits[0].zfill(20)
