"""Chapters 2 and 5 of Mateu and Giraldo (2022), and densities and matrices on real data."""

from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.datasets import run
from benchmarks.family import sample_of, show
from fkrig_cli.methods.draws import conditional_simulator
from fkrig_cli.methods.folds import leave_one_out
from fkrig_cli.methods.kriging.baselines import Mean
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.scores import ScoreKriging
from fkrig_cli.methods.kriging.trace import Field, TraceKriging
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.components import Components
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import SummedVariogram, Variogram

VARIANCES, SCALES = 1 / np.arange(1, 7) ** 2, (0.4, 0.3, 0.2, 0.1, 0.1, 0.1)


def kriging(sites, curves, variogram, terms=()):
    return TraceKriging(sites, curves, drift_over(sites, terms), VariogramFit(variogram))


def six_scores(places, scales, rng):
    factors = np.linalg.cholesky(np.exp(-places.mutual_distances / np.reshape(scales, (-1, 1, 1))))
    return (factors @ rng.standard_normal((6, len(places), 1)))[..., 0].T * np.sqrt(VARIANCES)


def maritimes():
    sample = sample_of("Maritimes", "smooth={basis: fourier, size: 65, penalty: 0}")
    sites, curves, model = sample.places, sample.coefficients[:, 0], Variogram("exponential", 1, 100)
    for name, predictor, expected in (
        ("ordinary", kriging(sites, curves, model), 0.5172),
        ("linear drift", kriging(sites, curves, model, ("x", "y")), 0.4702),
        ("mean", Mean(curves), 1.730),
    ):
        show(
            f"Maritimes, {name}",
            np.sum((predictor.held_out(leave_one_out(sites)).means - curves) ** 2) / 35 / 365,
            expected,
            0.001,
        )


def balls(runs=2000, draws=99):
    """The Chebyshev ball about trace kriging, and balls about score kriging from six or two drawn scores."""
    rng, found = np.random.default_rng(0), []
    models = [
        Variogram("exponential", variance, scale) for variance, scale in zip(VARIANCES, SCALES, strict=True)
    ]
    for number in range(runs):
        places = Places(np.r_[rng.random((40, 2)), [[0.5, 0.5]]])
        sites, target, curves = places.take(slice(40)), places.take([40]), six_scores(places, SCALES, rng)
        trace = kriging(sites, curves[:40], SummedVariogram.of(models))
        kriged = trace.predict(target)
        row = [np.sum((kriged.means - curves[40]) ** 2), kriged.variance[0]]
        centres = []
        for count in (6, 2):
            parts = tuple(
                Field(kriging(sites, curves[:40, [k]], models[k]), np.eye(6)[k]) for k in range(count)
            )
            components = Components(
                np.zeros(6), np.eye(6)[:count], curves[:40, :count], VARIANCES[:count], VARIANCES[:count]
            )
            model = Model("scores", trace, ScoreKriging(curves[:40], components, parts))
            own = model.predict(target)
            simulated = conditional_simulator(model, target, own.means, own.variance).draw(
                [[number, at] for at in range(draws)]
            )
            radius = np.sort(np.sum((simulated - own.means) ** 2, axis=(1, 2)))[round(0.9 * (draws + 1)) - 1]
            centres.append(own.means)
            row.append(np.sum((centres[0] - curves[40]) ** 2) <= radius)
        found.append(row)
    errors, variances, six, two = np.transpose(found)
    show("squared error / variance", errors.mean() / variances.mean(), 1.01, 0.05)
    show("inside the 75% Chebyshev ball", np.mean(errors <= 4 * variances), 0.991, 0.005)
    show("inside the simulated 90% ball", six.mean(), 0.90, 0.02)
    show("the same with two scores", two.mean(), 0.84, 0.03)


def classes(runs=200):
    rng, found, model = np.random.default_rng(0), [], Variogram("exponential", VARIANCES.sum(), 0.2)
    for _ in range(runs):
        labels = rng.integers(2, size=(60, 1)) * 1.0
        sites = replace(Places(rng.random((60, 2))), covariates={"class": labels})
        curves = six_scores(sites, [0.2] * 6, rng) + 2 * labels * np.eye(6)[1]
        known, ignored = (
            kriging(sites, curves, model, terms).held_out(leave_one_out(sites)) for terms in (["class"], [])
        )
        found.append(
            [
                np.sum((known.means - curves) ** 2) / 60,
                known.variance.mean(),
                np.sum((ignored.means - curves) ** 2) / 60,
            ]
        )
    for name, mean, expected in zip(
        ("error", "stated variance", "error ignoring classes"),
        np.mean(found, axis=0),
        (0.560, 0.562, 1.95),
        strict=True,
    ):
        show(f"two classes: {name}", mean, expected, round(0.03 * expected, 3))


def real():
    """Nested, leaving out one site at a time."""
    cases = {
        "San Francisco": ["smooth.geometry=density"],
        "Canadian temperature": ["smooth.geometry=spd", "curves.variable=[temperature, precipitation]"],
    }
    for name, overrides in cases.items():
        with TemporaryDirectory() as folder:
            found = run(name, folder, "validate", "validate.nested=true", *overrides).diagnostics["validate"]
        errors = ", ".join(f"{method} {error:.3g}" for method, error in found["errors"].items())
        print(
            f"{name}, {found['measure']}: {errors}; 90% bands hold {found['coverage'][2]['coverage']:.3f}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (maritimes, real, classes, balls):
            part()
