"""Real counts as they are published, from `init` to the report; and real events beside their own counts."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.datasets import DATA, run


def command(folder, *arguments):
    subprocess.run(
        [sys.executable, "-m", "fkrig_cli", *map(str, arguments), "--quiet"], cwd=folder, check=True
    )


def published(name):
    """The total that fkrig counts, and the typical day's total at the sites that have every day."""
    table = pq.read_table(DATA / name / "curves.parquet")
    site, date, hour, count = (table[column].to_numpy() for column in ("site", "replicate", "t", "value"))
    (ids, column), date = np.unique(site.astype(str), return_inverse=True), date.astype("datetime64[D]")
    times, row = np.unique(date.astype("datetime64[s]") + 3600 * hour.astype(int), return_inverse=True)
    cells = np.full((len(times), len(ids)), np.nan)
    cells[row, column] = count
    forms = {
        "long": {"Date": date, "Hour": hour, "Station": site, "Ridership": count},
        "wide": {"Time": times}
        | {one: pa.array(own, from_pandas=True) for one, own in zip(ids, cells.T, strict=True)},
    }
    is_whole = ~np.isnan(cells).any(axis=0)
    for form, columns in forms.items():
        with TemporaryDirectory() as folder:
            pyarrow.csv.write_csv(pa.table(columns), Path(folder, "data.csv"))
            command(folder, "init", "data.csv", DATA / name / "sites.csv")
            command(folder, "run")
            said = json.loads(Path(folder, "out/diagnostics.json").read_text())["smooth"]
            day = pq.read_table(Path(folder, "out/smoothed.parquet"))
        own = day.filter(pc.is_in(day["site"], pa.array(ids[is_whole])))["value"].to_numpy()
        total = np.trapezoid(own.reshape(is_whole.sum(), -1), dx=0.25).sum()
        print(
            f"{name}, {form}: {said['rows']['used']:,} of {count.sum():,.0f} events; a typical day has "
            f"{total / (cells[:, is_whole].sum() / len(np.unique(date))):.4f} times the data's mean day",
            flush=True,
        )


def as_counts(name, folder_name):
    """Predictions from events, and from the same events as quarter-hourly counts."""
    events = pq.read_table(DATA / folder_name / "events.parquet", columns=["site", "time"])
    quarters = events.set_column(1, "time", pc.floor_temporal(events["time"], 15, "minute"))
    found = []
    with TemporaryDirectory() as folder:
        pq.write_table(
            quarters.group_by(["site", "time"]).aggregate([([], "count_all")]), Path(folder, "counts.parquet")
        )
        for keys in ([], ["events.path=counts.parquet", "events.columns.count=count_all"]):
            result = run(
                name, folder, "krige", "targets={grid: {spacing: 400 m}}", "sites.covariates=[]", *keys
            )
            values = result.table("predictions")["value"].to_numpy().reshape(-1, 97)
            found.append(
                (
                    result.diagnostics["smooth"]["rows"]["used"],
                    np.cumsum(values[:, 1:] + values[:, :-1], axis=1),
                )
            )
    (used, running), (counted, other) = found
    print(
        f"{name}: {used:,} events, and {counted:,} as counts; predicted counts up to any hour differ by at "
        f"most {np.max(np.abs(other - running) / running[:, -1:]):.2%} of the day's"
    )


if __name__ == "__main__":
    published("bengaluru-metro")
    published("melbourne-pedestrians")
    as_counts("San Francisco", "bayarea-2014")
    as_counts("Loop", "divvy-2013")
