"""Covariates from maps on real data, nested in ten folds; and polygons beside gstat."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks.bench import PEERS
from benchmarks.datasets import ALL, DATA, run
from benchmarks.parts import run_parts
from benchmarks.timing import measure
from tests.analyses.test_areas import SHAPES, network
from tests.support import Workspace

AROUND = DATA / "chicago-surroundings"
LAYERS = {
    "people": {"path": str(AROUND / "census.csv"), "sum": "people"},
    "jobs": {"path": str(AROUND / "census.csv"), "sum": "jobs"},
    "food": {"path": str(AROUND / "food.csv")},
    "rail": {"path": str(AROUND / "rail.csv")},
}
DECAYS = {"people": (500, 1000), "jobs": (500, 1000), "food": (100, 300), "rail": (300,)}
SURROUNDINGS = {
    f"{name}_{metres}": LAYERS[name] | {"decay": f"{metres} m"} for name in LAYERS for metres in DECAYS[name]
}
WITHIN = {name: own | {"within": "800 m" if "sum" in own else "300 m"} for name, own in LAYERS.items()}
USELESS = 10


def validated(name, **settings):
    """The diagnostics of `validate`. In a key, two underscores stand for a dot."""
    overrides = [f"{key.replace('__', '.')}={json.dumps(value)}" for key, value in settings.items()]
    with TemporaryDirectory() as folder:
        found = run(name, folder, "validate", "validate={nested: true, folds: 10}", *overrides)
        return found.diagnostics["validate"]


def at_90(checks):
    return next(one["coverage"] for one in checks if one["level"] == 0.9)


def terrain():
    raster = {"elevation": str(DATA / "colorado/elevation.tif")}
    found = validated("Colorado", sites__covariates=[], covariates__rasters=raster)
    print(f"Colorado: squared error {found['errors']['auto']:.3f}; bands hold {at_90(found['coverage']):.3f}")


def surroundings():
    for docks in ([], ["docks"]):
        for kind, layers in (
            ("no layers", {}),
            ("layers within a radius", WITHIN),
            ("layers with a decay", SURROUNDINGS),
        ):
            errors = validated("Chicago", sites__covariates=docks, covariates__nearby=layers)["errors"]
            print(
                f"Chicago, {kind}, covariates {docks}: error ÷ idw {errors['auto'] / errors['idw']:.3f}",
                flush=True,
            )


def useless():
    """Ten layers of points that are strewn at random over the network."""
    for name in ("Loop", "Chicago", "Maritimes", "Canadian temperature", "Colorado"):
        with TemporaryDirectory() as folder:
            targets = run(name, folder, "krige", "krige.method=idw").table("targets")
            points = np.column_stack([targets["lon"], targets["lat"]])
            rng, layers, reach = np.random.default_rng(0), {}, 111 * np.ptp(points[:, 1]) / 10
            for number in range(USELESS):
                lon, lat = rng.uniform(points.min(axis=0), points.max(axis=0), (300, 2)).T
                pyarrow.parquet.write_table(
                    pa.table({"lon": lon, "lat": lat}), path := f"{folder}/{number}.parquet"
                )
                layers[f"layer_{number}"] = {"path": path, "within": f"{reach:.3f} km"}
            plain, burdened = (
                validated(name, covariates__nearby=own)["errors"]["auto"] for own in ({}, layers)
            )
        print(
            f"{name}: {USELESS} useless layers change the error by {burdened / plain - 1:+.1%}",
            flush=True,
        )


def totals():
    for name in (name for name, sections in ALL.items() if "events" in sections):
        found = validated(name)
        print(
            f"{name}: 90% intervals hold {at_90(found['summary_coverage']):.3f} of daily totals ",
            flush=True,
        )


def blocks():
    """A polygon with a hole, one of two parts, and a tiny one."""
    with TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        points, curves = network(workspace)
        workspace.write("first.csv", [("x", "y", "value"), *np.c_[points, curves[:, 0]]])
        workspace.run("krige")
        ours = np.c_[workspace.curves("predictions")[:, 0], workspace.table("targets")["variance"]]
        peer = np.loadtxt(measure(["Rscript", str(PEERS / "blocks.R")], folder).output.splitlines())
    for name, (mean, variance) in zip(SHAPES, ours / peer - 1, strict=True):
        print(f"{name}: beside gstat the mean is {mean:+.2%}, its variance {variance:+.2%}")


PARTS = {part.__name__: part for part in (terrain, surroundings, useless, totals, blocks)}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
