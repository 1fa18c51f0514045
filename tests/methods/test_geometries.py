"""Sobolev norms, positive definite matrices, classes and the third coordinate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.draws import conditional_simulator
from fkrig_cli.methods.folds import leave_one_out
from fkrig_cli.methods.geometry.spd import Matrices, frechet_mean, squared_distance
from fkrig_cli.methods.kriging.classes import fit_classes
from fkrig_cli.methods.kriging.model import fit_model
from fkrig_cli.methods.kriging.options import ClassOptions
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.drift import KNOWN_MEAN, drift_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.methods.variogram.vertical import vertical_factor
from tests.support import gaussian_curves, invoke, training_on, write_network

RNG = np.random.default_rng(0)
SITES, TARGETS = Places(RNG.random((30, 2))), Places(RNG.random((4, 2)))
IS_EAST = SITES.coordinates[:, 0] > 0.5
CURVES = 0.3 * gaussian_curves(SITES, 4, RNG) + np.outer(IS_EAST, [0, 4, 0, 0])


def kriging(curves, terms=()):
    return TraceKriging(
        SITES, curves, drift_over(SITES, terms), VariogramFit(Variogram("exponential", 1, 0.4, 0.1))
    )


def test_universal_kriging_is_the_gls_drift_plus_simple_kriging():
    universal = kriging(CURVES, ("x", "y"))
    simple = replace(universal, curves=universal.system.residuals(CURVES), drift=KNOWN_MEAN)
    drift = universal.drift.design(TARGETS) @ universal.system.drift_coefficients(CURVES)
    assert_allclose(universal.predict(TARGETS).means, drift + simple.predict(TARGETS).means)


def test_sobolev_sills_of_the_books_two_fields():
    sizes = np.sum(SobolevBasis(FourierBasis(-1, 1, 25), 1.0).root ** 2, axis=1)
    assert_allclose([sizes[:7].sum(), sizes[18:].sum()], [283.35, 8011.25], atol=0.005)


def test_the_sobolev_norm_is_the_integral_of_heights_and_slopes():
    basis, t, coefficients = (
        SobolevBasis(BSplineBasis(0, 3, 8), 0.4),
        np.linspace(0, 3, 20_001),
        RNG.standard_normal(8),
    )
    values = basis.values(coefficients, t)
    assert np.trapezoid(values**2 + 0.4 * np.gradient(values, t) ** 2, t) == pytest.approx(
        coefficients @ coefficients, rel=1e-5
    )


@pytest.mark.parametrize("data", ["weather", "city"])
def test_the_sobolev_geometry_changes_the_weights_but_not_the_curves(request, data):
    workspace = request.getfixturevalue(data)
    workspace.configure(smooth={"size": 9, "penalty": 0.1}, krige={"method": "ordinary"})
    workspace.run("krige")
    smoothed, predicted = workspace.curves("smoothed"), workspace.curves("predictions")
    workspace.configure(smooth={"geometry": "sobolev", "derivative_weight": 50})
    assert "weight 50" in workspace.run("bands").findings["smooth"]
    assert_allclose(workspace.curves("smoothed"), smoothed, atol=1e-9)
    assert 1e-6 < np.abs(workspace.curves("predictions") - predicted).max() < 0.3 * predicted.max()


def test_mean_and_distance_of_two_matrices():
    pair = np.array([np.diag([1.0, 4]), np.diag([4.0, 1])])
    assert_allclose(frechet_mean(pair), 2 * np.eye(2), atol=1e-9)
    assert squared_distance(*pair) ** 0.5 == pytest.approx(1.96052, abs=1e-5)


def test_kriging_commutes_with_congruence_and_averages_log_determinants():
    def predicted(matrices):
        geometry = Matrices.around(matrices)
        return geometry.matrices(kriging(geometry.embed(matrices)).predict(TARGETS).means)

    roots, change = RNG.standard_normal((30, 3, 6)), RNG.standard_normal((3, 3))
    matrices = roots @ roots.mT
    assert_allclose(
        predicted(change @ matrices @ change.T), change @ predicted(matrices) @ change.T, atol=1e-7
    )
    weights = kriging(CURVES).predict(TARGETS).weights
    assert_allclose(np.linalg.slogdet(predicted(matrices))[1], weights @ np.linalg.slogdet(matrices)[1])


def test_covariances_of_two_variables_go_through_every_stage(weather):
    values = np.random.default_rng(1).standard_normal((14, 2, 30)) * [[1], [100]]
    rows = ((f"s{site:02d}", "ab"[which], t, value) for (site, which, t), value in np.ndenumerate(values))
    weather.write("curves.csv", [("site", "variable", "t", "value"), *rows])
    weather.configure(
        smooth={"geometry": "spd"},
        validate={"nested": True, "folds": 2},
        draw={"draws": 20},
        krige={"method": "ordinary"},
    )
    weather.run()
    assert_allclose(weather.curves("smoothed"), [np.cov(own)[np.triu_indices(2)] for own in values])
    assert [*zip(weather.table("bands")["row"], weather.table("bands")["column"], strict=True)][:3] == [
        ("a", "a"),
        ("a", "b"),
        ("b", "b"),
    ]
    first, both, second = weather.curves("draws").T
    assert np.all(first * second > both**2)
    assert weather.curves("bands", "lower")[:, ::2].min() > 0


@pytest.mark.parametrize(
    ("entries", "problem"),
    [
        ((1, 2, 2, 4), "is singular"),
        ((2, 1, 0.5, 2), "not symmetric"),
        ((1, 3, 3, 1), "not positive definite"),
        ((1, "", "", 1), "lacks the entry"),
    ],
)
def test_an_impossible_matrix_names_its_site(weather, entries, problem):
    matrices = [(2, 1, "", 2 + site) for site in range(13)] + [entries]
    rows = (
        (f"s{site:02d}", *divmod(at, 2), value)
        for site, own in enumerate(matrices)
        for at, value in enumerate(own)
    )
    weather.write("curves.csv", [("site", "row", "column", "value"), *rows])
    message = weather.fails(3, "smooth", "--set", "smooth.geometry=spd")
    assert "site 's13'" in message
    assert problem in message


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_class_weights_sum_to_one_within_the_targets_class(names):
    sites = replace(SITES, classes=np.where(IS_EAST, *names))
    fit = fit_classes(training_on(sites, CURVES, classes=ClassOptions("known")))
    weights = fit.predict(replace(TARGETS, classes=np.array(names).repeat(2))).weights
    assert_allclose(weights @ np.c_[IS_EAST, ~IS_EAST], np.eye(2).repeat(2, axis=0), atol=1e-10)


def test_kriged_labels_blend_the_classes_predictions():
    training = training_on(
        replace(SITES, classes=np.where(IS_EAST, "e", "w")), CURVES, classes=ClassOptions("kriged")
    )
    fit = fit_classes(training)
    found, known = fit.predict(TARGETS), replace(fit, indicators=None)
    each = {name: known.predict(replace(TARGETS, classes=np.full(4, name))).means for name in "ew"}
    assert_allclose(found.means, sum(found.classes[name][:, None] * each[name] for name in "ew"))
    assert_array_equal(found.classes["e"] > 0.5, TARGETS.coordinates[:, 0] > 0.5)


def test_latent_classes_are_found_without_the_hidden_site():
    fit = fit_classes(training_on(SITES, CURVES))
    assert len(set(zip(fit.labels, IS_EAST, strict=True))) == 2
    moved = replace(fit, kriging=replace(fit.kriging, curves=CURVES + 50 * np.eye(30, 1)))
    assert_array_equal(*(one.held_out(leave_one_out(SITES)[:1]).means for one in (fit, moved)))


def test_the_vertical_factor_is_recovered():
    rng = np.random.default_rng(2)
    holes = Places(rng.uniform(0, 100, (10, 2)).repeat(6, axis=0), heights=rng.uniform(0, 5, 60))
    assert vertical_factor(holes, gaussian_curves(replace(holes, vertical=25), 30, rng, 60)) == pytest.approx(
        25, rel=0.25
    )


def test_boreholes_with_classes(workspace):
    invoke("simulate", "soil", "--out", workspace.folder, "--sites", 36)
    known = "--set", "variogram.vertical=25", "--set", "krige.labels=known"
    header, first, *_ = workspace.rows("sites.csv")
    workspace.write("targets.csv", [header, ("above", *first[1:3], float(first[3]) + 2, first[4])])
    workspace.run("krige", *known)
    assert workspace.table("targets")["nearest_distance"] == pytest.approx(50)
    assert workspace.table("targets")["z"] == pytest.approx(1)
    workspace.write("targets.csv", [header, ("new", 1, 1, 1, "clay")])
    assert "'new' is of the class 'clay'" in workspace.fails(3, "krige", *known)


def test_draws_belong_to_a_class_and_have_the_stated_moments():
    sites = replace(SITES, classes=np.where(IS_EAST, "e", "w"))
    model = fit_model("classes", training_on(sites, CURVES, classes=ClassOptions("kriged")))
    border = Places(np.array([[0.5, 0.3], [0.52, 0.8]]))
    found = model.predict(border)
    draws = conditional_simulator(model, border, found.means, found.variance).draw([[n] for n in range(3000)])
    assert np.mean(np.abs(draws[..., 1] - 2) < 1) < 0.01
    assert_allclose(np.mean(draws[..., 1] > 2, axis=0), found.classes["e"], atol=0.03)
    assert_allclose(draws.var(axis=0).sum(axis=1), found.variance, rtol=0.1)


def test_known_classes_narrow_the_bootstrap_and_the_design(workspace):
    points = np.vstack([SITES.coordinates, TARGETS.coordinates])
    kinds = RNG.choice(["a", "b"], len(points))
    write_network(
        workspace,
        points,
        gaussian_curves(Places(points), 5, RNG) + 50 * (kinds == "a")[:, None],
        30,
        kind=kinds,
    )
    workspace.configure(**{name: {"columns": {"class": "kind"}} for name in ("sites", "targets")})
    workspace.configure(krige={"method": "classes"}, bands={"method": "bootstrap", "draws": 40})
    workspace.run("bands")
    workspace.run("design")
    assert workspace.diagnostics["bands"]["mean_width"] < 4
    assert workspace.diagnostics["design"]["variance_before"] == pytest.approx(
        workspace.table("targets")["variance"].mean()
    )
