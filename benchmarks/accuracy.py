"""Nested validation on the real data sets, with default settings, and the time of a whole run."""

import argparse
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.datasets import CURVES, EVENTS, run
from benchmarks.speed import print_speed

TARGETS = {
    **dict.fromkeys(EVENTS, "error / idw at most 1.05"),
    "Maritimes": "error at most 0.60, aim 0.52",
    "Canadian temperature": "error at most 6.2, aim 4.5",
    "Mexico NO2": "error at most 60, aim 50",
    "Bogota": "error / best at most 1.10, aim below 1",
}
HEADER = "{:<21}{:>6}{:>9}{:>9}{:>7}{:>7}{:>11}{:>14}{:>7}  {}"


def validated(name, overrides):
    with TemporaryDirectory() as folder:
        diagnostics = run(name, folder, "validate", "validate.nested=true", *overrides).diagnostics
    return diagnostics["smooth"]["sites"], diagnostics["validate"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="DATA", help=f"some of: {', '.join(TARGETS)}")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    print("90% bands: pointwise should cover 0.87 to 0.93 from 18 sites; simultaneous 0.83 to 0.97 from 35,")
    print("and aims to be at most twice as wide")
    columns = (
        "data",
        "sites",
        "error",
        "idw",
        "/ idw",
        "/ best",
        "pointwise",
        "simultaneous",
        "wider",
        "target",
    )
    print(HEADER.format(*columns))
    over_idw = {}
    for name in arguments.names or EVENTS | CURVES:
        sites, found = validated(name, arguments.set)
        errors, error = found["errors"], found["errors"][found["method"]]
        points, curves = (row for row in found["coverage"] if row["level"] == 0.9)
        over_idw[name] = error / errors["idw"]
        figures = (
            f"{error:.4g}",
            f"{errors['idw']:.4g}",
            f"{over_idw[name]:.3f}",
            f"{error / min(errors[baseline] for baseline in found['skill']):.3f}",
            f"{points['coverage']:.3f}",
            f"{curves['coverage']:.3f}",
            f"{curves['width'] / points['width']:.1f}",
        )
        print(HEADER.format(name, sites, *figures, TARGETS[name]), flush=True)
    if over_idw.keys() >= EVENTS.keys():
        mean = np.exp(np.mean([np.log(over_idw[name]) for name in EVENTS]))
        print(f"events, geometric mean of error / idw: {mean:.3f}; target 0.95, aim 0.85")
    if not (arguments.names or arguments.set):
        print_speed()


if __name__ == "__main__":
    main()
