"""`fkrig flows` on every busy origin of the Bay Area, and how often it reports false and real links."""

import argparse
import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy
import shapely

from benchmarks.datasets import DATA
from benchmarks.timing import fkrig, measure
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.cox.flows import FlowBases, fit_flows
from fkrig_cli.methods.cox.gauges import Gauges, add_products
from fkrig_cli.methods.cox.information import cross_terms
from fkrig_cli.methods.cox.kernels import KernelBasis
from fkrig_cli.methods.cox.links import Links
from fkrig_cli.methods.cox.robust import robust_links

FEWEST_TRIPS = 500
HALF_SIDE = 4


def run_flows(folder, config=None):
    """The diagnostics, and the tables by name."""
    if config:
        (folder / "fkrig.yaml").write_text(json.dumps(config))
    measure(fkrig("flows", "--jobs", 1), folder)
    tables = {path.stem: pq.read_table(path) for path in (folder / "out" / "flows").glob("*.parquet")}
    return json.loads((folder / "out" / "diagnostics.json").read_text())["flows"], {
        name: {column: table[column].to_numpy() for column in table.column_names}
        for name, table in tables.items()
    }


def rebuilt_events(tables):
    """The integral of all days' intensities, from the written tables alone."""
    scores, when, where = tables["scores"], tables["time_mean"], tables["space_mean"]

    def changes(kind):
        own = np.column_stack([values for name, values in scores.items() if name.startswith(kind)])
        return np.exp(own @ tables[f"{kind}_components"]["value"].reshape(own.shape[1], -1))

    in_time = np.trapezoid(when["intensity"] * changes("time"), when["t"])
    return np.sum(np.exp(scores["level"]) * in_time * (changes("space") @ (where["density"] * where["area"])))


def origins(arguments):
    """The mass must be within 0.01 of one, also on tiles that the fit never saw."""
    folder, rows = DATA / "bayarea-2014", []
    sites, trips = np.unique(pq.read_table(folder / "events.parquet")["site"].to_numpy(), return_counts=True)
    for site in arguments.origins or sites[trips >= FEWEST_TRIPS]:
        config = {"events": str(folder / "events.parquet"), "sites": str(folder / "sites.csv")}
        with TemporaryDirectory() as name:
            start = time.perf_counter()
            found, tables = run_flows(Path(name), config | {"flows": {"origin": str(site)}})
        events = int(found["finding"].split()[0].replace(",", ""))
        mass = tables["space_mean"]["area"] @ tables["space_mean"]["density"]
        rows.append((mass, found["mass_error"], rebuilt_events(tables) / events))
        print(
            f"{time.perf_counter() - start:.0f} s, {found['kernels']} kernels, "
            f"spread {found['spread']:.2f} km, "
            "mass {:.4f}, off by {:.4f} on finer tiles, rebuilt / events {:.4f}:".format(*rows[-1]),
            found["finding"],
            flush=True,
        )
    print(f"{len(rows)} origins; from {np.min(rows, axis=0).round(4)} to {np.max(rows, axis=0).round(4)}")


def persistent(rng, days, memory):
    """A standard autoregressive series."""
    shocks = np.sqrt(1 - memory**2) * rng.standard_normal(days + 200)
    return scipy.signal.lfilter([1], [1, -memory], shocks)[200:]


def trips_of(kind, rng, days=250, rate=40):
    """Each trip's day, hour and place. Morning trips go east, and evening trips west.

    Days differ in their count, in their share of mornings, in a shift of all hours, and in a shift north.
    """
    count, mornings, late, north = np.zeros((4, days))
    noise = rng.standard_normal((3, days))
    if kind in ("mornings", "groups"):
        mornings = noise[0] * (kind == "mornings")
    if kind == "hours":
        late = noise[0]
    if kind in ("independent", "quiet", "short"):
        count, late, north = noise
    if kind == "serial":
        count, late, north = (persistent(rng, days, 0.8) for _ in range(3))
    if kind == "season":
        count, late, north = 0.5 * noise + 1.2 * np.sin(2 * np.pi * np.arange(days) / 365)
    if kind == "linked":
        count, late, north = noise[0], noise[1], 0.5 * noise[1] + np.sqrt(0.75) * noise[2]
    rate = {"quiet": 3, "groups": rate / 2}.get(kind, rate)
    day = np.repeat(np.arange(days), rng.poisson(rate * np.exp(0.3 * count)))
    is_morning = rng.random(len(day)) < scipy.special.expit(0.6 * mornings[day])
    hours = rng.normal(np.where(is_morning, 8.5, 17.5) + 0.5 * late[day], 1.5) % 24
    places = np.c_[rng.normal(np.where(is_morning, 1, -1), 0.7), rng.normal(0.3 * north[day], 1)]
    riders = rng.geometric(0.5, len(day)) if kind == "groups" else 1
    return (np.repeat(one, riders, axis=0) for one in (day, hours, places))


KINDS = (
    "alike",
    "groups",
    "mornings",
    "hours",
    "independent",
    "quiet",
    "short",
    "serial",
    "season",
    "linked",
)


def simulated(arguments):
    """With small bases and fixed penalties. Only `linked` has a link, of 0.5."""
    region = shapely.box(-HALF_SIDE, -HALF_SIDE, HALF_SIDE, HALF_SIDE)
    bases = FlowBases(BSplineBasis(0, 24, 10, periodic=True), KernelBasis.over(region, 16))
    request = ModelRequest(arguments.components, 1e-6, 1e-5)
    for kind in arguments.kinds or KINDS:
        rows, days = [], 40 if kind == "short" else 150
        for seed in range(arguments.runs):
            day, hours, places = trips_of(kind, np.random.default_rng([seed, KINDS.index(kind)]), days)
            terms = bases.terms(hours, places.clip(-HALF_SIDE, HALF_SIDE))
            flows = fit_flows(bases, np.eye(days)[day].T @ terms, [request, request])
            gauges = Gauges.of(flows, terms.T @ terms)
            links = _tested(gauges, day, terms @ gauges.mixing, days, flows.names)
            wald = cross_terms(flows.chosen.problem, flows.chosen.fit, "reduced", flows.units)
            top = np.flatnonzero(links.first != "level")[0]
            rows.append(
                (
                    Links.of(wald, flows.names, 0.95).clearest is not None,
                    links.clearest is not None,
                    np.mean(links.p_value[links.first == "level"] < 0.05),
                    abs(links.correlation[top]),
                    links.lower[top] <= np.copysign(0.5, links.correlation[top]) <= links.upper[top],
                )
            )
        reduced, robust, level, size, covered = np.mean(rows, axis=0)
        print(
            f"{kind:<12} a link is named in {robust:.3f} (reduced: {reduced:.3f}); pairs with the level "
            f"{level:.3f}; mean |correlation| {size:.2f}" + f"; covered {covered:.2f}" * (kind == "linked"),
            flush=True,
        )


def errors(arguments):
    """The test alone, along fixed gauges: many runs of it cost less than one fit."""
    splines, gauges = (
        BSplineBasis(0, 24, 12, periodic=True),
        Gauges(np.eye(0), (1, 1, 1), np.r_[1, 0, 0], np.ones(3)),
    )
    for kind in arguments.kinds or KINDS:
        p_values, days = [], 40 if kind == "short" else 150
        for seed in range(10 * arguments.runs):
            day, hours, places = trips_of(kind, np.random.default_rng([seed, KINDS.index(kind), 1]), days)
            late = np.where(hours < 13, hours - 10, hours - 16)
            values = np.c_[np.ones(len(day)), late, *[places.sum(axis=1)] * 2, splines.design(hours)]
            found = _tested(gauges, day, values, days, ["level", "time_1", "space_1"])
            p_values.append(found.p_value)
        print(
            f"{kind:<12} p under 0.05, level-time, level-space and time-space:",
            np.mean(np.less(p_values, 0.05), axis=0),
            flush=True,
        )


def _tested(gauges, day, values, days, names):
    width = values.shape[1]
    add_products(products := np.zeros((days, width**2)), day, values)
    return robust_links(gauges, products.reshape(days, width, width), np.arange(days), names, 0.95).links


def _show(label, found, tables):
    print(
        f"{label}: {found['finding']}; least p {np.nanmin(tables['correlations']['p_value']):.2g}", flush=True
    )


def alike(arguments):
    """Whole runs with cross-validation, on days that are copies of one Poisson process."""
    for seed in range(arguments.seeds):
        day, hours, places = trips_of("alike", np.random.default_rng(seed))
        times = np.datetime64("2024-01-01T00:00:00") + (86400 * day + 3600 * hours).astype(int)
        with TemporaryDirectory() as name:
            events = pa.table({"time": times, "x": places[:, 0], "y": places[:, 1]})
            pq.write_table(events, Path(name) / "events.parquet")
            _show(
                seed, *run_flows(Path(name), {"events": "events.parquet", "flows": {"space": {"size": 25}}})
            )


def real(_):
    with TemporaryDirectory() as name:
        measure(fkrig("simulate", "flows"), Path(name))
        _show("the scenario, with a link of 0.81", *run_flows(Path(name)))
    folder = DATA / "divvy-2013"
    config = {
        "events": str(folder / "events.parquet"),
        "sites": {"path": str(folder / "sites.csv"), "columns": {"opened": "online_date"}},
        "flows": {"origin": "91"},
    }
    with TemporaryDirectory() as name:
        _show("Divvy", *run_flows(Path(name), config))


PARTS = {part.__name__: part for part in (origins, simulated, errors, alike, real)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--origins", nargs="+", help="of `origins`")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, help="of `simulated` and `errors`")
    parser.add_argument(
        "--runs", type=int, default=100, help="of `simulated`; `errors` makes ten times as many"
    )
    parser.add_argument("--components", type=int, default=1, help="of `simulated`")
    parser.add_argument("--seeds", type=int, default=10, help="of `alike`")
    given = parser.parse_args()
    for part_name in given.parts or PARTS:
        PARTS[part_name](given)
