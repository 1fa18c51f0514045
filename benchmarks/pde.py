"""`krige.method: pde` on a horseshoe with a known field, and on large problems."""

import argparse
import json
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import shapely
import yaml

import fkrig_cli
from benchmarks import horseshoe
from benchmarks.timing import fkrig, measure
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.pde_fit import fit_pde
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.pde.walls import FlatDomain, FlatShape, PdeOptions
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places

NOISE = 0.5


def write(folder, shape, sites, values, targets, times=horseshoe.TIMES, **sections):
    """A config with its files."""
    ids = np.array([f"p{number:05d}" for number in range(len(sites) + len(targets))])
    x, y = np.vstack([sites, targets]).T
    places = pa.table({"site": ids, "x": x, "y": y})
    row, column = np.nonzero(~np.isnan(values))
    curves = pa.table({"site": ids[row], "t": times[column], "value": values[row, column]})
    tables = {"curves": curves, "sites": places[: len(sites)], "targets": places[len(sites) :]}
    for name, table in tables.items():
        pyarrow.parquet.write_table(table, Path(folder, f"{name}.parquet"))
    Path(folder, "domain.geojson").write_text(json.dumps(shape.__geo_interface__))
    config = {name: {"path": f"{name}.parquet"} for name in tables} | {"domain": "domain.geojson"}
    Path(folder, "fkrig.yaml").write_text(yaml.safe_dump(config | {"krige": {"method": "pde"}} | sections))
    return Path(folder, "fkrig.yaml")


def columns(config, stage, table, *overrides):
    found = fkrig_cli.run(fkrig_cli.load_config(config, overrides), stage).table(table)
    return {name: found[name].to_numpy() for name in found.column_names}


def noisy(points, rng, offsets=0.0, missing=0.0):
    """With noise in each value, and perhaps an offset that each site keeps, and gaps."""
    values = horseshoe.field(points) + NOISE * rng.standard_normal((len(points), len(horseshoe.TIMES)))
    values += offsets * rng.standard_normal((len(points), 1))
    return np.where(rng.random(values.shape) < missing, np.nan, values)


def accuracy(seeds):
    targets, errors = horseshoe.lattice(), {}
    ways = {
        "pde": (),
        "auto": ("krige.method=auto",),
        "ordinary": ("krige.method=ordinary",),
    }
    for seed in seeds:
        rng = np.random.default_rng(seed)
        sites = horseshoe.scattered(200, rng)
        with TemporaryDirectory() as folder:
            config = write(folder, horseshoe.outline(), sites, noisy(sites, rng), targets)
            for name, overrides in ways.items():
                found = columns(config, "krige", "predictions", *overrides)["value"].reshape(len(targets), -1)
                squares = np.mean((found - horseshoe.field(targets)) ** 2, axis=1)
                errors.setdefault(name, []).append(
                    [squares.mean(), squares[horseshoe.is_near_wall(targets)].mean()]
                )
    kriged = np.mean(errors["ordinary"], axis=0)[1]
    for name, own in errors.items():
        whole, near = np.transpose(own)
        print(
            f"{name}: RMSE {np.sqrt(whole).mean():.3f} (sd {np.sqrt(whole).std():.3f}, worst "
            f"{np.sqrt(whole).max():.3f}); near the wall, {near.mean() / kriged:.3f} "
            "times the squared error of ordinary kriging"
        )


def bands(seeds):
    for name, count, offsets, missing in (
        ("200 sites", 200, 0, 0),
        ("50 sites with offsets and gaps", 50, 0.3, 0.2),
    ):
        held = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            sites, targets = np.split(horseshoe.scattered(count + 300, rng), [count])
            with TemporaryDirectory() as folder:
                config = write(
                    folder, horseshoe.outline(), sites, noisy(sites, rng, offsets, missing), targets
                )
                found, truth = columns(config, "bands", "bands"), noisy(targets, rng, offsets)
            inside = ((found["lower"] <= truth.ravel()) & (truth.ravel() <= found["upper"])).reshape(
                truth.shape
            )
            held.append([inside.mean(), inside[horseshoe.is_near_wall(targets)].mean()])
        (whole, near), (least, most) = np.mean(held, axis=0), np.quantile(held, [0, 1], axis=0)[:, 0]
        print(f"{name}: 90% bands hold {whole:.3f} ({least:.3f} to {most:.3f}), and {near:.3f} near the wall")


def unwatched(seeds):
    """No site lies near the wall, so hiding sites hardly shows what borrowing across it costs."""
    found = {"pde": [], "auto": [], "ordinary": []}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        points = horseshoe.scattered(600, rng)
        sites, targets = points[np.abs(points[:, 1]) > 0.6][:30], points[horseshoe.is_near_wall(points)]
        with TemporaryDirectory() as folder:
            config = write(folder, horseshoe.outline(), sites, noisy(sites, rng), targets)
            field, truth = horseshoe.field(targets).ravel(), noisy(targets, rng).ravel()
            for name, own in found.items():
                band = columns(config, "bands", "bands", f"krige.method={name}")
                held = (band["lower"] <= truth) & (truth <= band["upper"])
                own.append([np.mean((band["value"] - field) ** 2) ** 0.5, held.mean()])
    for name, own in found.items():
        print("{}: near the wall, RMSE {:.2f}, and 90% bands hold {:.2f}".format(name, *np.mean(own, axis=0)))


def effects(seeds):
    """Each seed gives five data sets, with a covariate whose effect is 1."""
    domain = FlatDomain(FlatShape.of(horseshoe.outline()))
    options = MethodOptions(pde=PdeOptions(domain, spacing=0.3))
    for offsets in (0, 0.5):
        found = []
        for seed in product(seeds, range(5)):
            rng = np.random.default_rng(seed)
            sites, covariate = horseshoe.scattered(100, rng), rng.standard_normal((100, 1))
            values, basis = noisy(sites, rng, offsets) + covariate, SampledBasis(horseshoe.TIMES)
            places = Places(sites, covariates={"w": covariate})
            sample = Sample(places, basis, basis.project(values)[:, None], np.ones((100, 1), bool))
            fit = fit_pde(Training(sample, estimate_moments(sample), options))
            own, (unit,) = fit.inference, fit.covariates.units
            miss = abs(own.effects[0] - unit)
            found.append([(miss / unit) ** 2, miss < own.margins[0], miss < 1.96 * own.independent_errors[0]])
        square, held, by_book = np.mean(found, axis=0)
        print(f"offsets {offsets}: RMSE {square**0.5:.3f}; 95% intervals hold {held:.2f}, 11.6 {by_book:.2f}")


def coastline(corners, rng):
    """A rough shore with inlets, round twenty islands."""
    angles, waves = np.linspace(0, 2 * np.pi, corners, endpoint=False), np.arange(2, corners // 8)
    radius = np.exp(
        0.12 * np.cos(np.outer(angles, waves) + rng.uniform(0, 7, len(waves))) @ (1 / waves**0.95)
    )
    islands = shapely.buffer(shapely.points(rng.uniform(-0.6, 0.6, (20, 2))), 0.03)
    return shapely.Polygon(radius[:, None] * np.c_[np.cos(angles), np.sin(angles)]) - shapely.union_all(
        islands
    )


def scale(seeds):
    rng, times = np.random.default_rng(seeds[0]), np.linspace(0, np.pi, 100)
    coast, tried = coastline(5000, rng), rng.uniform(-1, 1, (1000, 2))
    cases = {
        "500 sites": (horseshoe.outline(), horseshoe.scattered(500, rng), 0.0, 0.039),
        "500 sites, a tenth missing": (horseshoe.outline(), horseshoe.scattered(500, rng), 0.1, 0.039),
        "a coast of 5,000 corners, 100 sites": (
            coast,
            tried[shapely.contains_xy(coast, *tried.T)][:100],
            0,
            "auto",
        ),
    }
    for name, (shape, sites, missing, spacing) in cases.items():
        values = horseshoe.field(sites, times) + NOISE * rng.standard_normal((len(sites), len(times)))
        values[rng.random(values.shape) < missing] = np.nan
        with TemporaryDirectory() as folder:
            sections = {"krige": {"method": "pde", "pde": {"spacing": spacing}}}
            config = write(folder, shape, sites, values, sites[:1], times, **sections)
            settings = yaml.safe_load(config.read_text()) | {"targets": {"grid": {"spacing": 0.04}}}
            config.write_text(yaml.safe_dump(settings))
            cost = measure(fkrig("run", "--jobs", "1"), folder)
            nodes = pyarrow.parquet.read_metadata(Path(folder, "out/pde_nodes.parquet")).num_rows
        print(f"{name}, 100 times, {nodes:,} nodes: {cost}")


PARTS = {part.__name__: part for part in (accuracy, bands, unwatched, effects, scale)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(20)))
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.seeds)


if __name__ == "__main__":
    main()
