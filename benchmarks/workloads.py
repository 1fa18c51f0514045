"""Large inputs for `benchmarks.bench`: `python -m benchmarks.workloads KIND FOLDER ARGUMENTS`."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import yaml

from benchmarks.datasets import DATA, write_config
from fkrig_cli.analyses.fill.scenario import simulate_gaps

DAYS = 365
FIRST_DAY = np.datetime64("2023-01-01", "s")
WAVES = 600
COLORADO_KM2 = 395_000
"""Of the part of the box around its stations that has elevations."""


def events(folder, count, form, sites=600):
    """`form` is `sorted`, `shuffled` or `microseconds` for Parquet; `csv`; or `daily-` and a suffix."""
    rng, count, sites = np.random.default_rng(0), int(count), int(sites)
    ids, shares = _places(folder, "sites", rng.random((sites, 2))), rng.lognormal(0, 0.5, sites)
    _places(folder, "targets", rng.random((10, 2)))
    (folder / "events").mkdir()

    def draw(size, first_day, days):
        rush = rng.normal(rng.choice([8.0, 17.0], size), 1.5) % 24
        hours = np.where(rng.random(size) < 0.5, rush, rng.uniform(0, 24, size))
        seconds = 86_400 * (first_day + rng.integers(days, size=size)) + (3600 * hours).astype(np.int64)
        times = (FIRST_DAY + (seconds if form == "shuffled" else np.sort(seconds))).astype("datetime64[us]")
        times += rng.integers(10**6, size=size) * (form == "microseconds")
        return pa.table({"site": ids.take(rng.choice(sites, size, p=shares / shares.sum())), "time": times})

    if form.startswith("daily"):
        for day in range(DAYS):
            _write(folder / "events" / f"{day:03d}.{form.partition('-')[2]}", [draw(count // DAYS, day, 1)])
    else:
        spells = [(0, DAYS) if form == "shuffled" else (first, 5) for first in range(0, DAYS, 5)]
        tables = (
            draw(count // len(spells) + (at < count % len(spells)), *spell) for at, spell in enumerate(spells)
        )
        _write(folder / "events" / f"all.{'csv' if form == 'csv' else 'parquet'}", tables)
    (folder / "fkrig.yaml").write_text("events: events\nsites: sites.csv\ntargets: targets.csv\n")


def curves(folder, sites, targets, times):
    """A daily course plus five fields of covariance exp(−h / 0.3), and noise. The targets' truth is kept."""
    rng, (sites, targets, times) = np.random.default_rng(0), map(int, (sites, targets, times))
    points, t = rng.random((sites + targets, 2)), np.arange(times)
    shapes = np.cos(np.outer(np.arange(5), np.pi * t / times)) / np.arange(1, 6)[:, None]
    values = 10 + 3 * np.sin(2 * np.pi * t / times) + 0.1 * rng.standard_normal((len(points), times))
    for shape in shapes:
        # The spectrum of the exponential covariance is a Cauchy law.
        frequencies = rng.standard_normal((2, WAVES)) / np.abs(rng.standard_normal(WAVES)) / 0.3
        waves = np.cos(points @ frequencies + rng.uniform(0, 2 * np.pi, WAVES))
        values += np.outer(waves.sum(axis=1) * np.sqrt(2 / WAVES), shape)
    ids = _places(folder, "sites", points[:sites])
    _places(folder, "targets", points[sites:])
    long = {
        "site": ids.take(np.repeat(np.arange(sites), times)),
        "t": np.tile(t, sites),
        "value": values[:sites].ravel(),
    }
    pyarrow.parquet.write_table(pa.table(long), folder / "curves.parquet")
    values[:sites].tofile(folder / "values.bin")
    np.save(folder / "truth.npy", values[sites:])
    (folder / "fkrig.yaml").write_text("curves: curves.parquet\nsites: sites.csv\ntargets: targets.csv\n")


def record(folder, copies):
    """A year of Beijing's hourly PM2.5, laid end to end so many times."""
    source = DATA / "beijing-pm25"
    year = pyarrow.parquet.read_table(source / "curves.parquet")
    shifts = (np.timedelta64(365 * 24 * 3600 * copy, "s") for copy in range(int(copies)))
    years = [year.set_column(1, "t", pa.array(year["t"].to_numpy() + shift)) for shift in shifts]
    pyarrow.parquet.write_table(pa.concat_tables(years), folder / "curves.parquet")
    config = f"curves: curves.parquet\nsites: {source / 'sites.csv'}\ntargets: {{grid: {{spacing: 20 km}}}}\n"
    (folder / "fkrig.yaml").write_text(config)


def gaps(folder, sites):
    """A year of the hourly pollution of `fkrig simulate gaps`, in which each site also loses a tenth."""
    rng = np.random.default_rng(0)
    tables = simulate_gaps(rng, int(sites), DAYS).tables
    curves = pa.table(dict(tables["curves"]))
    kept = np.repeat(rng.random(len(curves) // 12 + 1) > 0.1, 12)[: len(curves)]
    pyarrow.parquet.write_table(curves.filter(kept), folder / "curves.parquet")
    pyarrow.csv.write_csv(pa.table(tables["sites"]), folder / "sites.csv")
    (folder / "fkrig.yaml").write_text("curves: curves.parquet\nsites: sites.csv\n")


def divvy(folder, stations):
    """`early` is the 200 that were open by September 2013, and `all` the whole season."""
    if stations == "early":
        write_config("Chicago", folder)
        return
    sites = {"path": str(DATA / "divvy-2013/sites.csv"), "columns": {"opened": "online_date"}}
    config = {"events": str(DATA / "divvy-2013/events.parquet"), "sites": sites}
    (folder / "fkrig.yaml").write_text(yaml.safe_dump(config))


def terrain(folder, cells):
    """Colorado's monthly temperatures on about so many cells, with elevation from its raster."""
    source = DATA / "colorado"
    config = {
        "curves": str(source / "curves.csv"),
        "sites": str(source / "sites.csv"),
        "covariates": {"rasters": {"elevation": str(source / "elevation.tif")}},
        "targets": {"grid": {"spacing": f"{np.sqrt(COLORADO_KM2 / int(cells)):.4f} km"}},
        "output": {"maps": ["geotiff"]},
    }
    (folder / "fkrig.yaml").write_text(yaml.safe_dump(config))


def _places(folder, name, points):
    ids = pa.array([f"{name[0]}{number:06d}" for number in range(len(points))])
    pyarrow.csv.write_csv(
        pa.table({"site": ids, "x": points[:, 0], "y": points[:, 1]}), folder / f"{name}.csv"
    )
    return ids


def _write(path, tables):
    writer = None
    for table in tables:
        if path.suffix == ".csv":
            times = pc.strftime(table["time"].cast(pa.timestamp("s")), "%m/%d/%Y %H:%M:%S")
            table = pa.table({"site": table["site"], "time": times})
            unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
            writer = writer or pyarrow.csv.CSVWriter(path, table.schema, write_options=unquoted)
        writer = writer or pyarrow.parquet.ParquetWriter(path, table.schema)
        writer.write_table(table)
    writer.close()


if __name__ == "__main__":
    kind, folder, *arguments = sys.argv[1:]
    kinds = {one.__name__: one for one in (events, curves, record, gaps, divvy, terrain)}
    kinds[kind](Path(folder), *arguments)
