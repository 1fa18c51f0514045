import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, simpson
from scipy.interpolate import BSpline

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.smoothing.curves import SmoothingOptions, smooth_curves
from fkrig_cli.methods.smoothing.events import HOUR, EventSmoother
from fkrig_cli.methods.smoothing.intensity import rectify
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.smoothing.penalised import best_penalty, fit_curves
from fkrig_cli.methods.smoothing.tally import Tally
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, write_network

BASES = [BSplineBasis(0.0, 24.0, 11), BSplineBasis(0.0, 24.0, 8, periodic=True), FourierBasis(0.0, 24.0, 7)]
FINE = np.linspace(0, 24, 9601)


def measured(table, times):
    """From values (sites, times), with NaN in the gaps."""
    site, column = np.nonzero(~np.isnan(table))
    return Measurements(len(table), 1, site, times[column], table[site, column])


@pytest.mark.parametrize("basis", BASES)
def test_basis_agrees_with_numerical_calculus(basis):
    design = basis.design(FINE)
    curvature = np.diff(design, 2, axis=0) / (FINE[1] - FINE[0]) ** 2
    assert_allclose(
        simpson(design[:, :, None] * design[:, None], x=FINE, axis=0), np.eye(basis.size), atol=1e-9
    )
    assert_allclose(basis.integrals(FINE), cumulative_trapezoid(design, FINE, axis=0, initial=0), atol=1e-5)
    rough = curvature.T @ curvature * (FINE[1] - FINE[0])
    assert_allclose(basis.roughness, rough, atol=0.01 * rough.max())


@pytest.mark.parametrize("basis", BASES)
@given(seed=st.integers(0, 1000), cut=st.integers(1, 59), penalty=st.sampled_from([0, 0.5]))
def test_event_sums_equal_the_design_matrix_however_they_are_batched(basis, seed, cut, penalty):
    rng = np.random.default_rng(seed)
    sites, days, times = (
        rng.integers(2, size=60),
        rng.choice([-9000, 3, 4], 60),
        rng.integers(24 * HOUR, size=60),
    )
    smoother = EventSmoother(basis, penalty)
    tally = Tally(smoother.width)
    for ids, part in (("ab", slice(cut)), ("ba", slice(cut, None))):
        own = Tally(smoother.width)
        rows = own.rows(ids, sites[part] ^ (ids == "ba"), days[part])
        smoother.add(own.sums, rows, times[part])
        tally.absorb(own.finished())
    total = tally.finished()
    within = (sites == total.sites[:, None]) & (days == total.days[:, None])
    design = np.linalg.solve(np.eye(basis.size) + penalty * basis.roughness, basis.design(times / HOUR).T).T
    assert within.sum() == 60
    assert_allclose(smoother.coefficients(total.sums), within @ design, atol=1e-10)
    assert_allclose(total.sums[:, -1], within @ np.sum(design**2, axis=1))
    assert_allclose(smoother.counts(total.sums), within.sum(axis=1))


@pytest.mark.parametrize("basis", BASES)
def test_whole_seconds_are_looked_up_without_loss(basis):
    seconds, smoother = np.random.default_rng(0).integers(86_400, size=30_000), EventSmoother(basis)
    sums = np.zeros((1, smoother.width))
    smoother.add(sums, np.zeros_like(seconds), seconds * 10**6)
    design = basis.design(seconds / 3600)
    assert_allclose(smoother.coefficients(sums)[0], design.sum(axis=0), atol=1e-8)
    assert_allclose(sums[0, -1], np.sum(design**2))


def test_b_splines_are_those_of_scipy():
    basis = BSplineBasis(2.0, 9.0, 10)
    times = np.linspace(2, 9, 50)
    spline = BSpline(np.arange(-1.0, 13), basis.mixing, 3)
    assert_allclose(basis.design(times), spline(times), atol=1e-12)
    assert_allclose(basis.derivative(times, 1), spline(times, nu=1), atol=1e-11)


def test_default_event_basis_resolves_a_rush_hour(city):
    peak = np.random.default_rng(0).normal(8 * 3600, 1500, 20_000).astype(int)
    times = np.datetime64("2024-07-01T00:00:00") + peak
    city.write("events.csv", [("site", "time"), *((1 + row % 2, time) for row, time in enumerate(times))])
    city.run("smooth")
    truth = 10_000 / (1500 / 3600 * np.sqrt(2 * np.pi))
    assert_allclose(city.curves("smoothed")[:, 32], truth, rtol=0.05)


def test_gcv_equals_its_hat_matrix_formula():
    rng, basis, times = np.random.default_rng(0), BASES[0], np.linspace(0, 24, 40)
    table = np.sin(times / 3) + 0.3 * rng.standard_normal((5, 40))
    design = basis.design(times)
    hat = design @ np.linalg.solve(design.T @ design + 0.7 * basis.roughness, design.T)
    gcv = np.mean((table - table @ hat) ** 2) / (1 - hat.trace() / 40) ** 2
    assert best_penalty(measured(table, times), basis, 0.7).gcv == pytest.approx(gcv, rel=1e-7)
    coefficients, _ = fit_curves(measured(table, times), basis, 0.7)
    assert_allclose(basis.values(coefficients[:, 0], times), table @ hat, atol=1e-10)


def test_noise_is_removed_from_curves_on_their_own_times():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 24, (12, 80)), axis=1).ravel()
    values = np.sin(times / 2) + 0.3 * rng.standard_normal(times.shape)
    curves = Measurements(12, 1, np.repeat(np.arange(12), 80), times, values)
    result = smooth_curves(curves, Places(rng.random((12, 2))), SmoothingOptions())
    inner = np.linspace(1, 23, 50)
    assert np.std(result.basis.values(result.coefficients, inner) - np.sin(inner / 2)) < 0.13


@pytest.mark.parametrize("count", [100, 2100])
@pytest.mark.parametrize("is_shared", [True, False])
def test_fine_detail_is_kept_only_if_neighbours_share_it(is_shared, count):
    rng, times = np.random.default_rng(0), np.linspace(0, 99, count)
    places = Places(rng.random((20, 2)))
    table = 5 * np.sin(times / 15) + gaussian_curves(places, count, rng, scale=2 if is_shared else 1e-6)
    result = smooth_curves(measured(table, times), places, SmoothingOptions())
    removed = np.std(table - result.basis.values(result.coefficients[:, 0], times))
    assert removed < 1e-9 if is_shared else removed > 0.9


@pytest.mark.parametrize("periodic", [False, True])
def test_a_sparse_design_multiplies_as_the_dense_one(periodic):
    rng, basis = np.random.default_rng(0), BSplineBasis(0.0, 24.0, 30, periodic=periodic)
    sparse, dense = basis.compact_design(FINE), basis.design(FINE)
    values, coefficients = rng.normal(size=(3, len(FINE))), rng.normal(size=(3, 2, 30))
    assert sparse.generators.nnz == 4 * len(FINE)
    assert_allclose(sparse.gram, dense.T @ dense, atol=1e-9)
    assert_allclose(sparse.products(values), values @ dense, atol=1e-9)
    assert_allclose(sparse.values(coefficients), coefficients @ dense.T, atol=1e-9)


def test_a_gap_follows_the_other_sites():
    times = np.arange(60.0)
    truth = np.arange(5)[:, None] + 4 * np.sin(times / 2)
    table = truth.copy()
    table[4, 20:40] = np.nan
    result = smooth_curves(measured(table, times), Places(np.eye(5, 2)), SmoothingOptions(basis="none"))
    assert result.bridged == 20
    assert_allclose(result.basis.values(result.coefficients[:, 0], times), truth, atol=1e-6)


@given(seed=st.integers(0, 1000))
def test_rectified_intensities_are_never_negative_and_keep_their_total(seed):
    basis = BSplineBasis(0.0, 24.0, 27)
    coefficients = basis.design(np.random.default_rng(seed).uniform(0, 24, 5)).sum(axis=0)
    result = rectify(basis, coefficients, FINE)
    assert result.change.moved > 0
    assert result.rates.min() >= 0
    assert np.diff(result.counts).min() >= -1e-12
    assert result.counts[[0, -1]] == pytest.approx([0, 5])
    assert simpson(result.rates, x=FINE) == pytest.approx(5, rel=0.005)


def test_a_positive_intensity_is_left_alone():
    result = rectify(BASES[0], 3 * BASES[0].total, FINE)
    assert result.change.moved == 0
    assert_allclose(result.rates, 3)
    assert_allclose(result.counts, 3 * FINE, atol=1e-10)


def seasons(sites=12):
    days = np.arange(120.0)
    return days, np.arange(sites)[:, None] + 15 * np.sin(days * np.pi / 120)


def test_an_unfinished_year_follows_the_other_years(workspace):
    _, truth = seasons()
    write_network(workspace, np.random.default_rng(0).random((13, 2)), truth, 12)
    rows = [
        (*row, year)
        for year in (1, 2, 3)
        for row in workspace.rows("curves.csv")[1:]
        if year < 3 or int(row[1]) < 20
    ]
    workspace.write("curves.csv", [("site", "t", "value", "replicate"), *rows])
    workspace.run("smooth")
    assert_allclose(workspace.curves("smoothed"), truth, atol=0.01)


@pytest.mark.parametrize("options", [SmoothingOptions(), SmoothingOptions(size=20, penalty=1.0)])
def test_a_curve_on_its_own_times_that_ends_early_follows_the_others(options):
    rng, (days, truth) = np.random.default_rng(0), seasons()
    times = np.sort(rng.uniform(0, 119, (12, 60)), axis=1)
    times[0] /= 3
    values = np.array([np.interp(own, days, curve) for own, curve in zip(times, truth, strict=True)])
    measurements = Measurements(12, 1, np.repeat(np.arange(12), 60), times.ravel(), values.ravel())
    smoothed = smooth_curves(measurements, Places(rng.random((12, 2))), options)
    assert_allclose(smoothed.basis.values(smoothed.coefficients[0, 0], days[5:-5]), truth[0, 5:-5], atol=0.6)
