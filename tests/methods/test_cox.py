"""The likelihood of the log-Gaussian models, its gradients, and the bases that it uses."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.ascent import ascend
from fkrig_cli.methods.cox.choice import ModelRequest, choose
from fkrig_cli.methods.cox.fit import Fit, Problem
from fkrig_cli.methods.cox.flows import FlowBases
from fkrig_cli.methods.cox.information import daily_gradients
from fkrig_cli.methods.cox.kernels import KernelBasis, Tiles
from fkrig_cli.methods.cox.laplace import Factor, Posterior
from fkrig_cli.methods.cox.patterns import time_factor

SPLINES = BSplineBasis(0, 1, 5, periodic=True)
BASES = FlowBases(SPLINES, KernelBasis.over(shapely.box(0, 0, 1, 1), 4))


def small_problem(counts, days=6, events=12, seed=0):
    """With one count, a model in time alone. The parameters are arbitrary."""
    rng = np.random.default_rng(seed)
    factors = BASES.factors if len(counts) == 3 else [time_factor(SPLINES)]
    sums = []
    for size in rng.poisson(events * rng.lognormal(0, 0.4, days)) * (np.arange(days) != 3):
        times = rng.beta(2, rng.uniform(1, 4), size)
        sums.append(
            (BASES.terms(times, rng.random((size, 2))) if len(counts) == 3 else SPLINES.design(times)).sum(
                axis=0
            )
        )
    size, d = len(sums[0]), sum(counts)
    problem = Problem(
        factors, np.transpose(sums), np.ones((1, days)), np.full((2, len(counts)), 1e-4), np.eye(size), 1e-14
    )
    blocks = np.repeat(range(len(counts)), [one.size for one in factors])[:, None] == np.repeat(
        range(len(counts)), counts
    )
    mean = problem.flat_fit().mean + 0.2 * rng.standard_normal(size)
    components, root = (
        blocks * rng.standard_normal((1, size, d)) / 2,
        0.3 * np.eye(d) + 0.1 * rng.standard_normal((1, d, d)),
    )
    return problem, Fit(counts, mean, components, root, np.zeros((1, d, days)), np.zeros(1, bool))


def differences(function, point, step=1e-5):
    return np.array(
        [(function(point + move) - function(point - move)) / (2 * step) for move in step * np.eye(len(point))]
    )


@pytest.mark.parametrize("counts", [(0,), (2,), (1, 2, 1)])
def test_the_gradient_is_that_of_finite_differences(counts):
    problem, fit = small_problem(counts)

    def objective(point):
        return problem.objective(fit.at(point[None]), problem.posterior(fit.at(point[None])))

    expected = differences(lambda point: objective(point)[0][0], fit.point[0])
    assert_allclose(objective(fit.point[0])[1][0], expected, rtol=1e-5, atol=1e-5)


def test_laplace_agrees_with_quadrature():
    problem, fit = small_problem((1, 1, 1), events=25)
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    effects = np.reshape(np.meshgrid(nodes, nodes, nodes), (3, -1))
    chances = np.prod(np.meshgrid(*[weights / weights.sum()] * 3), axis=0).ravel()
    theta = fit.mean.T + (fit.components @ fit.root)[0] @ effects
    _, time, space = BASES.factors
    in_space = sum(
        weight * np.exp(row @ theta[5:]) for row, weight in zip(space.design, space.weights, strict=True)
    )
    totals = np.exp(theta[0]) * (time.weights @ np.exp(time.design @ theta[1:5])) * in_space
    joint = np.exp(problem.sums.T @ theta - totals) * chances
    posterior, means = problem.posterior(fit), effects @ joint.T / joint.sum(axis=1)
    assert_allclose(posterior.log_likelihood[0], np.log(joint.sum(axis=1)), atol=0.01)
    assert_allclose(posterior.means[0], means, atol=0.005)
    assert np.abs(posterior.modes[0] - means).max() > 0.01


def test_the_fit_is_the_maximum_that_scipy_finds():
    problem, start = small_problem((2,), days=40, events=30)
    problem = replace(problem, tolerance=1e-8)

    def loss(point):
        return tuple(
            -part[0]
            for part in problem.objective(start.at(point[None]), problem.posterior(start.at(point[None])))
        )

    fit = problem.solved(start)
    assert fit.has_converged.all()
    assert loss(fit.point[0])[0] == pytest.approx(minimize(loss, start.point[0], jac=True).fun, abs=1e-4)
    assert_allclose(fit.components[0].T @ fit.components[0], np.eye(2), atol=1e-10)
    assert fit.covariance[0, 0, 1] == pytest.approx(0, abs=1e-10)


def test_a_held_out_day_does_not_move_the_fit():
    problem, start = small_problem((1,), days=20)
    problem = replace(problem, weights=1 - np.eye(1, 20), tolerance=1e-9)
    other = replace(problem, sums=problem.sums * (1 + 4 * np.eye(1, 20)))
    assert_allclose(problem.solved(start).mean, other.solved(start).mean, atol=1e-4)


def test_a_held_out_day_without_a_mode_makes_a_step_fail():
    problem, fit = small_problem((1, 1, 1))
    problem = replace(problem, weights=1.0 * (np.arange(6) > 0)[None])
    fit = replace(fit, effects=np.where(problem.weights, fit.effects, np.nan))
    assert problem.objective(fit, problem.posterior(fit))[0] == -np.inf


def test_daily_gradients_in_the_covariance_are_those_of_finite_differences():
    problem, fit = small_problem((1, 2, 1))
    fit = problem.principal(fit)
    entries = [(j, j) for j in range(4)] + [(0, 1), (0, 2), (0, 3), (1, 3), (2, 3)]

    def likelihood(changes):
        sigma, mean = fit.covariance[0].copy(), fit.mean + changes[9] * np.eye(1, fit.mean.size)
        for (j, k), change in zip(entries, changes, strict=False):
            sigma[j, k] = sigma[k, j] = sigma[j, k] + change
        turn = np.eye(4)
        turn[1, 2], turn[2, 1] = changes[10], -changes[10]
        return Posterior(
            problem.factors,
            problem.sums,
            mean,
            fit.components @ turn @ np.linalg.cholesky(sigma),
            fit.effects,
            1e-16,
        ).log_likelihood[0]

    assert_allclose(
        daily_gradients(problem, fit, "reduced").T,
        differences(likelihood, np.zeros(11), 1e-6),
        rtol=1e-3,
        atol=1e-3,
    )
    assert [daily_gradients(problem, fit, kind).shape[1] for kind in ("published", "full")] == [
        10,
        11 + 7 + 2 * 2 + 2,
    ]


def test_cross_validation_finds_the_number_of_components():
    rng, basis = np.random.default_rng(0), BSplineBasis(0, 1, 8, periodic=True)
    factor = time_factor(basis)
    t = np.cumsum(factor.weights) - factor.weights / 2
    logs = 4 + rng.normal(0, 0.4, (80, 2)) @ [np.sin(2 * np.pi * t), np.ones_like(t)]
    sums = rng.poisson(np.exp(logs) * factor.weights) @ factor.design
    exact = choose([factor], sums.T, [ModelRequest()], 5, 0).fit
    quick = choose([factor], sums.T, [ModelRequest()], 5, 0, quick=time_factor(basis, 2)).fit
    assert exact.counts == quick.counts == (2,)
    assert_allclose(factor.design @ quick.mean[0], factor.design @ exact.mean[0], atol=0.01)


def test_a_quick_search_that_runs_off_between_its_nodes_is_done_again_in_full():
    problem, _ = small_problem((1,), days=10)
    (factor,), request = problem.factors, [ModelRequest(1, component_penalty=1e-4)]
    half_blind = Factor(factor.design[:3], np.full(3, 1 / 3), 0 * factor.roughness)
    with np.errstate(all="ignore"):
        full, quick = (choose([factor], problem.sums, request, 2, 0, quick=one) for one in (None, half_blind))
    assert quick.unsettled_folds == 0
    assert_allclose(quick.trials[-1].held_out, full.trials[-1].held_out, rtol=1e-12)


def test_a_problem_without_a_gradient_stays_where_it_is_while_the_others_climb():
    def objective(points):
        return np.array([-np.inf, -((points[1, 0] - 1) ** 2)]), np.array([[np.nan], 2 * (1 - points[1])])

    start = np.zeros((2, 1))
    found, is_done = ascend(objective, start, objective(start), lambda gradient: gradient / 2, 5, 1e-12)
    assert_allclose(found, [[0], [1]])
    assert is_done.tolist() == [False, True]


def test_kernels_on_a_polygon_with_a_hole():
    region = shapely.Polygon([(0, 0), (8, 0), (8, 3), (4, 6), (0, 6)], [[(1, 1), (3, 1), (3, 3)]])
    basis, fine = KernelBasis.over(region, 40), Tiles.of(region, 10_000)
    design, weights, (x, y) = basis.design(fine.centroids), fine.areas / 40, fine.centroids.T
    assert fine.areas.sum() == pytest.approx(40)
    assert_allclose(weights @ design, 0, atol=0.03)
    assert_allclose(np.linalg.eigvalsh(design.T @ (weights[:, None] * design)), 1, atol=0.25)
    bowl = (x - 4) * (y - 3) + (x - 4) ** 2
    coefficients = np.linalg.lstsq(design, bowl - weights @ bowl)[0]
    assert coefficients @ basis.factor().roughness @ coefficients == pytest.approx(
        (2**2 + 2) * 40**2, rel=0.1
    )


def test_a_constant_can_move_between_factors_without_changing_the_likelihood():
    factors = [Factor(np.ones((1, 1)), np.ones(1), np.zeros((1, 1)))] * 2
    sums, loadings = np.tile([3.0, 9.0, 0.0], (2, 1)), np.array([[[0.5], [0.0]]])
    found = [
        Posterior(factors, sums, np.array([[1 - moved, moved]]), loadings, np.zeros((1, 1, 3)), 1e-9)
        for moved in (0.0, 100.0)
    ]
    assert_allclose(found[1].log_likelihood, found[0].log_likelihood)
