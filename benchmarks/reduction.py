"""`fkrig reduce` on planted truths, on real networks, and at scale."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet

from benchmarks.bench import show, workload
from benchmarks.datasets import run
from benchmarks.parts import run_parts
from benchmarks.timing import fkrig, race
from fkrig_cli.methods.reduction import REDUCERS
from fkrig_cli.methods.reduction.bagging import bagged_reduction
from fkrig_cli.methods.space.places import Places

REAL = {"Chicago": ("reduce.shape=true",), "Canadian temperature": (), "NOAA": ()}


def lattice():
    """Three smooth maps times three blocks of time on a 50 × 50 lattice, under noise of variance one."""
    points = np.indices((50, 50)).reshape(2, -1).T / 49
    maps = np.cos(np.pi * np.column_stack([points, 2 * points[:, 0]])) * [2, 1.2, 0.8]
    truth = maps @ np.kron(np.eye(5), np.full(4, 0.5))[::2]
    for name, kind in REDUCERS.items():
        for seed in range(3):
            curves = truth + np.random.default_rng(seed).standard_normal(truth.shape)
            plain = kind().directions(curves, 3)
            bagged = bagged_reduction(curves, Places(points), kind(), None)
            errors = {
                f"{cells} cells": bagged_reduction(curves, Places(points), kind(), 3, [cells])
                for cells in (bagged.variations if seed == 0 else ())
            } | {"chosen": bagged}
            missed = {
                what: round(float(np.mean((one.mean + one.scores @ one.directions - truth) ** 2)), 4)
                for what, one in errors.items()
            }
            print(
                f"{name}: {len(bagged.directions)} components, {bagged.cells} cells; squared error {missed}; "
                f"plain {np.mean((curves @ plain.T @ plain - truth) ** 2):.4f}",
                flush=True,
            )


def real():
    for name, overrides in REAL.items():
        with TemporaryDirectory() as folder:
            for method in REDUCERS:
                run(name, folder, "reduce", f"reduce.method={method}", *overrides)
                table = pyarrow.parquet.read_table(Path(folder, "out/reduce/variance.parquet"))
                shares, stability = (table[column].to_numpy().round(3) for column in ("share", "stability"))
                print(f"{name}, {method}: shares {shares}, stability {stability}", flush=True)


def scale():
    bagging, treelets = ("--set", "reduce.bagging=true"), ("--set", "reduce.method=treelets")
    ways = {"pca": (), "treelets": treelets, "bagged pca": bagging, "bagged treelets": bagging + treelets}
    costs = []
    for sites in (1000, 10_000):
        with workload("curves", sites, 1, 200) as folder:
            costs.append(race(folder, [fkrig("reduce", *keys) for keys in ways.values()], 1))
    for name, small, large in zip(ways, *costs, strict=True):
        finding = f"{large.seconds / small.seconds:.1f} times"
        show(f"{name}, 10,000 sites × 200 times", large, f"1,000 sites: {small}", finding)


PARTS = {part.__name__: part for part in (lattice, real, scale)}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
