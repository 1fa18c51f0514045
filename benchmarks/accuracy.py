"""Nested validation on the real data sets, with default settings, and the time of a whole run."""

import argparse
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.datasets import ALL, EVENTS, FURTHER, run, stored_result
from benchmarks.speed import print_speed

LEVEL = 0.9
COLUMNS = (
    "data",
    "sites",
    "error",
    "idw",
    "/ idw",
    "/ best",
    "pointwise",
    "worst third",
    "simultaneous",
    "wider",
)
ROW = "{:<21}{:>6}{:>10}{:>10}{:>7}{:>7}{:>11}{:>13}{:>14}{:>7}"


def coverage_by_thirds(network, held_out):
    """Pointwise, within each third of the sites by predicted level."""
    observed, (lower, upper) = (
        network.observed_means[held_out.rows],
        held_out.bands(network, LEVEL, "pointwise", np.arange(len(held_out.rows))),
    )
    is_inside = np.where(np.isnan(observed), np.nan, (lower - 1e-9 <= observed) & (observed <= upper + 1e-9))
    order = np.argsort(held_out.predicted.mean(axis=1))
    return [np.nanmean(is_inside[third]) for third in np.array_split(order, 3)]


def figures_for(name, overrides):
    """The table's row, and the error over that of idw."""
    folds = ["validate.folds=10"] if name in FURTHER else []
    with TemporaryDirectory() as folder:
        method = run(name, folder, "validate", "validate.nested=true", *folds, *overrides).diagnostics[
            "validate"
        ]["method"]
        network, validated = stored_result(folder, "smooth"), stored_result(folder, "validate")
        held_out = validated.held_out
    errors = validated.scores.errors
    points, curves = (check for check in validated.levels if check.level == LEVEL)
    over_idw = errors[method] / errors["idw"]
    return over_idw, (
        len(network.sites),
        f"{errors[method]:.4g}",
        f"{errors['idw']:.4g}",
        f"{over_idw:.3f}",
        f"{errors[method] / min(errors[baseline] for baseline in validated.scores.skills):.3f}",
        f"{points.coverage:.3f}",
        f"{min(coverage_by_thirds(network, held_out)):.3f}",
        f"{curves.coverage:.3f}" if curves.enough_sites else "too few",
        f"{curves.width / points.width:.1f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="DATA", help=f"some of: {', '.join(ALL)}")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    print("The error should be at most 1.03 times the best baseline's. 90% bands should hold 0.86 to 0.94 of")
    print("the points, 0.80 in each third of the sites, and 0.84 of whole curves.")
    print(ROW.format(*COLUMNS))
    over_idw = {}
    for name in arguments.names or ALL:
        over_idw[name], figures = figures_for(name, arguments.set)
        print(ROW.format(name, *figures), flush=True)
    if over_idw.keys() >= EVENTS.keys():
        mean = np.exp(np.mean([np.log(over_idw[name]) for name in EVENTS]))
        print(f"{', '.join(EVENTS)}: geometric mean of error / idw {mean:.3f}")
    if not (arguments.names or arguments.set):
        print_speed()


if __name__ == "__main__":
    main()
