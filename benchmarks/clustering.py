"""How well `fkrig cluster` finds planted regions, leaves ungrouped curves alone, and scales."""

import argparse
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pyarrow as pa
from pyarrow.csv import write_csv
from pyarrow.parquet import read_table
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_rand_score

import fkrig_cli
from benchmarks.bench import workload
from benchmarks.datasets import run
from benchmarks.timing import fkrig, race
from fkrig_cli.analyses.common.scenario import curve_columns, numbered
from fkrig_cli.methods.cluster.bagging import RoughMapper, usual_cell_counts, vote
from fkrig_cli.methods.cluster.centrality import Centrality
from fkrig_cli.methods.cluster.choice import choose
from fkrig_cli.methods.cluster.concentration import concentration_cut
from fkrig_cli.methods.cluster.medoids import k_medoids
from fkrig_cli.methods.cluster.mixture import MixtureSearch
from fkrig_cli.methods.cluster.scores import leading_scores
from fkrig_cli.methods.cluster.searches import (
    ballot_zoning,
    labelled_zoning,
    mixture_zoning,
    steadiest,
    tree_zonings,
)
from fkrig_cli.methods.cluster.tree import TreeGrower
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.page import Part

METHODS = ("mixture", "tree", "voronoi")
MOST_CLUSTERS = 8
PAGE = "fkrig_cli.analyses.cluster.page.page"


def with_defaults(method, curves, places):
    """What the command does with an empty section, short of choosing the degree of the priors."""
    scores, most = leading_scores(curves)[0], min(MOST_CLUSTERS, len(curves) // 3)
    if method == "mixture":
        fits = filter(None, map(MixtureSearch(scores, places), range(1, most + 1)))
        return choose([mixture_zoning(fit, scores, places) for fit in fits], curves, scores, places).chosen
    if method == "tree":
        splits = list(TreeGrower(Centrality(scores, places, subsamples=0)).grow(most))
        return choose(tree_zonings(splits, scores, places), curves, scores, places).chosen
    mapper = RoughMapper(curves, places, most)
    maps = [mapper((cells, range(50))) for cells in usual_cell_counts(len(curves), most)]
    ballots = {count: steadiest(vote(own, count) for own in maps) for count in range(2, most + 1)}
    zonings = [ballot_zoning(one, scores, places) for count, one in ballots.items() if one.winners == count]
    single = labelled_zoning(np.zeros(len(curves), np.intp), scores, places)
    return choose([single, *zonings], curves, scores, places).chosen


def network(rng, sites, times, noise, regions=1, apart=8.0):
    """Noise is `white`, `smooth` in time, or a `field` that is smooth in space too.

    The regions are wedges. Their curves are `apart` standard deviations of the noise's first component.
    """
    places = Places(rng.random((sites, 2)))
    waves = np.sqrt(2 / times) * np.cos(np.outer(np.arange(12), np.pi * (np.arange(times) + 0.5) / times))
    curves = rng.standard_normal((sites, times))
    if noise != "white":
        is_field = noise == "field"
        fields = gaussian_fields(places.mutual_distances, 0.3 if is_field else 1e-9, 12, rng)
        curves = 0.05 * curves + fields / np.arange(1, 13) @ waves
    angles = np.arctan2(*(places.coordinates - 0.5).T)
    truth = np.argsort(np.argsort(angles)) * regions // sites
    return curves + apart / np.sqrt(2) * waves[1:][truth], places, truth


def _study(runs, cases, methods):
    for case in cases:
        for method in methods:
            start, counts, agreements, warned = time.process_time(), Counter(), [], 0
            for seed in range(runs):
                curves, places, truth = network(np.random.default_rng([1, seed]), *case)
                found = with_defaults(method, curves, places)
                counts[found.count] += 1
                agreements.append(adjusted_rand_score(truth, found.labels))
                warned += found.is_gradual
            print(
                f"{case} {method}: clusters {dict(sorted(counts.items()))}, Rand {np.mean(agreements):.2f}, "
                f"gradual in {warned} of {runs}; {(time.process_time() - start) / runs:.2f} s each",
                flush=True,
            )


def none(runs, methods):
    cases = [(12, 24, "smooth"), (30, 365, "white"), (30, 365, "smooth"), (100, 24, "smooth")]
    _study(runs, cases, methods)


def fields(runs, methods):
    _study(runs // 2, [(30, 365, "field"), (150, 24, "field")], methods)


def planted(runs, methods):
    cases = [
        (30, 365, "white", 3, 12),
        (30, 365, "smooth", 3, 4),
        (150, 24, "smooth", 4, 4),
        (30, 365, "field", 3, 4),
        (100, 24, "field", 3, 4),
        (60, 24, "field", 2, 2),
    ]
    _study(runs // 2, cases, methods)


def smoothed(runs, methods):
    """The whole command, with its default smoothing, on a daily course plus white noise."""
    for sites, times, regions in ((30, 365, 1), (60, 24, 1), (30, 365, 3)):
        counts = {method: Counter() for method in methods}
        for seed in range(runs // 4):
            curves, places, _ = network(np.random.default_rng([2, seed]), sites, times, "white", regions, 12)
            values, ids = 10 + 3 * np.sin(np.arange(times) * 2 * np.pi / times) + curves, numbered("s", sites)
            with TemporaryDirectory() as name, patch(PAGE, lambda **_: Part("", 0, "")):
                folder, (x, y) = Path(name), places.coordinates.T
                write_csv(pa.table(curve_columns("site", ids, np.arange(times), values)), folder / "c.csv")
                write_csv(pa.table({"site": ids, "x": x, "y": y}), folder / "s.csv")
                (folder / "fkrig.yaml").write_text("curves: c.csv\nsites: s.csv\n")
                for method in methods:
                    config = fkrig_cli.load_config(folder / "fkrig.yaml", [f"cluster.method={method}"])
                    fkrig_cli.run(config, "cluster", jobs=1)
                    counts[method][len(read_table(folder / "out/cluster/clusters.parquet"))] += 1
        print(f"{sites} × {times}, {regions} planted:", {name: dict(own) for name, own in counts.items()})


def accuracy(labels, truth):
    """For two clusters."""
    return max(np.mean(labels == truth), np.mean(labels != truth))


def book(runs, _):
    """The checks of chapters 7 and 9."""
    found = []
    for seed in range(runs // 2):
        rng = np.random.default_rng(seed)
        places = Places(rng.random((400, 2)))
        truth = rng.random(400) < 1 / (1 + np.exp(-20 * (places.coordinates[:, 0] - 0.5)))
        curves = rng.standard_normal((400, 6)) * [2, 1.5, 1, 1, 1, 1] + np.outer(truth, [0, 0, 2, 0, 0, 0])
        searches = [MixtureSearch(leading_scores(curves)[0], places, [True], one, 2, 3) for one in (1, 0)]
        found.append([accuracy(search(2).labels, truth) for search in searches])
    print(
        "mixture with and without coordinates, least, median and most:", np.quantile(found, [0, 0.5, 1], 0).T
    )

    for first in (70, 50):
        truth, found = np.arange(100) >= first, []
        for seed in range(20):
            rng = np.random.default_rng(seed)
            curves = rng.standard_normal((100, 3)) + np.outer(truth, [12, 0, 0])
            split = next(TreeGrower(Centrality(curves, Places(rng.random((100, 2))))).grow(8))
            found.append([accuracy(parts, truth) for parts in (concentration_cut(curves, 11), split.parts)])
        exact, near = np.sum(np.equal(found, 1), axis=0), np.sum(np.greater_equal(found, 0.95), axis=0)
        print(f"tree, {first}/{100 - first}, the book's cut and the default: {exact} exact, {near} to 95%")

    places = Places(np.indices((50, 50)).reshape(2, -1).T.astype(float))
    truth = places.coordinates[:, 0] >= 25
    for seed in range(3):
        curves = np.random.default_rng(seed).standard_normal((2500, 20)) + 0.4 * truth[:, None]
        ballots = {n: vote(RoughMapper(curves, places, 2)((n, range(50))), 2) for n in (5, 25, 100, 250, 800)}
        plain = list(k_medoids(squareform(pdist(curves, "cityblock")), 2))[-1]
        print(
            f"voronoi: accuracy {accuracy(ballots[100].labels, truth):.4f},",
            f"plain {accuracy(plain, truth):.2f};",
            "entropies",
            {cells: round(ballot.entropy, 3) for cells, ballot in ballots.items()},
        )
    found = with_defaults("voronoi", curves, places)
    print(f"  all chosen: {found.count} clusters, {found.details}, {accuracy(found.labels, truth):.4f}")


def real(_, methods):
    cases = {
        "Chicago": ["cluster.shape=true"],
        "Canadian temperature": [],
        "NOAA": [],
    }
    for name, overrides in cases.items():
        with TemporaryDirectory() as folder:
            for method in methods:
                run(name, folder, "cluster", f"cluster.method={method}", "output.format=csv", *overrides)
                print(name, method, Path(folder, "out/cluster/clusters.csv").read_text(), sep="\n")


def scale(_, methods):
    costs = []
    for sites in (1000, 10_000):
        with workload("curves", sites, 10, 200) as folder:
            commands = [fkrig("cluster", "--set", f"cluster.method={one}", "--jobs", 1) for one in methods]
            costs.append(race(folder, commands, 1))
    for method, small, large in zip(methods, *costs, strict=True):
        print(f"{method}, 10,000 sites × 200 times: {large}; {large.seconds / small.seconds:.1f} times 1,000")


PARTS = {part.__name__: part for part in (book, none, fields, planted, smoothed, real, scale)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.runs, arguments.methods)


if __name__ == "__main__":
    main()
