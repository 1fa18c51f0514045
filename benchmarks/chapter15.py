"""Tables 15.2 to 15.4 of Mateu and Giraldo (2022).

As in the book, each model is fitted once on all sites, and the least leave-one-out error over the models
is reported. These figures reproduce published ones, and are not held-out scores.
"""

import argparse
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np
from scipy.interpolate import BSpline
from threadpoolctl import threadpool_limits

from benchmarks.datasets import smoothed_network
from benchmarks.family import show
from fkrig_cli.analyses.kriging.scenarios.paper import square_grid
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.folds import leave_one_out
from fkrig_cli.methods.kriging.options import MethodOptions, SpaceTimeOptions
from fkrig_cli.methods.kriging.spacetime import fit_spacetime
from fkrig_cli.methods.kriging.trace import fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.empirical import Binning

MODELS = ("exponential", "spherical", "stable")
TABLE_4 = {
    "separable": (0.5730, 0.5730, 0.5734),
    "product_sum": (0.5861, 0.5731, 0.5731),
    "metric": (0.5730, 1.1126, 1.0670),
}
TABLE_2 = (
    0.061,
    0.068,
    0.069,
    0.134,
    0.131,
    0.139,
    0.334,
    0.368,
    0.372,
    0.066,
    0.066,
    0.065,
    0.128,
    0.134,
    0.137,
    0.366,
    0.354,
    0.373,
)
TABLE_3 = (0.050, 0.083, 0.202, 0.052, 0.087, 0.209)
ALPHAS, BETAS, NUGGET = (0.1, 0.5, 2), (0.1, 1, 10), 0.04
SITES, TIMES = Places(square_grid(6, 0.5)), np.linspace(0, 1, 50)


def maritimes(_):
    with TemporaryDirectory() as folder:
        network = smoothed_network("Maritimes", folder, "sites.crs=planar", "smooth.basis=none")
    moments, folds = estimate_moments(network.sample), leave_one_out(network.sample.places)

    def error(predictor):
        return np.mean((predictor.held_out(folds).means - moments.means) ** 2)

    def spacetime(model, fit="ols", cutoff=None, **options):
        variogram = VariogramOptions((model,), fit, binning=Binning(cutoff=cutoff))
        both = MethodOptions(variogram=variogram, spacetime=SpaceTimeOptions(period=364, **options))
        return error(fit_spacetime(Training(network.sample, moments, both, network.measurements)))

    root = VariogramOptions(("power",), held={"shape": 0.5, "partial_sill": 1, "nugget": 0})
    show(
        "ordinary kriging with γ = √h",
        error(fit_trace(network.sample.places, moments.means, (), root)),
        0.572949,
        1e-6,
    )
    for covariance, figures in TABLE_4.items():
        margins = list(product(MODELS, MODELS[:1] if covariance == "metric" else MODELS))
        for trend, expected in zip((1, 3, 7), figures, strict=True):
            least = min(
                spacetime(space, covariance=covariance, time_model=time, trend=trend)
                for space, time in margins
            )
            if covariance == "metric" or (covariance, trend) == ("product_sum", 1):
                print(
                    f"{f'{covariance}, trend of {trend}':<44}{least:8.4f}  printed {expected:.4f}, not "
                    "known to be reproducible"
                )
            else:
                show(f"{covariance}, trend of {trend}", least, expected, 0.001)
    for cutoff, lags in ((1, 3), (2, 3), (1, 10), (3, 15)):
        found = spacetime("exponential", "reml", cutoff, covariance="separable", lags=lags)
        print(
            f"{f'composite likelihood to {cutoff}° and {lags} days':<44}{found:8.4f}  expected about 0.577 "
            "to 0.597"
        )


def least_error(values, sizes):
    """Over both bases, their sizes and three variogram models."""
    errors, folds = [], leave_one_out(SITES)
    for basis in (
        kind(0, stop, size) for kind, stop in ((FourierBasis, 50 / 49), (BSplineBasis, 1)) for size in sizes
    ):
        design = basis.design(TIMES)
        curves = np.linalg.lstsq(design, values.T)[0].T
        for model in MODELS:
            options = VariogramOptions(
                (model,),
                "ols",
                {"shape": 0.5} if model == "stable" else {},
                binning=Binning(bins=40, cutoff=1.5),
            )
            errors.append(
                np.mean(
                    (fit_trace(SITES, curves, (), options).held_out(folds).means @ design.T - values) ** 2
                )
            )
    return min(errors)


def stationary(runs):
    rng, distance = np.random.default_rng(0), np.kron(SITES.mutual_distances, np.ones((50, 50)))
    for case, (separable, alpha, beta) in enumerate(product((True, False), ALPHAS, BETAS)):
        time = np.tile(np.exp(-np.sqrt(beta * np.abs(TIMES[:, None] - TIMES))), (36, 36))
        if separable:
            covariance = ((1 - NUGGET) * np.exp(-alpha * distance) + NUGGET * (distance == 0)) * time
        else:
            covariance = (1 - NUGGET) / (2 - time) * np.exp(
                -alpha * distance / np.sqrt(2 - time)
            ) + NUGGET * (distance == 0)
        fields = (np.linalg.cholesky(covariance) @ rng.standard_normal((1800, runs))).T.reshape(runs, 36, 50)
        found = np.mean([least_error(values, (49,)) for values in fields])
        show(f"Table 15.2, case {case + 1}", found, TABLE_2[case], round(0.12 * TABLE_2[case], 4))


def nonstationary(runs):
    rng = np.random.default_rng(0)
    for case, (size, alpha) in enumerate(product((7, 15), ALPHAS)):
        splines = BSpline.design_matrix(
            TIMES, np.r_[0, 0, 0, np.linspace(0, 1, size - 2), 1, 1, 1], 3
        ).toarray()
        coefficients = np.linalg.cholesky(np.exp(-alpha * SITES.mutual_distances)) @ rng.standard_normal(
            (runs, 36, size)
        )
        fields = coefficients @ splines.T + np.sqrt(NUGGET) * rng.standard_normal((runs, 36, 50))
        found = np.mean([least_error(values, (size,)) for values in fields])
        show(f"Table 15.3, case {case + 19}", found, TABLE_3[case], round(0.03 * TABLE_3[case], 4))


PARTS = {part.__name__: part for part in (maritimes, stationary, nonstationary)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.parts or PARTS:
            PARTS[name](arguments.runs)


if __name__ == "__main__":
    main()
