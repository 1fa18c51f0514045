"""Kriging in space and time, against the matrix of all observations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.folds import random_folds
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.registry import SPACETIME_COVARIANCES
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.spacetime import windows
from fkrig_cli.methods.spacetime.fit import LagSurface, Observations, empirical_surface, fit_surface
from fkrig_cli.methods.spacetime.grid import GridSystem, time_modes
from fkrig_cli.methods.spacetime.models import Metric, ProductSum
from fkrig_cli.methods.spacetime.windows import WindowSystem
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import Variogram
from tests.support import read_columns

RNG = np.random.default_rng(0)
SITES = Places(RNG.random((7, 2)))
TARGETS = Places(np.r_[RNG.random((2, 2)), SITES.coordinates[:1]])
TIMES, TABLE = np.arange(9.0), RNG.standard_normal((7, 9))
SPACE, TIME = Variogram("exponential", 0.9, 0.5, 0.1), Variogram("exponential", 0.8, 3, 0.2)
MODELS = {
    "separable": ProductSum(SPACE, TIME, 2),
    "product_sum": ProductSum(SPACE, TIME, 2, 0.7, 1.3),
    "metric": Metric(Variogram("exponential", 2, 0.5, 0.1), 0.2),
}
COMPLETE = Observations(SITES, np.tile(np.arange(7), 9), TIMES.repeat(7), TABLE.T.ravel())
SCATTERED = Observations(
    SITES, RNG.permutation(np.arange(50) % 7), np.sort(RNG.uniform(0, 8, 50)), RNG.standard_normal(50)
)


def brute_force(seen, model, targets, trend=lambda t: np.ones((len(t), 1))):
    between = model.sill - model(
        SITES.mutual_distances[np.ix_(seen.rows, seen.rows)], np.abs(seen.times[:, None] - seen.times)
    )
    design = trend(seen.times)
    system = np.block([[between, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    towards = model.sill - model(
        targets.distances(SITES)[:, seen.rows, None], np.abs(seen.times[:, None] - TIMES)
    )
    right = np.hstack([towards, np.tile(trend(TIMES).T, (len(targets), 1, 1))])
    solution = np.linalg.solve(system, right)
    return np.c_[
        seen.values @ solution[:, : len(design)], model.sill - np.sum(solution * right, axis=1).mean(axis=1)
    ]


@pytest.mark.parametrize("name", ["separable", "product_sum"])
def test_the_grid_solver_equals_the_whole_matrix(name):
    def trend(t):
        return np.c_[np.ones_like(t), np.sin(t), np.cos(t)]

    system = GridSystem(SITES, TABLE, trend(TIMES), MODELS[name], time_modes(MODELS[name], TIMES))
    assert_allclose(
        np.c_[system.predict(TARGETS)], brute_force(COMPLETE, MODELS[name], TARGETS, trend), atol=1e-11
    )


def test_separable_with_a_mean_for_each_time_is_ordinary_kriging():
    system = GridSystem(SITES, TABLE, np.eye(9), MODELS["separable"], time_modes(MODELS["separable"], TIMES))
    expected = TraceKriging(SITES, TABLE, Drift(), VariogramFit(SPACE)).predict(TARGETS)
    assert_allclose(system.predict(TARGETS)[0], expected.means, atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seen", [COMPLETE, SCATTERED], ids=["complete", "scattered"])
def test_one_window_equals_the_whole_matrix_with_and_without_sites(seen, name):
    system = WindowSystem(seen, TIMES, MODELS[name])
    assert_allclose(np.c_[system.predict(TARGETS)], brute_force(seen, MODELS[name], TARGETS), atol=1e-10)
    found = np.c_[system.held_out(folds := random_folds(SITES, 3, 0))]
    for fold in folds:
        kept = fold.kept[seen.rows]
        left = Observations(SITES, seen.rows[kept], seen.times[kept], seen.values[kept])
        assert_allclose(
            found[fold.scored], brute_force(left, MODELS[name], SITES.take(fold.scored)), atol=1e-10
        )


def test_short_windows_lose_little(monkeypatch):
    monkeypatch.setattr(windows, "FEWEST_IN_WINDOW", 28)
    variance = WindowSystem(COMPLETE, TIMES, MODELS["metric"]).predict(TARGETS)[1][:2]
    excess = variance / brute_force(COMPLETE, MODELS["metric"], TARGETS)[:2, -1] - 1
    assert np.all((excess > 0) & (excess < 0.05))


def test_a_dense_record_does_not_crowd_out_a_sparse_one():
    times = np.sort(np.r_[np.linspace(0, 8, 1500), 0.5, 4.5, 7.5])
    rows = np.isin(times, [0.5, 4.5, 7.5]).astype(int)
    system = WindowSystem(
        Observations(SITES.take([0, 1]), rows, times, 5.0 * rows), TIMES, ProductSum(SPACE, TIME, 0.01, 9)
    )
    assert_allclose(system.predict(SITES.take([1]))[0], 5, atol=0.1)


def test_the_empirical_surface_equals_a_loop_over_pairs():
    kept = np.arange(63) % 10 > 0
    seen = replace(
        COMPLETE, rows=COMPLETE.rows[kept], times=COMPLETE.times[kept], values=COMPLETE.values[kept]
    )
    found = empirical_surface(seen, Binning(bins=1, cutoff=9), 2)
    lags, same, squares = (
        seen.times - seen.times[:, None],
        seen.rows == seen.rows[:, None],
        (seen.values - seen.values[:, None]) ** 2,
    )
    classes = [(0, False), (1, True), (1, False), (2, True), (2, False)]
    assert_allclose(
        found.semivariance, [squares[(lags == lag) & (same == own)].mean() / 2 for lag, own in classes]
    )
    assert_allclose(found.lag, [0, 1, 1, 2, 2])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_recovers_its_own_surface(name, weighted):
    distance, lag = (axis.ravel()[1:] for axis in np.meshgrid(np.linspace(0, 1, 8), np.arange(8.0)))
    surface = LagSurface(distance, lag, MODELS[name](distance, lag), np.ones(63))
    fitted = fit_surface(surface, SPACETIME_COVARIANCES[name], ("exponential",) * 2, 1, weighted=weighted)
    assert_allclose(fitted(distance, lag), surface.semivariance, rtol=0.01)


@pytest.mark.parametrize("covariance", MODELS)
def test_sites_may_have_their_own_times(weather, covariance):
    rng = np.random.default_rng(0)
    places = read_columns(weather.folder / "sites.csv")
    times = rng.uniform(0, 20, (14, 25))
    values = np.sin(times / 2 + 3 * places["x"][:, None]) + 0.05 * rng.standard_normal(times.shape)
    weather.write(
        "curves.csv",
        [("site", "t", "value"), *zip(places["site"].repeat(25), times.ravel(), values.ravel(), strict=True)],
    )
    weather.configure(
        krige={"method": "spacetime"},
        variogram={"spacetime": {"covariance": covariance}},
        output={"times": [5, 10, 15]},
    )
    weather.run("validate")
    weather.run("bands")
    assert weather.diagnostics["validate"]["skill"]["mean"]["value"] > 0.6
    assert_allclose(weather.curves("bands"), np.sin(np.array([5, 10, 15]) / 2 + [[1.5], [0.6]]), atol=0.3)
