"""A folder in which to run the command as a user would, and small inputs to run it on."""

import csv
import json
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import yaml
from click.testing import CliRunner
from scipy.signal import lfilter

from fkrig_cli.commands.main import main
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places


class Workspace:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "fkrig.yaml"
        self.out = folder / "out"
        self.settings = {}

    def configure(self, **sections):
        """Merge keys into the config's sections. None removes a section."""
        for name, value in sections.items():
            self.settings[name] = self.settings.get(name, {}) | value if isinstance(value, dict) else value
        self.settings = {name: value for name, value in self.settings.items() if value is not None}
        self.config.write_text(yaml.safe_dump(self.settings, sort_keys=False))

    def write(self, name, rows):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (self.folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)

    def rows(self, name):
        with (self.folder / name).open(newline="", encoding="utf-8") as file:
            return list(csv.reader(file))

    def invoke(self, command, *arguments):
        return invoke(command, self.config, *arguments)

    def run(self, command="run", *arguments):
        result = self.invoke(command, "--json", *arguments)
        assert result.exit_code == 0, result.stderr
        return SimpleNamespace(**json.loads(result.stdout))

    def fails(self, status, command="run", *arguments):
        """The error message, having checked the exit status."""
        result = self.invoke(command, *arguments)
        assert result.exit_code == status, result.stderr
        return result.stderr

    def table(self, name):
        return read_columns(self.out / f"{name}.parquet")

    def curves(self, name, column="value"):
        """A long table's column, with one row per curve."""
        table = self.table(name)
        return table[column].reshape(-1, len(np.unique(table["t"])))

    @property
    def diagnostics(self):
        return json.loads((self.out / "diagnostics.json").read_text(encoding="utf-8"))


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def read_columns(path, **equal):
    """Columns as arrays, for the rows in which the named columns have the given values."""
    table = pyarrow.csv.read_csv(path) if path.suffix == ".csv" else pyarrow.parquet.read_table(path)
    columns = {name: table[name].to_numpy(zero_copy_only=False) for name in table.column_names}
    kept = np.all([np.ones(len(table), bool), *(columns[name] == equal[name] for name in equal)], axis=0)
    return {name: values[kept] for name, values in columns.items()}


def gaussian_curves(places, components, rng, scale=0.5, nugget=0.02):
    """Independent fields with an exponential covariance, of shape (places, components)."""
    covariance = np.exp(-places.mutual_distances / scale) + nugget * np.eye(len(places))
    return np.linalg.cholesky(covariance) @ rng.standard_normal((len(places), components))


def persistent_curves(places, times, rng):
    """Such fields, each keeping 0.8 of the one before: (places, times)."""
    return 0.6 * lfilter([1], [1, -0.8], gaussian_curves(places, times, rng, scale=1.0), axis=1)


def training_on(places, curves, **options):
    """Curves (sites, times), one unit of t apart, ready for a method."""
    basis = SampledBasis(np.arange(curves.shape[1], dtype=float))
    sample = Sample(places, basis, curves[:, None], np.ones((len(curves), 1), bool))
    return Training(sample, estimate_moments(sample), MethodOptions(**options))


def write_network(workspace, points, values, sites, **columns):
    """The first `sites` rows become sites with curves (places, times), and the rest become targets."""
    rows = [(f"p{i:03d}", *at, *(one[i] for one in columns.values())) for i, at in enumerate(points)]
    workspace.write("sites.csv", [("site", "x", "y", *columns), *rows[:sites]])
    workspace.write("targets.csv", [("site", "x", "y", *columns), *rows[sites:]])
    write_curves(workspace, "curves.csv", values[:sites])
    workspace.configure(**{name: {"path": f"{name}.csv"} for name in ("curves", "sites", "targets")})
    workspace.configure(smooth={"basis": "none"})


def write_curves(workspace, name, values):
    rows = ((f"p{place:03d}", t, value) for (place, t), value in np.ndenumerate(values))
    workspace.write(name, [("site", "t", "value"), *rows])


def write_features(workspace, file, shapes, **columns):
    features = [
        {
            "type": "Feature",
            "geometry": shape.__geo_interface__,
            "properties": dict(zip(columns, own, strict=True)),
        }
        for shape, *own in zip(shapes, *columns.values(), strict=True)
    ]
    (workspace.folder / file).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def small_weather(workspace, sites=14, times=20):
    rng = np.random.default_rng(1)
    points = rng.random((sites, 2)).round(3)
    values = 10 + 5 * np.sin(np.arange(times) / 3) + gaussian_curves(Places(points), times, rng)
    workspace.write("sites.csv", [("site", "x", "y"), *((f"s{i:02d}", *at) for i, at in enumerate(points))])
    workspace.write("targets.csv", [("site", "x", "y"), ("a", 0.5, 0.5), ("b", 0.2, 0.7)])
    rows = ((f"s{site:02d}", t, round(value, 3)) for (site, t), value in np.ndenumerate(values))
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    return _with_inputs(workspace, "curves")


def small_city(workspace, sites=12, days=10):
    """Days run from Monday 2024-07-01, so the fourth is a US holiday."""
    rng = np.random.default_rng(2)
    points = ([-87.63, 41.88] + 0.02 * rng.random((sites, 2))).round(5)
    workspace.write(
        "sites.csv",
        [("site", "lon", "lat", "docks"), *((i + 1, *at, 11 + 4 * (i % 3)) for i, at in enumerate(points))],
    )
    workspace.write(
        "targets.csv", [("site", "lon", "lat", "docks"), ("a", -87.62, 41.89, 15), ("b", -87.625, 41.885, 19)]
    )
    counts = rng.poisson(np.outer(15 + 1500 * (points[:, 1] - 41.88), rng.uniform(0.5, 1.5, days)))
    site, day = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    hours = np.clip(rng.normal(rng.choice([8, 17], len(site)), 1.2), 0, 23.9)
    times = np.datetime64("2024-07-01T00:00:00") + (86400 * day + 3600 * hours).astype(int)
    workspace.write("events.csv", [("site", "time"), *zip(site + 1, times, strict=True)])
    return _with_inputs(workspace, "events")


def split_by_day(city, spelling="%Y-%m-%d %H:%M:%S"):
    """One file for each day, moved to 8 to 17 July so that only some prove the order of day and month."""
    header, *rows = city.rows("events.csv")
    days = {}
    for site, text in rows:
        time = datetime.fromisoformat(text) + timedelta(7)
        days.setdefault(f"days/{time.date()}.csv", [header]).append((site, time.strftime(spelling)))
    for name, own in days.items():
        city.write(name, own)
    city.configure(events={"path": "days"})
    return sorted(city.folder / name for name in days)


def _with_inputs(workspace, kind):
    workspace.configure(**{name: {"path": f"{name}.csv"} for name in (kind, "sites", "targets")})
    workspace.configure(variogram={"model": "exponential"})
    return workspace
