"""Table 1 of Gervini (2022): the estimators' relative errors on a simulated Cox process."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from fkrig_cli.analyses.kriging.scenarios.paper import CoxProcess, square_grid
from fkrig_cli.methods.basis.base import gauss_legendre
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.kriging.options import MethodOptions, ReplicatedOptions
from fkrig_cli.methods.kriging.replicated import fit_replicated
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.events import HOUR, EventSmoother
from fkrig_cli.methods.space.places import Places

GRIDS = {"i": (4, 0.5), "ii": (4, 0.2), "iii": (8, 0.5)}
SIZES = (50, 100, 200, 400)
QUANTITIES = ("M", "m0", "Sigma", "sigma0", "SPE")
TARGET = np.zeros((1, 2))
PRINTED = np.fromstring(
    """
    .077 .074 .41 .43 .80   .110 .105 .41 .42 .48
    .057 .056 .29 .40 .51   .070 .066 .28 .34 .27
    .042 .043 .22 .34 .51   .048 .045 .19 .29 .41
    .027 .031 .14 .35 .61   .041 .040 .12 .27 .61
    .089 .080 .35 .28 .07   .102 .097 .43 .39 .05
    .065 .060 .27 .22 .05   .073 .070 .25 .23 .03
    .043 .041 .18 .17 .04   .048 .045 .19 .17 .02
    .032 .030 .13 .13 .03   .039 .037 .13 .12 .02
    .076 .068 .38 .27 .23   .110 .105 .38 .36 .18
    .054 .054 .29 .22 .21   .071 .067 .26 .23 .13
    .036 .042 .20 .18 .19   .053 .050 .18 .15 .09
    .027 .033 .15 .16 .17   .033 .031 .13 .11 .06
    """,
    sep=" ",
).reshape(-1, len(QUANTITIES))
SCENARIOS = list(product(GRIDS, SIZES, (1, 2)))


def true_moments(points, model):
    """M and Σ over the sites and, last, the target."""
    times, weights = gauss_legendre(np.linspace(0, 1, 41))
    process = CoxProcess(np.vstack([points, TARGET]), model)
    means = process.mean(times)
    return (means * weights) @ means.T, process.covariance(times) @ weights


def best_weights(products, covariance, explained=0.9):
    """The solution with the true moments, all of Σ, and M cut to its leading eigenvectors."""
    values, vectors = np.linalg.eigh(products[:-1, :-1])
    rank = np.searchsorted(np.cumsum(values[::-1]), explained * values.sum()) + 1
    leading = vectors[:, -rank:]
    system = np.block([[covariance[:-1, :-1], leading], [leading.T, np.zeros((rank, rank))]])
    wanted = np.concatenate([covariance[-1, :-1], leading.T @ products[-1, :-1] / values[-rank:]])
    return np.linalg.solve(system, wanted)[:-rank]


def simulated_sample(points, model, replicates, rng):
    basis, cells = BSplineBasis(0.0, 1.0, 9), (len(points), replicates)
    site, day, times = CoxProcess(points, model).draw(replicates, rng)
    smoother = EventSmoother(basis)
    sums = np.zeros((*cells, smoother.width))
    smoother.add(sums, site * replicates + day, (times * HOUR).astype(np.int64))
    return Sample(Places(points), basis, smoother.coefficients(sums), np.ones(cells, bool), sums[..., -1])


def study(number, runs, penalty):
    """The five figures of one scenario."""
    grid, replicates, model = SCENARIOS[number]
    points, rng = square_grid(*GRIDS[grid]), np.random.default_rng(number)
    products, covariance = true_moments(points, model)
    lower = np.tril_indices(len(points))
    truths = products[lower], products[-1, :-1], covariance[lower], covariance[-1, :-1]

    def prediction_error(weights):
        contrast = np.append(weights, -1)
        return contrast @ (covariance + products) @ contrast

    least = prediction_error(best_weights(products, covariance))
    options = MethodOptions(
        replicated=ReplicatedOptions(penalty=penalty, means="surface", counting_noise=False)
    )
    results = []
    with threadpool_limits(1):
        for _ in range(runs):
            sample = simulated_sample(points, model, replicates, rng)
            moments = estimate_moments(sample)
            kriging = fit_replicated(Training(sample, moments, options))
            (sigma0,), (m0,) = kriging.target_moments(Places(TARGET))
            found = moments.mean_products[lower], m0, moments.covariance[lower], sigma0
            misses = [np.sum((a - b) ** 2) / np.sum(b**2) for a, b in zip(found, truths, strict=True)]
            results.append(
                [*misses, prediction_error(kriging.predict(Places(TARGET)).weights[0]) / least - 1]
            )
    mean = np.mean(results, axis=0)
    return np.append(np.sqrt(mean[:-1]), mean[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--penalty", choices=["sum", "product"], default="product")
    arguments = parser.parse_args()

    print(f"found / printed; {arguments.runs} runs, {arguments.penalty} penalty; * is outside the tolerance")
    print(f"{'grid':<5}{'n':>4}{'model':>6}" + "".join(f"{name:>16} " for name in QUANTITIES))
    missed = 0
    with ProcessPoolExecutor() as pool:
        studies = pool.map(partial(study, **vars(arguments)), range(len(SCENARIOS)))
        for (grid, replicates, model), found, printed in zip(SCENARIOS, studies, PRINTED, strict=True):
            two_sided = np.isin(QUANTITIES, ["M", "Sigma"])
            outside = np.where(two_sided, abs(found / printed - 1) > 0.2, found > 1.25 * printed)
            missed += outside.sum()
            cells = (
                f"{a:8.3f} / {b:.3f}{' *'[int(o)]}" for a, b, o in zip(found, printed, outside, strict=True)
            )
            print(f"{grid:<5}{replicates:>4}{model:>6}" + "".join(cells), flush=True)
    print(f"{PRINTED.size - missed} of {PRINTED.size} figures are within it")


if __name__ == "__main__":
    main()
