"""The size and power of the tests of `fkrig trends` on simulated panels, and its findings on real data."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet
import yaml

import fkrig_cli
from benchmarks.datasets import DATA
from fkrig_cli.methods.trends.book import book_change_point, book_trend
from fkrig_cli.methods.trends.change import change_point
from fkrig_cli.methods.trends.dating import dated_step
from fkrig_cli.methods.trends.gls import gls_effects
from fkrig_cli.methods.trends.long_run import NullOptions
from fkrig_cli.methods.trends.panel import SeriesPanel
from fkrig_cli.methods.trends.randomness import randomness
from fkrig_cli.methods.trends.scores import pooled_scores
from fkrig_cli.methods.trends.separability import separability
from fkrig_cli.methods.trends.slope import network_trend, reaches
from tests import trend_panels as panels

DRAWS, YEARS = 199, 50


def rates(label, runs, make, *judges):
    """Print how often each p-value that the judges give is at most 0.05. Each label has its own panels."""
    rng, found = np.random.default_rng(list(label.encode())), []
    for run in range(runs):
        panel, options = SeriesPanel.of(make(rng)), NullOptions(draws=DRAWS, seed=run)
        found.append({name: p for judge in judges for name, p in judge(panel, options).items()})
    shares = {name: np.mean([one[name] <= 0.05 for one in found]) for name in found[0]}
    print(f"{label}: " + ", ".join(f"{name} {share:.3f}" for name, share in shares.items()), flush=True)
    return shares


def setting(panel, cycle=1):
    return np.arange(float(panel.replicates)), np.eye(cycle)[np.arange(panel.replicates) % cycle]


def change(panel, options, cycle=1):
    return {"change": change_point(panel, *setting(panel, cycle), options).evidence.p_value}


def trend(panel, options, cycle=1):
    slope = network_trend(panel, *setting(panel, cycle), options).curve
    misses = abs(slope.value[0]) > reaches(slope.rows, slope.freedom, 0.9)[0]
    return {"trend": slope.evidence.p_value, "90% interval misses": float(not misses)}


def plain_change(panel, _):
    return {"book's change": book_change_point(panel).p_value}


def plain_trend(panel, _):
    return {"book's trend": book_trend(panel.values.mean(axis=0), setting(panel)[0]).p_value}


def random(panel, options, cycle=1, lags=None):
    strata = np.arange(panel.replicates) % cycle
    found = randomness(panel, setting(panel, cycle)[1], strata, lags, options)
    return {"randomness": found.resampled.p_value}


def separable(panel, _):
    """All runs share one large sample of the null law."""
    design = np.column_stack(setting(panel))
    found = separability(pooled_scores(panel, None, 3).table, design, None, None, NullOptions(draws=9999))
    tests = {"separability": found.monte_carlo, "T_F": found.norm, "T_W": found.wald, "T_L": found.likelihood}
    return {name: one.p_value for name, one in tests.items()}


def gls(panel, options):
    times, design = setting(panel)
    line = np.broadcast_to(times, panel.values.shape)
    distances = np.abs(np.subtract.outer(*2 * [np.arange(float(len(line)))]))
    return {"gls": gls_effects(panel, [line], design, distances, 0.9, options)[0].evidence.p_value}


def size(runs):
    for model in (panels.single, panels.scores, panels.weather, panels.white):
        judges = (change, trend, random) + (separable,) * (model in (panels.scores, panels.white))
        rates(f"independent, {model.__name__}", runs, lambda rng, m=model: m(rng, YEARS), *judges)
    rates("independent, scores, 15 years", runs, lambda rng: panels.scores(rng, 15), change, trend, random)


def closer(runs):
    """Fresh runs of the three sizes that lie farthest from 0.05."""
    for model, judge in ((panels.scores, change), (panels.weather, random), (panels.white, separable)):
        rates(f"again, {model.__name__}", 2 * runs, lambda rng, m=model: m(rng, YEARS), judge)


def serial(runs):
    for model in (panels.single, panels.scores, panels.weather, panels.shared_years):
        judges = (change, trend, plain_change, plain_trend) + (separable,) * (model is panels.scores)
        rates(f"AR(1) 0.4, {model.__name__}", runs, lambda rng, m=model: m(rng, YEARS, 0.4), *judges)


def gaps(runs):
    for label, make in {
        "late sites": lambda rng: panels.opening_late(rng, panels.weather(rng, YEARS)),
        "late and noisy": lambda rng: panels.opening_late(rng, panels.scores(rng, YEARS, sites=6), 3),
        "late, AR(1) 0.4": lambda rng: panels.opening_late(rng, panels.scores(rng, YEARS, 0.4, sites=6)),
        "coming and going": lambda rng: panels.coming_and_going(rng, panels.scores(rng, YEARS, sites=6)),
    }.items():
        rates(label, runs, make, change, trend, random, *[gls, separable] * (label != "late sites"))


def counts(runs):
    """Sparse counts, of which all sites have more on some days."""

    def make(rng):
        return rng.poisson(np.geomspace(0.1, 5, 96).reshape(8, 12, 1) * rng.lognormal(0, 0.3, YEARS)) * 1.0

    rates("counts", runs, make, change, trend, random)


def weeks(runs):
    def make(rng):
        weekend = np.arange(60) % 7 > 4
        return panels.scores(rng, 60) * np.where(weekend, 0.5, 1) - 5 * weekend

    rates("a weekly cycle", runs, make, *(lambda *given, j=j: j(*given, 7) for j in (change, trend, random)))


def with_change(table, course):
    table[:, 0] += course
    return table


def power(runs):
    share = np.arange(YEARS) / YEARS
    for model, step, rise in (
        (panels.single, 0.8, 1.3),
        (panels.scores, 0.7, 1.1),
        (panels.white, 0.55, 0.6),
    ):
        for name, course, judges in (
            ("a step", step * (share >= 0.5), (change, plain_change)),
            ("a line", rise * share, (trend, plain_trend)),
        ):
            label = f"{name}, {model.__name__}"
            shares = rates(label, runs, lambda rng, m=model, c=course: with_change(m(rng, YEARS), c), *judges)
            ours, *_, books = shares.values()
            print(f"  {ours / books:.2f} of the book's power")


def tails(runs):
    """Separable scores, of which some replicates vary more than others."""
    for years, spread in ((50, 0.25), (50, 0.5), (200, 0.5)):

        def make(rng, years=years, spread=spread):
            return panels.scores(rng, years) * rng.lognormal(0, spread, years)

        rates(f"log-normal scales {spread}, {years} years", runs, make, separable)


def dates(runs):
    """Among the runs that find a change: how often the 90% interval holds the date, and the verdicts."""
    at, times = 18, np.arange(float(YEARS))
    courses = {"a step": times >= at, "a line": 1.6 * times / YEARS, "a bend": (times - 30).clip(0) / 12}
    for label, make, size in (
        ("single", lambda rng: panels.single(rng, YEARS), 1.5),
        ("scores", lambda rng: panels.scores(rng, YEARS), 1.2),
        ("scores, AR(1) 0.4", lambda rng: panels.scores(rng, YEARS, 0.4), 2),
        ("white", lambda rng: panels.white(rng, YEARS), 0.8),
        ("late sites", lambda rng: panels.opening_late(rng, panels.scores(rng, YEARS, sites=6)), 1.2),
    ):
        for name, course in courses.items():
            rng, found = np.random.default_rng(list(f"{label}{name}".encode())), []
            for run in range(runs // 2):
                panel = SeriesPanel.of(with_change(make(rng), size * course))
                change = change_point(panel, *setting(panel), NullOptions(draws=DRAWS, seed=run))
                if change.evidence.p_value <= 0.05:
                    level = panel.fit(np.ones(YEARS))
                    found.append(dated_step(level, times, change.first_after, 0.9, is_serial=True))
            shares = {kind: np.mean([one.better == kind for one in found]) for kind in ("step", "gradual")}
            if name == "a step":
                shares["holds the date"] = np.mean([one.earliest <= at <= one.latest for one in found])
                shares["median dates"] = np.median([one.latest - one.earliest + 1 for one in found])
            texts = ", ".join(f"{kind} {share:.2f}" for kind, share in shares.items())
            print(f"{name}, {label}, {len(found)} runs: {texts}", flush=True)


def chapter(runs):
    """The size and power of the book's tests, in the settings for which they are known."""
    shift = np.arange(60) >= 30
    rates("60 years", 2 * runs, lambda rng: panels.scores(rng, 60), plain_change, plain_trend, random)
    rates("a unit shift", runs, lambda rng: with_change(panels.scores(rng, 60), shift), change, plain_change)
    for years in (30, 200):
        rates(f"separable, {years} years", 2 * runs, lambda rng, n=years: panels.scores(rng, n), separable)
    rates("ranges 4, 2, 0.5", runs, lambda rng: panels.scores(rng, 100, reaches=(4, 2, 0.5)), separable)
    rates("AR(1) 0.3, 200 years", runs // 5, lambda rng: panels.noise(rng, (2, 3, 200), 0.3), random)


def real(_):
    for folder, kind, file in (
        ("colorado", "curves", "years.parquet"),
        ("bayarea-2014", "events", "events.parquet"),
    ):
        with TemporaryDirectory() as scratch:
            config = Path(scratch, "fkrig.yaml")
            inputs = {kind: str(DATA / folder / file), "sites": str(DATA / folder / "sites.csv")}
            config.write_text(yaml.safe_dump(inputs))
            fkrig_cli.run(fkrig_cli.load_config(config), "trends")
            print(folder)
            for table in ("tests", "overall", "change"):
                rows = pyarrow.parquet.read_table(Path(scratch, f"out/trends/{table}.parquet")).to_pylist()
                print(*(f"  {row}" for row in rows[:4]), sep="\n")


PARTS = {
    part.__name__: part
    for part in (size, closer, serial, gaps, counts, weeks, power, tails, dates, chapter, real)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.runs)


if __name__ == "__main__":
    main()
