"""The tables of `trends`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.trends.results import FoundTrends, SlopeCurve
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array

TEXT, NUMBER, COUNT = pa.string(), pa.float64(), pa.int64()
TEST_COLUMNS = {"test": TEXT, "statistic": NUMBER, "p_value": NUMBER, "calibration": TEXT} | dict.fromkeys(
    ("components", "spatial_components", "lags"), COUNT
)
OVERALL_COLUMNS = (
    {"name": TEXT} | dict.fromkeys(("value", "lower", "upper", "p_value"), NUMBER) | {"per": TEXT}
)
CHANGE_COLUMNS = {
    "last_before": TEXT,
    "first_after": TEXT,
    "shift": NUMBER,
    "p_value": NUMBER,
} | dict.fromkeys(("earliest", "latest", "better_fit"), TEXT)


def write_found(work: Work, found: FoundTrends, sites: Array) -> None:
    """`sites` (replicates,) counts those that measured."""
    _rows(work, "tests", TEST_COLUMNS, [{"test": name} | asdict(row) for name, row in found.tests.items()])
    _rows(
        work,
        "overall",
        OVERALL_COLUMNS,
        [{"name": name} | asdict(row) for name, row in found.overall.items()],
    )
    write_slope(work, "slope", found.times, found.slope, found.per)
    for name, curve in found.expectiles.items():
        write_slope(
            work,
            "expectiles",
            found.times,
            curve,
            found.per,
            expectile=np.full(len(found.times), float(name)),
        )
    change = found.change
    dates = found.replicates[change.first_after - 1 : change.first_after + 1]
    interval = (found.replicates[at] for at in (change.dated.earliest, change.dated.latest))
    judged = (*interval, change.dated.better) if found.rejects("change_point") else (None, None, None)
    cells = (*dates, change.shift, found.tests["change_point"].p_value, *judged)
    _rows(work, "change", CHANGE_COLUMNS, [dict(zip(CHANGE_COLUMNS, cells, strict=True))])
    course = np.full(len(sites), np.nan) if found.course is None else found.course
    _columns(
        work,
        "course",
        replicate=found.replicates,
        value=course,
        sites=sites,
        cusum=change.path,
        usual=change.usual,
    )


def write_slope(work: Work, name: str, times: Array, curve: SlopeCurve, per: str, **leading: Array) -> None:
    _columns(work, name, **leading, t=times, **asdict(curve), per=[per] * len(times))


def write_shift(work: Work, times: Array, values: Array) -> None:
    _columns(work, "shift", t=times, value=values)


def write_sites(work: Work, ids: Sequence[str], values: Array, replicates: Array) -> None:
    _columns(work, "sites", site=ids, value=values, replicates=replicates)


def _rows(work: Work, name: str, columns: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> None:
    work.tables.add(f"trends/{name}", pa.Table.from_pylist(list(rows), pa.schema(columns)))


def _columns(work: Work, name: str, /, **columns: Array | Sequence[str]) -> None:
    """NaN becomes null."""
    arrays = {
        column: pa.array(own, mask=np.isnan(own)) if isinstance(own, np.ndarray) else pa.array(own, TEXT)
        for column, own in columns.items()
    }
    work.tables.add(f"trends/{name}", pa.table(arrays))
