"""`fkrig patterns` and `fkrig flows` on Divvy's 2013 season, on planted clusters, and at several sizes."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from benchmarks.datasets import DATA
from benchmarks.timing import fkrig, measure
from fkrig_cli.analyses.patterns.scenario import simulate_patterns
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.association import Tree, canonical_correlations
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.cox.patterns import fit_pattern

OGILVIE = "91"
"""Clinton and Washington, beside a commuter rail terminus."""


def weekend_correlation(dates, scores):
    return np.corrcoef(scores, ~np.is_busday(np.array(dates, "datetime64[D]")))[0, 1]


def divvy():
    config = {
        "events": str(DATA / "divvy-2013" / "events.parquet"),
        "sites": {"path": str(DATA / "divvy-2013" / "sites.csv"), "columns": {"opened": "online_date"}},
        "flows": {"origin": OGILVIE},
    }
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "fkrig.yaml").write_text(json.dumps(config))
        for command in ("patterns", "flows"):
            print(f"{command}: {measure(fkrig(command), folder)}", flush=True)
        found = json.loads((folder / "out" / "diagnostics.json").read_text())
        print(*(found[stage]["finding"] for stage in ("rates", "patterns", "flows")), sep="\n")
        days = pq.read_table(folder / "out" / "flows" / "scores.parquet").to_pydict()
        dates = days.pop("replicate")
        print(
            "correlation with weekends:",
            *(f"{name} {weekend_correlation(dates, own):.2f}" for name, own in days.items()),
        )
        scores = pq.read_table(folder / "out" / "patterns" / "scores.parquet")
        fits = pq.read_table(folder / "out" / "patterns" / "fits.parquet").to_pydict()
    strongest = dict.fromkeys(fits["site"], 0)
    for own in (
        scores.group_by(["site", "component"], use_threads=False)
        .aggregate([("replicate", "list"), ("score", "list")])
        .to_pylist()
    ):
        strongest[own["site"]] = max(
            strongest[own["site"]], abs(weekend_correlation(own["replicate_list"], own["score_list"]))
        )
    values, is_busy = np.array(list(strongest.values())), np.array(fits["events"]) >= 2000
    print(
        f"a score correlates with weekends by over 0.4 at {np.sum(values > 0.4)} of {len(values)} stations, "
        f"and at {np.sum(values[is_busy] > 0.4)} of the {is_busy.sum()} with 2,000 trips; at station 166 by "
        f"{strongest['166']:.2f}"
    )


def planted_run(seed, sites=12, days=84):
    """The pairs across kinds are independent. So are all, once each site's days are shuffled."""
    rng, basis = np.random.default_rng(seed), BSplineBasis(0, 24, 24, periodic=True)
    events, scores = simulate_patterns(rng, sites, days).tables["events"], np.zeros((sites, days, 6))
    day, hours = np.divmod(
        (events["time"] - events["time"].min().astype("datetime64[D]")) / np.timedelta64(1, "h"), 24
    )
    for row, site in enumerate(np.unique(events["site"])):
        own = events["site"] == site
        found = fit_pattern(
            basis, np.eye(days)[day[own].astype(int)].T @ basis.design(hours[own]), ModelRequest()
        ).scores
        scores[row, :, : found.shape[1]] = found
    kind, (j, k), observed = np.arange(sites) % 3, np.triu_indices(sites, 1), np.ones((sites, days), bool)
    pairs = canonical_correlations(scores, observed)
    tree = Tree(pairs.correlation, pairs.significant(0.05))
    labels, is_null = tree.cut(tree.best_count()), kind[j] != kind[k]
    shuffled = (
        canonical_correlations(np.array([rng.permutation(own) for own in scores]), observed)
        for _ in range(20)
    )
    return (
        np.array_equal(labels[j] != labels[k], is_null),
        np.sum(tree.is_significant & is_null) / max(tree.is_significant.sum(), 1),
        np.mean(pairs.p_value[is_null] < 0.05),
        np.mean([one.significant(0.05).any() for one in shuffled]),
    )


def planted(runs=60):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        recovered, false, rejected, any_found = np.mean(list(pool.map(planted_run, range(runs))), axis=0)
    print(f"planted clusters recovered, with their number, in {recovered * runs:.0f} of {runs} runs")
    print(f"false discovery rate {false:.3f}; with all sites independent {any_found:.3f}")
    print(f"independent pairs with p under 0.05: {rejected:.3f}")


def sizes():
    for command, cases in {
        "patterns": ((30, 100), (120, 100), (30, 400)),
        "flows": ((150, 100), (150, 400)),
    }.items():
        for sites, days in cases:
            with TemporaryDirectory() as folder:
                measure(fkrig("simulate", command, "--sites", sites, "--replicates", days), Path(folder))
                print(
                    f"{command}, {sites} sites, {days} days: {measure(fkrig(command), Path(folder))}",
                    flush=True,
                )


PARTS = {part.__name__: part for part in (divvy, planted, sizes)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    for name in parser.parse_args().parts or PARTS:
        PARTS[name]()
