"""The simulations of Gervini and Khanal (2019), Tables 1 to 4, and of Gervini (2019), Tables 1 to 4.

The knots, penalties and numbers of components are the papers'. Each line shows found / printed.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import shapely
from threadpoolctl import threadpool_limits

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.cox.flows import FlowBases, fit_flows
from fkrig_cli.methods.cox.information import cross_terms
from fkrig_cli.methods.cox.kernels import KernelBasis
from fkrig_cli.methods.cox.patterns import fit_pattern
from fkrig_cli.methods.simulation import draw_events

REQUEST = ModelRequest(2, 1e-5, 1e-5)
CASES = list(product((10, 30), (100, 400)))
"""Rates and numbers of days, in the order of the printed figures below."""
EDGES = np.linspace(0, 1, 201)
T = (EDGES[1:] + EDGES[:-1]) / 2

PATTERN_ERRORS = ("mu", "phi1", "phi2", "eae1", "eae2", "eac1", "eac2")
PATTERN_TABLES = {
    "independent": ".108 .66 .83 .26 .24 .54 .40  .069 .40 .66 .23 .22 .58 .43  "
    ".082 .47 .56 .15 .15 .77 .67  .061 .22 .29 .13 .13 .80 .70",
    "trend": ".102 .66 .87 .26 .24 .54 .39  .066 .39 .65 .23 .22 .57 .43  "
    ".077 .51 .59 .16 .15 .77 .65  .060 .23 .36 .13 .13 .80 .68",
    "autoregressive": ".121 .69 .91 .26 .25 .52 .37  .074 .39 .64 .23 .22 .57 .43  "
    ".099 .56 .62 .17 .16 .73 .63  .069 .26 .35 .14 .13 .79 .69",
}
FLOW_TABLES = {
    "zu1": (0.019, 0.013, 0.013, 0.011),
    "zu2": (0.011, 0.007, 0.008, 0.004),
    "zv1": (0.043, 0.035, 0.034, 0.030),
    "zv2": (0.019, 0.008, 0.014, 0.007),
    "uv11": (0.031, 0.014, 0.021, 0.010),
    "uv12": (0.019, 0.008, 0.013, 0.006),
    "uv21": (0.031, 0.015, 0.017, 0.008),
    "uv22": (0.015, 0.007, 0.008, 0.004),
    "tau": (0.092, 0.103, 0.066, 0.065),
    "mu": (0.107, 0.062, 0.084, 0.058),
    "phi1": (0.425, 0.180, 0.249, 0.116),
    "phi2": (0.541, 0.349, 0.296, 0.156),
    "nu": (0.244, 0.188, 0.215, 0.178),
    "psi1": (0.295, 0.165, 0.213, 0.150),
    "psi2": (0.424, 0.249, 0.267, 0.171),
    "sd z": (0.049, 0.027, 0.030, 0.018),
    "sd u1": (0.034, 0.018, 0.024, 0.012),
    "sd u2": (0.032, 0.022, 0.021, 0.011),
    "sd v1": (0.057, 0.040, 0.047, 0.031),
    "sd v2": (0.028, 0.016, 0.027, 0.017),
    "Z": (0.242, 0.230, 0.174, 0.170),
    "U1": (0.180, 0.167, 0.144, 0.135),
    "U2": (0.157, 0.144, 0.121, 0.114),
    "V1": (0.282, 0.265, 0.215, 0.196),
    "V2": (0.247, 0.230, 0.173, 0.157),
}
PRINTED_STANDARD_ERRORS = (
    (206, 163, 329, 245, 289, 189, 202, 166),
    (84, 65, 142, 102, 121, 79, 81, 69),
    (127, 92, 252, 169, 223, 110, 121, 100),
    (58, 41, 113, 76, 101, 50, 54, 45),
)
"""The means of Tables 3 and 4, times 10,000, in the order of the first eight above."""
INFORMATION = ("published", "reduced", "full")
LEVEL_DEVIATION = 0.3
"""σ_z, which the paper does not state. Its errors for Z and for σ_z suggest about this."""


def pattern_run(task):
    scenario, rate, days, estimator, seed = task
    rng, basis = np.random.default_rng([seed, rate, days]), BSplineBasis(0, 1, 6, periodic=True)
    mean, components = np.sin(np.pi * T) + np.log(rate / 2), np.sqrt(2) * np.sin(np.pi * np.outer([1, 2], T))
    scores = rng.standard_normal((days, 2))
    if scenario == "trend":
        bend = -((np.arange(1, days + 1) - days / 2) ** 2)
        scores[:, 0] = np.sqrt(0.75) * (bend - bend.mean()) / bend.std() + scores[:, 0] / 2
    if scenario == "autoregressive":
        scores[:, 0] *= 0.6
        for day in range(1, days):
            scores[day, 0] += 0.8 * scores[day - 1, 0]
    scores *= 0.3 * np.sqrt([0.6, 0.4])
    (day,), times = draw_events(np.exp(mean + scores @ components), EDGES, rng)
    found = fit_pattern(basis, np.eye(days)[day].T @ basis.design(times), REQUEST, estimator=estimator)
    curves = basis.values(found.components.T, T)
    variations = found.scores[..., None] * curves - scores[..., None] * components
    return [
        np.mean((basis.values(found.mean, T) - mean) ** 2),
        *2 - 2 * np.mean(curves * components, axis=1) ** 2,
        *np.sqrt(np.mean(variations**2, axis=2)).mean(axis=0),
        *np.abs(np.diag(np.corrcoef(found.scores.T, scores.T), 2)),
        not found.has_converged,
    ]


def patterns(run, runs):
    """The errors may be 1.2 times the printed ones. For the correlations, eac, more is better."""
    for estimator in ("published", "marginal"):
        worst, failed = 0, 0
        for scenario, table in PATTERN_TABLES.items():
            for (rate, days), printed in zip(
                CASES, np.array(table.split(), float).reshape(4, -1), strict=True
            ):
                *found, unsettled = np.mean(
                    list(run(pattern_run, [(scenario, rate, days, estimator, n) for n in range(runs)])),
                    axis=0,
                )
                found[:3] = np.sqrt(found[:3])
                worst, failed = (
                    max(worst, *(found / printed)[:5], *(printed / found)[5:]),
                    failed + round(unsettled * runs),
                )
                cells = "  ".join(
                    f"{name} {a:.3f}/{b:.3g}"
                    for name, a, b in zip(PATTERN_ERRORS, found, printed, strict=True)
                )
                print(f"{scenario:<15}rate {rate}, n = {days}: {cells}", flush=True)
        print(f"{estimator}: worst ratio {worst:.2f}; {failed} fits did not converge\n")


def standard(values):
    return (values - values.mean()) / values.std()


def flow_truth():
    """The points of a fine grid, the functions in time and on that grid, and Σ."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[(np.arange(50) + 0.5) / 50] * 2))
    bowl = -((x - 0.5) ** 2) - (y - 0.5) ** 2
    time = np.sin(np.pi * T) - 2 / np.pi, standard(np.sin(np.pi * T)), standard(np.sin(2 * np.pi * T))
    space = bowl - bowl.mean(), *(standard(np.sin(k * np.pi * x) * np.sin(k * np.pi * y)) for k in (1, 2))
    deviations, correlations = (
        np.r_[LEVEL_DEVIATION, np.outer([0.3, 0.7], np.sqrt([0.7, 0.3])).ravel()],
        np.eye(5),
    )
    correlations[[1, 2, 3, 4], [3, 4, 1, 2]] = 0.7
    return np.c_[x, y], np.array(time), np.array(space), correlations * np.outer(deviations, deviations)


def flow_run(task):
    rate, days, seed = task
    rng, (grid, time, space, sigma) = np.random.default_rng([seed, rate, days]), flow_truth()
    bases = FlowBases(BSplineBasis(0, 1, 14), KernelBasis.over(shapely.box(0, 0, 1, 1), 25))
    scores, sums = rng.multivariate_normal(np.zeros(5), sigma, days), []
    for z, *own in scores:
        when, where = np.exp(np.r_[1, own[:2]] @ time), np.exp(np.r_[1, own[2:]] @ space)
        _, times = draw_events(rate * np.exp(z) * when * where.mean(), EDGES, rng)
        points = (
            grid[rng.choice(len(grid), len(times), p=where / where.sum())]
            + (rng.random((len(times), 2)) - 0.5) / 50
        )
        sums.append(bases.terms(times, points).sum(axis=0))
    found = fit_flows(bases, np.array(sums), [REQUEST, REQUEST])
    flips, functions = [1], []
    for true, (mean, components) in ((time, found.in_time(T)), (space, found.in_space(grid))):
        flips += list(np.sign(np.sum(components * true[1:], axis=1)))
        functions += list(np.mean((np.vstack([mean, components * np.c_[flips[-2:]]]) - true) ** 2, axis=1))
    terms = [cross_terms(found.chosen.problem, found.chosen.fit, kind, found.units) for kind in INFORMATION]
    misses = (found.covariance * np.outer(flips, flips) - sigma)[terms[0].first, terms[0].second]
    squares = np.r_[
        misses**2,
        (found.log_rate - np.log(rate)) ** 2,
        functions,
        (np.sqrt(found.covariance.diagonal()) - np.sqrt(sigma.diagonal())) ** 2,
        np.mean((found.scores * flips - scores) ** 2, axis=0),
    ]
    return squares, misses, [one.covariance_error for one in terms], not found.chosen.fit.has_converged[0]


def flows(run, runs):
    """The errors may be 1.25 times the printed ones, and 95% intervals must cover 0.88."""
    for case, (rate, days) in enumerate(CASES):
        squares, misses, errors, unsettled = map(
            np.array, zip(*run(flow_run, [(rate, days, n) for n in range(runs)]), strict=True)
        )
        found, printed = np.sqrt(squares.mean(axis=0)), np.array(list(FLOW_TABLES.values()))[:, case]
        print(
            f"rate {rate}, n = {days}: worst ratio {max(found / printed):.2f}; "
            f"{unsettled.sum()} fits did not converge"
        )
        print(
            "  "
            + "  ".join(
                f"{name} {a:.3f}/{b:.3f}" + " MISSED" * int(a > 1.25 * b)
                for name, a, b in zip(FLOW_TABLES, found, printed, strict=True)
            )
        )
        for kind, own in zip(INFORMATION, errors.swapaxes(0, 1), strict=True):
            if np.isnan(own).any():
                print(f"  {kind} information: more parameters than days")
                continue
            covered, ratios = (
                np.mean(np.abs(misses) < 1.96 * own, axis=0),
                1e4 * own.mean(axis=0) / PRINTED_STANDARD_ERRORS[case],
            )
            print(
                f"  {kind} information: coverage {covered.round(2)}, mean {covered.mean():.3f}; errors / "
                f"printed {ratios.round(2)}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=["patterns", "flows"])
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        {"patterns": patterns, "flows": flows}[arguments.model](pool.map, arguments.runs)


if __name__ == "__main__":
    main()
