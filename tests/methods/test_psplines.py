"""P-splines against mgcv's stored fits, dense formulas and planted truths."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.folds import leave_one_out, random_folds, spatial_blocks, with_buffer
from fkrig_cli.methods.kriging.psplines import fit_psplines
from fkrig_cli.methods.psplines.fit import PSplineData, PSplineFit
from fkrig_cli.methods.psplines.interaction import interaction_test
from fkrig_cli.methods.psplines.modes import PSplineModes
from fkrig_cli.methods.psplines.options import PSplineOptions
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, training_on

RNG = np.random.default_rng(16)
SITES = Places(RNG.random((30, 2)))
CURVES = 10 + np.sin(np.arange(9)) + gaussian_curves(SITES, 9, RNG, nugget=0.1)
MGCV = np.genfromtxt(Path(__file__).with_name("mgcv") / "psplines.csv", delimiter=",", names=True).reshape(
    44, 12
)


def fitted(sites, curves, *options):
    return fit_psplines(training_on(sites, curves, psplines=PSplineOptions(*options)))


def splines(points, size):
    knots = points.min() + np.ptp(points) * np.arange(-3, size + 1) / (size - 3)
    return BSpline.design_matrix(points, knots, 3, extrapolate=True).toarray()


def surface_of(sites, size):
    east, north = (splines(own, size) for own in sites.coordinates.T)
    return np.einsum("sk,sl->skl", east, north).reshape(len(sites), -1)


@pytest.mark.parametrize(
    ("column", "times", "options"),
    [
        ("surface", 1, ("tensor", "reml", (6, 5))),
        ("tensor", 12, ("tensor", "reml", (6, 5), 7)),
        ("gcv", 12, ("tensor", "gcv", (6, 5), 7)),
        ("anova", 12, ("anova", "reml", (6, 5), 7)),
    ],
)
def test_the_fits_are_those_of_mgcv(column, times, options):
    places = Places(np.column_stack([MGCV["u"][:, 0], MGCV["v"][:, 0]]))
    predictor = fitted(places.take(slice(40)), MGCV["y"][:40, :times], *options)
    assert_allclose(predictor.predict(places).means, MGCV[column][:, :times], atol=1e-5, rtol=0)
    if column == "anova":
        found = [predictor.fit.freedom[part] for part in ("space", "time", "interaction")]
        assert_allclose(found, MGCV["edf"][0, :3], atol=1e-3)


def test_at_full_resolution_the_tensor_is_the_dense_solution_at_the_peak_of_the_likelihood():
    predictor = fitted(SITES, CURVES, "tensor", "reml", (5,))
    design, second = np.kron(surface_of(SITES, 5), np.eye(9)), np.diff(np.eye(5), 2, axis=0)
    first, values = np.diff(np.eye(9), axis=0), CURVES.ravel()
    penalties = np.array(
        [
            np.kron(second.T @ second, np.eye(45)),
            np.kron(np.eye(5), np.kron(second.T @ second, np.eye(9))),
            np.kron(np.eye(25), np.linalg.matrix_power(first.T @ first, 2)),
        ]
    )

    def solved(weights):
        penalty = np.tensordot(weights, penalties, 1)
        system = design.T @ design + penalty
        fit = design @ np.linalg.solve(system, design.T @ values)
        deviance = (270 - 4) * np.log(values @ (values - fit)) + np.linalg.slogdet(system)[1]
        return fit, deviance - np.log(np.linalg.eigvalsh(penalty)[4:]).sum()

    (weights,) = predictor.penalties
    fit, least = solved(weights)
    assert_allclose(predictor.predict(SITES).means.ravel(), fit, atol=1e-6)
    assert all(
        solved(weights * np.exp(0.05 * step))[1] > least for step in np.vstack([np.eye(3), -np.eye(3)])
    )


def test_unpenalised_functional_regression_is_least_squares_on_each_coefficient():
    data = fitted(SITES, CURVES, "functional", "gcv", (4,), 6).fit.data
    fit = PSplineFit(data, [np.full(3, 1e-13)])
    space, time = surface_of(SITES, 4), splines(np.arange(9.0), 6)
    coefficients = np.linalg.lstsq(space, np.linalg.lstsq(time, CURVES.T)[0].T)[0]
    assert_allclose(data.offset + data.layout.space @ fit.effects, space @ coefficients @ time.T, atol=5e-4)


@pytest.mark.parametrize(
    "options",
    [(), ("additive",), ("anova", "reml", (5,)), ("tensor", "reml", (4,), 5), ("additive", "gcv", (4,), 5)],
)
def test_held_out_sites_are_predicted_as_by_a_fit_without_them(options):
    sites = replace(SITES, covariates={"size": np.arange(30.0)[:, None] % 7})
    predictor, one = fitted(sites, CURVES, *options), leave_one_out(sites)
    layout = predictor.fit.data.layout
    for folds in (
        one[:3],
        random_folds(sites, 10, 0)[:2],
        spatial_blocks(sites, 2),
        with_buffer(one[:3], sites, 0.2),
    ):
        found, scored = predictor.held_out(folds), np.sort(np.concatenate([fold.scored for fold in folds]))
        assert_allclose(found.weights.sum(axis=1), 1, atol=1e-6)
        for fold in folds:
            data = PSplineData(
                replace(layout, space=layout.space[fold.kept]), CURVES[fold.kept], predictor.options
            )
            expected = data.offset + layout.space[fold.scored] @ PSplineFit(data, predictor.penalties).effects
            assert_allclose(found.means[scored.searchsorted(fold.scored)], expected, atol=1e-4)
            assert not found.weights[np.ix_(scored.searchsorted(fold.scored), fold.hidden)].any()


def test_choosing_by_sites_gives_the_least_held_out_error():
    def error(fit):
        return np.sum(
            (fitted(SITES, CURVES, "tensor", fit, (6,)).held_out(leave_one_out(SITES)).means - CURVES) ** 2
        )

    assert error("sites") < min(error("reml"), error("gcv"))


def test_lasting_errors_do_not_roughen_the_default_but_the_books_fit_warns():
    rng = np.random.default_rng(1)
    weather = 3 * rng.standard_normal(40)
    truth = weather + 4 * SITES.coordinates[:, :1]
    curves = truth + rng.standard_normal((30, 1)) + 0.05 * rng.standard_normal(truth.shape)
    usual, book = fitted(SITES, curves), fitted(SITES, curves, "anova", "reml", (7,))
    assert usual.fit.freedom["space"] < 15 < 25 < book.fit.freedom["space"]
    assert np.std(usual.predict(Places(np.array([[0.5, 0.5]]))).means - weather) < 0.03
    assert not usual.notes
    assert "follows the sites too closely" in book.notes[0]
    assert isinstance(book.notes[0], Serious)
    assert "leave out detail" in fitted(SITES, curves, "anova", "correlated", (), 6).notes[0]


def test_the_surface_is_smoother_along_the_axis_in_which_it_does_not_change():
    rng = np.random.default_rng(2)
    sites = Places(rng.random((120, 2)))
    curves = np.sin(9 * sites.coordinates[:, :1]) + 0.1 * rng.standard_normal((120, 1))
    east, north = fitted(sites, curves, "tensor", "reml", (9,)).penalties[0]
    assert north > 100 * east


def test_far_beyond_the_sites_curves_level_off_and_variances_grow():
    found = fitted(SITES, CURVES).predict(Places(np.array([[0.5, 0.5], [1.5, 0.5], [5, 0.5], [500, 0.5]])))
    assert_allclose(found.means[2], found.means[3], atol=1e-6)
    assert np.abs(found.means - CURVES.mean(axis=0)).max() < np.ptp(CURVES)
    assert np.all(np.diff(found.variance) > 0)


def test_units_and_the_order_of_sites_change_nothing():
    order, targets = np.random.default_rng(3).permutation(30), np.array([[0.3, 0.6], [1.1, 0.2]])
    first = fitted(SITES, CURVES)
    second = fitted(Places(4e5 + 1e3 * SITES.coordinates[order]), 1e6 + 50 * CURVES[order])
    moved = second.predict(Places(4e5 + 1e3 * targets)).means
    assert_allclose((moved - 1e6) / 50, first.predict(Places(targets)).means, atol=1e-4)
    assert first.interaction.p_value == second.interaction.p_value


@pytest.mark.parametrize("options", [(), ("anova", "reml"), ("tensor", "sites")])
@pytest.mark.parametrize("north", [0, 1])
def test_sites_on_a_line_and_curves_without_noise(options, north):
    along = np.linspace(0, 1, 12)[:, None]
    sites, shape = Places(along * [1, north]), np.arange(6.0)
    target = Places(np.array([[0.5, 0.5 * north]]))
    assert_allclose(fitted(sites, shape + 2 * along, *options).predict(target).means[0], shape + 1, atol=0.01)
    assert_allclose(fitted(sites, np.full((12, 6), 7.0), *options).predict(target).means, 7)


def test_variances_grow_off_a_line_of_sites_however_straight_it_is():
    rng, along = np.random.default_rng(6), np.linspace(0, 1, 20)[:, None]
    curves, targets = (
        np.sin(4 * along) + 0.05 * rng.standard_normal((20, 3)),
        np.array([[0.5, 0], [0.5, 0.2]]),
    )
    line, nearly = Places(along * [1, 0]), Places(along * [1, 0] + 1e-4 * rng.standard_normal((20, 2)))
    on, off = fitted(line, curves).predict(Places(targets)).variance
    assert off > 3 * on
    assert_allclose(fitted(nearly, curves).predict(Places(targets)).variance, [on, off], rtol=0.1)
    assert "lie on a line" in fitted(line, curves, "anova", "correlated", (6,)).notes[0]


def test_a_remote_site_does_not_shrink_the_variances_of_the_rest():
    rng = np.random.default_rng(7)
    curves = np.sin(4 * SITES.coordinates[:, :1]) + 0.1 * rng.standard_normal((30, 9))
    predictor = fitted(Places(np.vstack([[15, 15], SITES.coordinates[1:]])), curves)
    assert 0.07 < np.sqrt(predictor.predict(Places(np.array([[0.5, 0.5]]))).variance[0] / 9) < 0.15


def test_knots_that_are_too_far_apart_and_a_missing_interaction_are_named():
    towns = Places(SITES.coordinates + 30 * (np.arange(30) % 2)[:, None])
    waves = np.sin(5 * SITES.coordinates @ np.random.default_rng(8).standard_normal((2, 9)) / 2)
    assert "too coarse" in fitted(towns, waves, "anova", "correlated", (4,)).notes[0]
    assert not fitted(SITES, CURVES).notes
    assert "their shape changes with place" in fitted(SITES, CURVES, "additive").notes[0]


def test_a_part_that_is_only_rounding_is_zero_in_any_unit():
    tables = fitted(SITES, 1e-12 * (CURVES - CURVES.mean(axis=1, keepdims=True))).exhibits().tables
    assert not tables["psplines_space"]["value"].any()
    assert tables["psplines_interaction"]["value"].any()
    assert (tables["psplines_parts"]["deviation"][1:] > 0).tolist() == [False, True, True, True]


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(DataError, match="at least 6 sites"):
        fitted(SITES.take(slice(5)), CURVES[:5], "tensor", "reml")
    with pytest.raises(DataError, match="only 9 values"):
        fitted(SITES, CURVES, "tensor", "reml", (), 10)
    with pytest.raises(DataError, match="over 4,000"):
        fitted(SITES, CURVES, "tensor", "reml", (30,), 9)


@pytest.mark.parametrize("basis", [SampledBasis(np.array([0.0, 1, 3, 4, 8, 9, 11])), BSplineBasis(0, 24, 7)])
def test_modes_are_orthonormal_and_the_first_is_flat(basis):
    modes = PSplineModes.of(basis, 7)
    axes = modes.back(np.eye(7))
    assert_allclose(modes.forward(axes), np.eye(7), atol=1e-12)
    assert_allclose(axes @ axes.T, np.eye(7), atol=1e-12)
    assert np.ptp(basis.values(axes[0], basis.nodes)) < 1e-12


def test_the_parts_are_the_planted_ones():
    rng = np.random.default_rng(4)
    sites, times = Places(rng.random((60, 2))), np.arange(12)
    (east, north), (middle_east, middle_north) = sites.coordinates.T, sites.coordinates.mean(axis=0)
    wave = np.cos(np.pi * times / 6)
    curves = times + 3 * north[:, None] + np.outer(east, 2 * wave) + 0.02 * rng.standard_normal((60, 12))
    tables = fitted(sites, curves).exhibits().tables
    space, both, parts = (tables[f"psplines_{name}"] for name in ("space", "interaction", "parts"))
    assert_allclose(space["value"], 3 * (space["y"] - middle_north), atol=0.06)
    assert_allclose(both["value"], 2 * (both["x"] - middle_east) * wave[both["t"].astype(int)], atol=0.1)
    assert_allclose(tables["psplines_time"]["value"], curves.mean(axis=0), atol=1e-6)
    assert_allclose(
        parts["deviation"][1:4], [3 * north.std(), curves.mean(axis=0).std(), 2**0.5 * east.std()], rtol=0.02
    )
    assert parts["edf"].sum() == pytest.approx(720)
    assert tables["psplines_test"]["p_value"][0] == 0.001


def test_the_interaction_test_keeps_its_level_under_lasting_and_unequal_errors():
    rng, smooth = np.random.default_rng(5), surface_of(SITES, 5)
    sizes, size = np.exp(SITES.coordinates[:, :1]), SITES.coordinates[:, 1:]
    p_values = [
        interaction_test(
            sizes * rng.standard_normal((30, 5)).cumsum(axis=1) + 9 * size * np.arange(5),
            smooth,
            np.column_stack([np.ones(30), size]),
            rng,
        ).p_value
        for _ in range(150)
    ]
    assert 0.03 < np.mean(np.array(p_values) <= 0.1) < 0.17


def test_sites_at_one_spot_give_their_mean_and_no_test():
    predictor = fitted(Places(np.zeros((5, 2))), CURVES[:5])
    assert_allclose(predictor.predict(Places(np.ones((1, 2)))).means[0], CURVES[:5].mean(axis=0))
    assert predictor.exhibits().tables["psplines_test"]["p_value"].mask.all()
