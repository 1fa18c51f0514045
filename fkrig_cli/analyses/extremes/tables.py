"""The tables of `extremes`. What the mathematics holds as NaN is written as null."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.extremes.record import SpellRecord
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.extremes.fit import SpellRisks
from fkrig_cli.methods.extremes.spells import SpellMaxima
from fkrig_cli.tables.write import labelled

Keys = Mapping[str, Sequence[str]]
"""The leading columns, with one entry for each series."""


@dataclass(frozen=True)
class SpellTables:
    """Heights are turned back by the `sign`. No level of amounts lies below zero."""

    work: Work
    sign: int
    periods: tuple[float, ...]
    are_amounts: bool
    are_events: bool

    def probabilities(self, name: str, keys: Keys, risks: SpellRisks, **further: Array) -> None:
        columns = {key: pa.array(values, pa.string()) for key, values in keys.items()}
        columns |= limits("probability", risks.probability)
        columns |= {"replicates": risks.counts, "spells": risks.spells, **further}
        columns["method"] = _methods(risks.is_counted, np.isnan(risks.probability[:, 0]))
        self.work.tables.add(f"extremes/{name}", pa.table(columns))

    def levels(self, name: str, keys: Keys, levels: Array, is_ranked: Mask | None = None) -> Array:
        """`levels` are (series, periods, 3). Returns them as they were written."""
        levels = (levels if self.sign > 0 else -levels[..., [0, 2, 1]]) + 0.0
        if self.are_amounts and (negative := int(np.sum(levels < 0))):
            self.work.record_under("levels_raised_to_zero", name, negative)
            if np.any(levels[..., 0] < 0) and not self.are_events:
                self.work.warn(
                    "the data are taken as amounts, so return levels below zero were raised to it. If they "
                    "can be negative, set curves.amounts to false"
                )
            levels = np.maximum(levels, 0)
        series = np.arange(len(levels)).repeat(len(self.periods))
        columns = {key: labelled(series, values) for key, values in keys.items()}
        columns |= {"period": np.tile(self.periods, len(levels)), **limits("value", levels)}
        if is_ranked is not None:
            columns["method"] = _methods(is_ranked.ravel(), np.isnan(levels[..., 0]).ravel())
        self.work.tables.add(f"extremes/{name}", pa.table(columns))
        return levels

    def laws(self, ids: Sequence[str], risks: SpellRisks) -> None:
        location, scale, shape = risks.parameters.T
        columns = {"location": self.sign * location, "scale": scale, "shape": shape}
        table = {"site": pa.array(ids, pa.string())} | {name: _nullable(one) for name, one in columns.items()}
        table |= {"fitted": risks.fitted, "poor_fit": pa.array(risks.is_poor, mask=~risks.has_law)}
        self.work.tables.add("extremes/laws", pa.table(table))

    def maxima(self, record: SpellRecord, maxima: SpellMaxima) -> None:
        """For every replicate in which a site has a value."""
        at = np.nonzero(~np.isnan(record.values).all(axis=2))
        heights = self.sign * maxima.heights[at] + 0.0
        table = {
            "site": labelled(at[0], record.sites.ids),
            "replicate": labelled(at[1], record.replicates),
            "value": _nullable(heights),
            "t": pa.array(record.times[maxima.starts[at]], mask=np.isnan(heights)),
            "missing": maxima.missing[at],
            "used": maxima.is_used[at],
        }
        self.work.tables.add("extremes/maxima", pa.table(table))


def limits(name: str, values: Array) -> dict[str, pa.Array]:
    """From values (..., 3), the estimate under this name, `lower` and `upper`."""
    return dict(zip((name, "lower", "upper"), map(_nullable, values.reshape(-1, 3).T), strict=True))


def _nullable(values: Array) -> pa.Array:
    return pa.array(values + 0.0, mask=np.isnan(values))


def _methods(is_counted: Mask, is_absent: Mask) -> pa.Array:
    return pa.array(np.where(is_counted, "count", "law"), pa.string(), mask=is_absent)
