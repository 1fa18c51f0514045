"""The figures of docs/methods/psplines.md. `speed` needs R with mgcv, and OPENBLAS_NUM_THREADS=1."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.accuracy import COLUMNS, ROW, figures_for
from benchmarks.datasets import smoothed_network
from benchmarks.parts import run_parts
from benchmarks.timing import measure
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.folds import random_folds
from fkrig_cli.methods.kriging.auto import fit_auto
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.psplines import fit_psplines
from fkrig_cli.methods.kriging.stack import fit_stack
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.psplines.options import PSplineOptions
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places

MODELS = ("additive", "tensor", "anova")
EXPECTED = ((-5.17, -4.23, -5.03), (0.47, -5.12, -5.45), (0.48, -4.05, -4.74))
"""The median log MSE of an independent implementation, for each truth and model."""
CURVES = ("Canadian temperature", "NOAA", "Maritimes", "Colorado", "Mexico NO2", "Bogota")
FURTHER = ("Melbourne", "Bengaluru", "Beijing")
"""These had no part in choosing the defaults."""
EVENTS = ("Loop", "San Francisco", "Jersey City")


def fitted(points, values, *options):
    basis = SampledBasis(np.arange(values.shape[1], dtype=float))
    sample = Sample(Places(points), basis, values[:, None], np.ones((len(values), 1), bool))
    return fit_psplines(
        Training(sample, estimate_moments(sample), MethodOptions(psplines=PSplineOptions(*options)))
    )


def book(runs=100):
    """Section 16.4.1, with x₁ as sites on a line and x₂ as time."""
    rng, first, second = np.random.default_rng(0), np.linspace(0, 1, 30)[:, None], np.linspace(0, 1, 20)
    main = np.sin(2 * np.pi * first) + np.cos(3 * np.pi * second)
    both, points = 3 * np.sin(2 * np.pi * first) * (2 * second - 1), first * [1, 0]
    print("median log MSE, and in brackets what it should be within 0.2")
    for name, truth, row in zip(
        ("main", "interaction", "both"), (main, both, main + both), EXPECTED, strict=True
    ):
        samples, cells = truth + 0.5 * rng.standard_normal((runs, *truth.shape)), []
        for model, expected in zip(MODELS, row, strict=True):
            fits = [
                fitted(points, one, model, "reml", (11,), 9).predict(Places(points)).means for one in samples
            ]
            found = np.median(np.log(np.mean((fits - truth) ** 2, axis=(1, 2))))
            cells.append(f"{model} {found:5.2f} ({expected:5.2f})")
        print(f"{name:<13}{'   '.join(cells)}", flush=True)


def interaction(runs=400):
    """A site's errors are a random walk in time, and up to e times larger in the east."""
    rng, wave = np.random.default_rng(0), np.cos(np.linspace(0, np.pi, 12))
    for sites, strength in ((12, 0), (35, 0), (100, 0), (35, 1.5)):
        p_values = []
        for _ in range(runs):
            points = rng.random((sites, 2))
            errors = np.exp(points[:, :1]) * rng.standard_normal((sites, 12)).cumsum(axis=1) / 2
            values = np.sin(5 * points[:, :1]) + wave * (3 + 2 * strength * points[:, 1:]) + errors
            p_values.append(fitted(points, values, "additive", "correlated", (7,)).interaction.p_value)
        print(f"{sites} sites, interaction {strength}: p ≤ 0.05 in {np.mean(np.array(p_values) <= 0.05):.3f}")


def accuracy():
    print(ROW.format(*COLUMNS))
    for name in (*CURVES, *EVENTS):
        print(ROW.format(name, *figures_for(name, ["krige.method=psplines"])[1]), flush=True)


def models():
    """Nested, in five folds."""
    for model, fit in (
        ("anova", "correlated"),
        ("tensor", "sites"),
        ("anova", "reml"),
        ("functional", "gcv"),
    ):
        keys = ["krige.method=psplines", f"krige.psplines.model={model}", f"krige.psplines.fit={fit}"]
        over_idw, _ = figures_for("Canadian temperature", [*keys, "validate.folds=5"])
        print(f"{model} by {fit}: error / idw {over_idw:.2f}", flush=True)


def auto():
    """Squared errors of the mean curves with `psplines` among the members, over those without."""
    ratios = []
    for name in (*CURVES, *EVENTS, *FURTHER):
        with TemporaryDirectory() as folder:
            sample = replace(smoothed_network(name, folder).sample, bridging=None)
        errors, means = np.zeros(2), estimate_moments(sample).means
        for fold in random_folds(sample.places, 10, 0):
            kept = sample.take(np.flatnonzero(fold.kept))
            training = Training(kept, estimate_moments(kept), MethodOptions())
            usual = fit_auto(training)
            wider = fit_stack(training, {"psplines": fit_psplines(training), **usual.members})
            for at, stack in enumerate((usual, wider)):
                misses = stack.predict(sample.places.take(fold.scored)).means - means[fold.scored]
                errors[at] += np.sum(sample.as_scored(misses) ** 2)
        ratios.append(errors[1] / errors[0])
        print(f"{name:<22}{ratios[-1]:.3f}", flush=True)
    print(f"{'geometric mean':<22}{np.exp(np.mean(np.log(ratios))):.3f}")


def speed():
    """At the size of the book's ozone example, `bam` takes minutes unless it may discretise."""
    race((6, 6, 10), ("TRUE", "FALSE"))
    race((10, 10, 18), ("TRUE",))


def race(sizes, modes):
    """The tensor at 55 sites for 365 days. Both sides time only their fit."""
    rng, days = np.random.default_rng(0), np.arange(365)
    points = rng.random((55, 2)).round(4)
    east, north = points.T[..., None]
    values = np.sin(5 * east + days / 40) * np.cos(4 * north) + 2 * np.sin(days / 58)
    values = values + 0.5 * rng.standard_normal(values.shape)
    fitted(points, values[:, :4])  # loads the libraries, as R has
    start = time.process_time()
    ours = fitted(points, values, "tensor", "reml", sizes[:2], sizes[2]).predict(Places(points)).means
    seconds = time.process_time() - start
    print(f"{sizes}: psplines, with its held-out predictions: {seconds:.2f} s of CPU", flush=True)
    with TemporaryDirectory() as folder:
        table = np.column_stack([points.repeat(365, axis=0), np.tile(days, 55), values.ravel()])
        np.savetxt(Path(folder, "values.csv"), table, delimiter=",", header="u,v,t,y", comments="")
        for discrete in modes:
            command = [
                "Rscript",
                str(Path(__file__).with_name("peers") / "tensor.R"),
                *map(str, sizes),
                discrete,
            ]
            peer, *theirs = map(float, measure(command, folder).output.split())
            print(
                f"bam, discrete={discrete}: {peer:.1f} s, {peer / seconds:.1f} times as long; "
                f"the fits differ by at most {np.abs(ours.ravel() - theirs).max():.1g}",
                flush=True,
            )


PARTS = {part.__name__: part for part in (book, interaction, accuracy, models, auto, speed)}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
