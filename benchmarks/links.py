"""The links that `fkrig patterns` reports under shared weather, in simulations and at Divvy's stations."""

import argparse
import json
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.datasets import DATA
from benchmarks.timing import fkrig, measure
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.adjusted import adjusted_correlations
from fkrig_cli.methods.cox.association import Tree, canonical_correlations
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.cox.patterns import fit_pattern
from fkrig_cli.methods.simulation import wave

BASIS = BSplineBasis(0, 24, 8, periodic=True)
HOURS = (np.arange(96) + 0.5) / 4
LEVEL, LEAN, AFTERNOON = np.ones(96), wave(HOURS, 7), np.exp(-(((HOURS - 16) / 3.5) ** 2))
GIVEN = ModelRequest(2, 1e-5, 1e-5)
"""Fixed components and penalties, which spare the time of cross-validation."""


@dataclass(frozen=True)
class City:
    """Strengths are standard deviations in log intensity, and `persistence` is from one day to the next."""

    sites: int = 18
    days: int = 150
    weather: float = 0.5
    showers: float = 0.0
    """A second kind of weather, which acts on the afternoon alone."""
    storms: float = 0.0
    """The share of days that lose most of their events."""
    unevenness: float = 0.0
    """The sites' sensitivities lie within 1 ± this."""
    unmoved: int = 0
    """So many sites feel no weather."""
    season: float = 0.0
    """Also the size of the weekend's effect. Each site peaks in a week of its own."""
    persistence: float = 0.0
    late: float = 0.0
    """The share of sites that open during the first half."""
    groups: int = 3
    groups_move_level: bool = False
    """As the weather does. Otherwise a group's days lean to the morning or to the evening."""


CITIES = {
    "no weather": City(weather=0),
    "faint weather": City(weather=0.12),
    "weather": City(),
    "strong weather": City(weather=1),
    "afternoon showers": City(weather=0, showers=0.8),
    "weather and showers": City(showers=0.8),
    "storms": City(weather=0.2, storms=0.12),
    "uneven sensitivities": City(unevenness=0.8),
    "persistent days": City(persistence=0.7),
    "very persistent days": City(persistence=0.9),
    "season, persistent days": City(season=0.6, persistence=0.7),
    "late openings, season": City(season=0.6, persistence=0.5, late=0.5),
    "groups move the level": City(groups_move_level=True),
    "two groups": City(sites=12, groups=2),
    "6 sites": City(sites=6),
    "40 days": City(days=40),
}


def daily(rng, city, *shape):
    """Autoregressive series with unit variance: (*shape, days, 1)."""
    series = rng.standard_normal((city.days, *shape))
    for day in range(1, city.days):
        series[day] = city.persistence * series[day - 1] + np.sqrt(1 - city.persistence**2) * series[day]
    return np.moveaxis(series, 0, -1)[..., None]


def simulate(rng, city):
    """Counts (sites, days, quarter hours), the open days, the dates, and each site's group."""
    days, group = np.arange(city.days), np.arange(city.sites) % city.groups
    dates = np.datetime64("2023-03-06") + days

    def sensitivities():
        return 1 + city.unevenness * rng.uniform(-1, 1, (city.sites, 1, 1))

    weather = city.weather * daily(rng, city) - 1.5 * (rng.random((city.days, 1)) < city.storms)
    logs = sensitivities() * weather + sensitivities() * city.showers * daily(rng, city) * AFTERNOON
    logs[: city.unmoved] = 0
    season = np.cos(2 * np.pi * (days - rng.normal(100, 15, (city.sites, 1))) / 365)[..., None]
    logs += city.season * (season - ~np.is_busday(dates)[:, None] * LEAN * sensitivities())
    logs += 0.4 * daily(rng, city, city.groups)[group] * (LEVEL if city.groups_move_level else LEAN)
    logs += 0.12 * (daily(rng, city, city.sites) + daily(rng, city, city.sites) * LEAN)
    baseline = np.exp(0.8 * wave(HOURS, 13) + 0.6 * wave(HOURS, 7, 2))
    volumes = rng.permutation(np.geomspace(20, 100, city.sites))[:, None, None]
    opened = rng.integers(city.days // 2, size=city.sites) * (rng.random(city.sites) < city.late)
    observed = days >= opened[:, None]
    return rng.poisson(volumes * baseline / baseline.sum() * np.exp(logs)), observed, dates, group


def fitted_scores(counts, observed, request):
    scores = np.zeros((*observed.shape, request.components or 6))
    for own, events, is_open in zip(scores, counts, observed, strict=True):
        found = fit_pattern(BASIS, events[is_open] @ BASIS.design(HOURS), request).scores
        own[is_open, : found.shape[1]] = found
    return scores


def run(city, seed, request):
    """For each test: the share of unlinked pairs with p under 0.05, of reported links that are false, and
    whether the clusters are the groups."""
    counts, observed, dates, group = simulate(np.random.default_rng(seed), city)
    scores, (j, k) = fitted_scores(counts, observed, request), np.triu_indices(city.sites, 1)
    events, is_null = np.sum(counts.sum(axis=2) * observed, axis=1), group[j] != group[k]
    for pairs in (
        canonical_correlations(scores, observed),
        adjusted_correlations(scores, observed, dates, events).pairs,
    ):
        tree = Tree(pairs.correlation, pairs.significant(0.05))
        labels = tree.cut(tree.best_count())
        yield (
            np.mean(pairs.p_value[is_null] < 0.05),
            np.sum(tree.is_significant & is_null) / max(tree.is_significant.sum(), 1),
            np.array_equal(labels[j] != labels[k], is_null),
        )


def study(cities, arguments):
    request = ModelRequest() if arguments.cross_validate else GIVEN
    print("published → adjusted")
    everything = []
    for name, city in cities.items():
        seeds = [[*name.encode(), number] for number in range(arguments.runs)]
        everything.append(np.mean([list(run(city, seed, request)) for seed in seeds], axis=0))
        show(name, everything[-1])
    show("all", np.mean(everything, axis=0))


def show(name, figures):
    names = ("p under 0.05", "false discoveries", "right clusters")
    cells = (f"{what} {old:.3f} → {new:.3f}" for what, old, new in zip(names, *figures, strict=True))
    print(f"{name:<25}{'   '.join(cells)}", flush=True)


def independent(arguments):
    """Each site is a group by itself, so false discoveries are the share of runs that report any link."""
    study({name: replace(city, groups=city.sites) for name, city in CITIES.items()}, arguments)


def grouped(arguments):
    study(CITIES | {"a third unmoved": City(unmoved=6), "two pairs": City(sites=4, groups=2)}, arguments)


def divvy(_):
    """Every third station."""
    folder = DATA / "divvy-2013"
    stations = pyarrow.csv.read_csv(folder / "sites.csv")["site"].to_pylist()[::3]
    sites = {
        "path": str(folder / "sites.csv"),
        "columns": {"opened": "online_date"},
        "where": {"site": stations},
    }
    with TemporaryDirectory() as name:
        project = Path(name)
        config = {"events": str(folder / "events.parquet"), "sites": sites}
        (project / "fkrig.yaml").write_text(json.dumps(config))
        for test in ("published", "adjusted"):
            measure(fkrig("patterns", "--jobs", 1, "--set", f"patterns.test={test}"), project)
            pairs = pq.read_table(project / "out" / "patterns" / "correlations.parquet")
            distances, is_link = pairs["distance"].to_numpy(), pairs["significant"].to_numpy()
            near, is_low = distances < np.quantile(distances, 0.05), pairs["p_value"].to_numpy() < 0.05
            print(
                f"{test}: {is_link.mean():.1%} of {len(is_link)} pairs are significant; p is under 0.05 in "
                f"{is_low[near].mean():.1%} of the nearest twentieth and {is_low[~near].mean():.1%} of others"
            )
            print(json.loads((project / "out" / "diagnostics.json").read_text())["patterns"]["finding"])


PARTS = {part.__name__: part for part in (independent, grouped, divvy)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--cross-validate", action="store_true", help="choose components and penalties")
    asked = parser.parse_args()
    for name in asked.parts or PARTS:
        PARTS[name](asked)
