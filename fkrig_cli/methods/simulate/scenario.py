"""What a scenario returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array

Columns = Mapping[str, Array | Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Simulation:
    """Tables by name: `events` or `curves`, `sites`, any `targets`, and the `truth`.

    `settings` are the config lines that suit them, beyond their paths, by section.
    """

    description: str
    tables: Mapping[str, Columns]
    settings: Mapping[str, Sequence[str]]
    truth: str = "the targets' true curves"


def gaussian_fields(distances: Array, scale: float, count: int, rng: np.random.Generator) -> Array:
    """Independent unit-variance fields with correlation exp(−distance / scale): (places, count)."""
    correlation = np.exp(-distances / scale) + 1e-9 * np.eye(len(distances))
    return np.linalg.cholesky(correlation) @ rng.standard_normal((len(distances), count))


def draw_events(rates: Array, edges: Array, rng: np.random.Generator) -> tuple[tuple[Array, ...], Array]:
    """A Poisson process whose `rates` (..., steps) hold between `edges`.

    Returns each event's indices along the leading axes, and its time.
    """
    counts = rng.poisson(rates * np.diff(edges))
    *indices, step = (np.repeat(axis, counts[counts > 0]) for axis in np.nonzero(counts))
    return tuple(indices), edges[step] + rng.random(len(step)) * np.diff(edges)[step]


def event_columns(ids: Sequence[str], site: Array, dates: Array, hours: Array, **others: Array) -> Columns:
    """A table of events in time order, to the second."""
    times = dates.astype("datetime64[s]") + (hours * 3600).astype("timedelta64[s]")
    order = np.argsort(times, kind="stable")
    return {
        name: values[order] for name, values in {"site": np.array(ids)[site], "time": times, **others}.items()
    }


def curve_columns(label: str, ids: Sequence[str], times: Array, values: Array) -> Columns:
    """A long table from values (ids, times), without the missing ones."""
    row, column = np.nonzero(~np.isnan(values))
    return {label: np.array(ids)[row], "t": times[column], "value": values[row, column]}


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:0{max(len(str(count)), 2)}d}" for number in range(1, count + 1)]
