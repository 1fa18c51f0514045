"""Scores, pointwise weights and cokriging on real data, with everything fitted again for each hidden site.

The expected figures come from plain reimplementations of chapters 1, 4 and 13 of Mateu and Giraldo (2022).
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.csv
from scipy.optimize import nnls
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import fkrig_cli
from benchmarks.datasets import run, smoothed_network
from fkrig_cli.analyses import CATALOGUE
from fkrig_cli.analyses.common.samples import write_sample
from fkrig_cli.methods.kriging.cokriging import CokrigingSystem, fit_cokriging
from fkrig_cli.methods.kriging.options import MethodOptions, ScoreOptions
from fkrig_cli.methods.kriging.pointwise import pointwise_kriging
from fkrig_cli.methods.kriging.scores import fit_scores
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit, VariogramOptions
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.variogram.coregional import ScoreBlock, cross_variograms, goulard_voltz
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import SummedVariogram, Variogram

EXPONENTIAL = VariogramOptions(("exponential",))
SCORE_ROWS = {
    "by REML, truncated": (fit_scores, EXPONENTIAL, False, (0.6977, 0.5747, 0.5533, 0.5616)),
    "by REML": (fit_scores, EXPONENTIAL, True, (0.5492, 0.5522, 0.5498, 0.5606)),
    "by the cloud": (
        fit_scores,
        replace(EXPONENTIAL, fit="ols", binning=Binning("cloud")),
        True,
        (0.5531, 0.5614, 0.5649, 0.5756),
    ),
    "cokriged": (
        fit_cokriging,
        replace(EXPONENTIAL, binning=Binning(bins=12)),
        True,
        (0.5509, 0.5542, 0.5210, 0.5548),
    ),
}


def show(name, found, expected, allowed):
    print(
        f"{name:<44}{found:8.4f}  expected {expected:.4f} ± "
        f"{allowed}{'  MISSED' * bool(abs(found - expected) > allowed)}",
        flush=True,
    )


def sample_of(name, *overrides):
    with TemporaryDirectory() as folder:
        return smoothed_network(name, folder, *overrides).sample


def left_out(count, squared_error):
    """The mean of `squared_error(kept, hidden)` over single hidden sites."""
    return np.mean([squared_error(np.arange(count) != site, [site]) for site in range(count)])


def refitted(sample, fit):
    def error(kept, hidden):
        predicted = fit(sample.take(kept)).predict(sample.places.take(hidden)).means
        return np.mean((predicted - sample.coefficients[hidden, 0]) ** 2)

    return left_out(len(sample.places), error)


def pointwise():
    """Nugget and exponential of range 10, with sills by least squares on the cloud."""
    sample = sample_of("Maritimes", "sites.crs=planar", "smooth.basis=none")

    def with_windows(count):
        def fit(own):
            rises = np.c_[np.ones(len(lags := pdist(own.places.coordinates))), 1 - np.exp(-lags / 10)]

            def window(values):
                nugget, sill = nnls(rises, pdist(values, "sqeuclidean") / 2)[0]
                return TraceKriging(
                    own.places, values, Drift(), VariogramFit(Variogram("exponential", sill, 10, nugget))
                )

            return pointwise_kriging(own.basis, own.coefficients[:, 0], count, window)

        return fit

    for name, count, expected in (
        ("one window", 1, 0.5996),
        ("one for each day", 365, 0.5844),
        ("31 days wide", 24, 0.5803),
    ):
        show(f"pointwise, {name}", refitted(sample, with_windows(count)), expected, 0.005)


def scores():
    sample = sample_of("Maritimes", "sites.crs=planar", "smooth.basis=none")
    for name, (method, variogram, remainder, figures) in SCORE_ROWS.items():
        for count, expected in zip((1, 2, 3, 5), figures, strict=True):
            options = MethodOptions(
                variogram=variogram, scores=ScoreOptions(count, remainder=remainder, ranges=(10.0,))
            )
            found = refitted(
                sample,
                lambda own, method=method, options=options: method(
                    Training(own, estimate_moments(own), options)
                ),
            )
            show(f"scores {name}, K = {count}", found, expected, 0.01)


def canadian():
    """Temperature and precipitation together, each divided by its standard deviation among the kept sites."""
    smoothing = "smooth={basis: bspline, size: 9, penalty: 0}"
    samples = [
        sample_of("Canadian temperature", smoothing, f"curves.variable={name}")
        for name in ("temperature", "precipitation")
    ]
    places, structures = (
        samples[0].places,
        (Variogram("exponential", 1, 500), Variogram("exponential", 1, 2000)),
    )

    def model(block):
        return goulard_voltz(
            cross_variograms([block], Binning(bins=10, cutoff=block.sites.width / 2)), structures, 0
        )

    def cokriged(sites, scores, target):
        block = ScoreBlock(sites, scores)
        return CokrigingSystem([block], model(block)).predict(target, np.eye(scores.shape[1]))[0]

    def traced(sites, curves, target):
        empirical = cross_variograms([ScoreBlock(sites, curves)], Binning(bins=10, cutoff=sites.width / 2))
        lags, roots = empirical.distance[:, 0, 0], np.sqrt(empirical.pairs[:, 0, 0])
        rises = np.c_[np.ones(10), *(one(lags) for one in structures)]
        nugget, *sills = nnls(
            roots[:, None] * rises, roots * np.trace(empirical.semivariance, axis1=1, axis2=2)
        )[0]
        terms = [
            replace(one, partial_sill=sill, nugget=nugget / 2)
            for one, sill in zip(structures, sills, strict=True)
        ]
        return (
            TraceKriging(sites, curves, Drift(), VariogramFit(SummedVariogram.of(terms)))
            .predict(target)
            .means
        )

    def separately(sites, scores, target):
        return np.hstack([traced(sites, column[:, None], target) for column in scores.T])

    rows = [
        ("the mean", lambda _, scores, __: 0 * scores[:1], 18, 2.408),
        ("trace kriging", traced, 18, 1.011),
    ]
    rows += [
        (f"{count} scores, separately", separately, count, expected)
        for count, expected in ((4, 1.045), (8, 1.025))
    ]
    rows += [
        (f"{count} scores, cokriged", cokriged, count, expected)
        for count, expected in ((4, 1.081), (8, 1.096))
    ]
    for name, predict, count, expected in rows:

        def error(kept, hidden, predict=predict, count=count):
            curves = np.hstack(
                [
                    one.coefficients[:, 0] / np.sqrt(one.coefficients[kept, 0].var(axis=0).sum())
                    for one in samples
                ]
            )
            found = principal_components(curves[kept], count)
            predicted = (
                found.mean + predict(places.take(kept), found.scores, places.take(hidden)) @ found.directions
            )
            return np.sum((predicted - curves[hidden]) ** 2)

        show(f"Canadian, {name}", left_out(35, error), expected, 0.02)


def defaults():
    """Nested validation of each method with its default settings."""
    methods = "validate={nested: true, methods: [scores, pointwise, cokriging, spacetime]}"
    for name in ("Maritimes", "Canadian temperature"):
        with TemporaryDirectory() as folder:
            errors = run(name, folder, "validate", methods).diagnostics["validate"]["errors"]
        print(f"{name}: {', '.join(f'{method} {error:.4g}' for method, error in errors.items())}", flush=True)


def mexico():
    for variables in ("pm10", "[pm10, no2]"):
        with TemporaryDirectory() as folder:
            overrides = f"curves.variable={variables}", "krige.method=cokriging", "validate.nested=true"
            found = run("Mexico NO2", folder, "validate", *overrides).diagnostics["validate"]
        errors = found.get("variables", {"pm10": found})["pm10"]["errors"]
        print(
            f"PM10 from {variables}: "
            f"{', '.join(f'{method} {error:.4g}' for method, error in errors.items())}",
            flush=True,
        )


def pair(runs=20):
    """Dust at 25 simulated stations, with and without soot at 150 sensors."""
    errors = np.zeros((runs, 2))
    for seed in range(runs):
        with TemporaryDirectory() as folder:
            *_, config = write_sample(CATALOGUE.scenarios["pair"], Path(folder), seed, {}, force=False)
            truth = pyarrow.csv.read_csv(Path(folder) / "truth.csv")["value"].to_numpy()
            for column, overrides in enumerate(([], ["curves.variable=dust", "krige.method=ordinary"])):
                values = (
                    fkrig_cli.run(fkrig_cli.load_config(config, overrides), "krige")
                    .table("predictions")["value"]
                    .to_numpy()
                )
                errors[seed, column] = np.mean((values[: len(truth) // 2] - truth[: len(truth) // 2]) ** 2)
    wins = np.sum(errors[:, 0] < errors[:, 1])
    print(
        "simulated dust: cokriging {:.3g}, ordinary {:.3g}".format(*errors.mean(axis=0)),
        f"; ahead in {wins} of {runs}",
        sep="",
    )


PARTS = {part.__name__: part for part in (pointwise, scores, canadian, defaults, mexico, pair)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    with threadpool_limits(1):
        for name in parser.parse_args().parts or PARTS:
            PARTS[name]()


if __name__ == "__main__":
    main()
