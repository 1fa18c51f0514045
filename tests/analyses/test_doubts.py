"""What spoils a result is named, and clean data get no such warning."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from fkrig_cli.methods.kriging.auto import fit_auto
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels
from tests.support import gaussian_curves, training_on, write_network


def field(seed=0, places=40, times=12):
    rng = np.random.default_rng(seed)
    points = rng.random((places, 2))
    return points, gaussian_curves(Places(points), times, rng, nugget=0.1)


def said(result, *words):
    return any(all(word in text for word in words) for text in result.warnings)


def test_clean_data_get_no_warning(workspace):
    write_network(workspace, *field(), 30)
    assert workspace.run("bands").warnings == []


@pytest.mark.parametrize(
    "fault", [lambda x: 10 * x, lambda x: 0 * x, lambda x: 1.8 * x + 32], ids=["gain", "dead", "unit"]
)
def test_faulty_sites_are_named_and_their_neighbours_are_not(workspace, fault):
    points, curves = field()
    curves += 20
    curves[[3, 17]] = fault(curves[[3, 17]])
    write_network(workspace, points, curves, 30)
    assert said(workspace.run("smooth"), "p003", "p017", "sites.where")
    assert workspace.diagnostics["smooth"]["odd_sites"].keys() == {"p003", "p017"}


def test_a_summit_that_its_height_explains_is_not_faulty(workspace):
    points, curves = field()
    heights = np.r_[3000, np.random.default_rng(1).uniform(0, 300, 39)]
    write_network(workspace, points, curves - 0.01 * heights[:, None], 30, height=heights)
    assert said(workspace.run("smooth"), "p000", "far from")
    assert not said(workspace.run("smooth", "--set", "sites.covariates=height"), "far from")


def test_a_curve_that_is_mostly_estimated_is_named(workspace):
    write_network(workspace, *field(), 30)
    header, *rows = workspace.rows("curves.csv")
    workspace.write("curves.csv", [header, *(row for row in rows if row[0] != "p005" or int(row[1]) < 3)])
    assert said(workspace.run("smooth"), "p005 (25% measured)")
    assert workspace.diagnostics["smooth"]["mostly_estimated"] == {"p005": 0.25}


@pytest.mark.parametrize(
    ("apart", "words", "scheme"),
    [
        (1e-7, "share a position", "seed=0"),
        (1e-3, "near twins", "validate.folds=5"),
        (1e-7, "share a position", "validate.blocks=4"),
        (1e-3, "near twins", "validate={nested: true, folds: 3}"),
    ],
)
def test_twins_leave_the_scores_as_they_were(workspace, apart, words, scheme):
    points, curves = field()
    errors = []
    for twins in (0, 25):
        places = np.r_[points[:25], points[:twins] + apart, points[25:]]
        write_network(workspace, places, np.r_[curves[:25], curves[:twins]], 25 + twins)
        result = workspace.run("validate", "--set", scheme, "--set", "krige.method=idw")
        errors.append(workspace.diagnostics["validate"]["errors"])
    assert said(result, words, "p000 and p025")
    for method in ("mean", "idw"):
        assert errors[1][method] == pytest.approx(errors[0][method], rel=0.01)
    assert errors[1]["ordinary"] == pytest.approx(errors[0]["ordinary"], rel=0.2)


def test_targets_between_tight_clusters_are_said_to_be_unlike_held_out_sites(workspace):
    points, curves = field()
    points[:30] = np.repeat([[0, 0], [1, 0], [0.5, 1]], 10, axis=0) + 0.05 * points[:30]
    write_network(workspace, points, curves, 30)
    assert said(workspace.run("krige"), "targets typically lie", "validate.buffer")


@pytest.mark.parametrize("method", ["universal", "residual", "scores"])
def test_a_drift_across_a_slanting_line_names_the_targets_off_it(workspace, method):
    points, curves = field(places=27)
    points = points[:, :1] + 0.002 * points * [0, 1]
    points[25:] = [[0.5, 0.501], [0.4, 0.6]]
    write_network(workspace, points, curves, 25)
    workspace.configure(krige={"method": method}, moments={"drift": ["x", "y"]})
    result = workspace.run("krige")
    assert said(result, "extrapolated", "p026", "on a line") and not said(result, "extrapolated", "p025")


@pytest.mark.parametrize("in_logs", [False, True])
def test_auto_damps_a_covariate_far_outside_and_widens_the_band(workspace, in_logs):
    points, noise = field()
    size = np.r_[np.random.default_rng(2).uniform(1, 2, 37), 1.5, 2.05, 40]
    curves = (
        5 * size[:, None] ** 3 * np.exp(0.05 * noise) if in_logs else 10 * size[:, None] - 15 + 0.3 * noise
    )
    write_network(workspace, points, curves, 37, size=size)
    workspace.configure(sites={"covariates": ["size"]})
    assert said(workspace.run("bands"), "size runs from", "p039", "damped")
    value = workspace.curves("bands").mean(axis=1)
    width = np.mean(workspace.curves("bands", "upper") - workspace.curves("bands", "lower"), axis=1)
    assert_allclose(value[:2], curves[37:39].mean(axis=1), rtol=0.15, atol=0.5)
    assert value[2] < 2 * curves[:37].max()
    assert width[2] > 5 * width[0]


def test_predictions_far_outside_the_data_are_said_to_be(workspace):
    points, curves = field()
    points[1] = points[0] + 1e-3
    write_network(workspace, points, curves, 30)
    workspace.configure(
        krige={"method": "ordinary"}, variogram={"model": "gaussian", "nugget": 0, "range": 0.5}
    )
    assert said(workspace.run("krige"), "far outside the data")


@pytest.mark.parametrize(
    ("method", "setting", "is_unused"),
    [
        ("auto", "krige.components=1", True),
        ("scores", "krige.components=1", False),
        ("ordinary", "variogram.surfaces.size=6", True),
        ("ordinary", "moments.drift=x", True),
        ("ordinary", "variogram.range=0.3", False),
        ("scaled", "variogram.range=0.3", True),
        ("scores", "variogram.partial_sill=2", True),
        ("nearest", "krige.neighbours=5", True),
        ("ordinary", "bands.draws=50", True),
        ("ordinary", "output.quantiles=0.3", True),
    ],
)
def test_a_key_is_named_exactly_when_it_changes_nothing(weather, method, setting, is_unused):
    weather.configure(krige={"method": method})
    weather.run("bands")
    before = weather.table("predictions")["value"]
    assert said(weather.run("bands", "--set", setting), setting.partition("=")[0]) == is_unused
    assert np.array_equal(weather.table("predictions")["value"], before) == is_unused


def test_auto_stays_with_the_mean_where_there_is_no_structure():
    """Against the mean of the sites, at new places, over several networks."""
    ratios = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        places, curves = Places(rng.random((230, 2))), rng.normal(size=(230, 3)) @ rng.normal(size=(3, 10))
        truth = training_on(places, curves).moments.means
        auto = fit_auto(training_on(places.take(slice(30)), curves[:30]))
        predicted = auto.predict(places.take(slice(30, None))).means
        errors = [np.mean((one - truth[30:]) ** 2) for one in (predicted, truth[:30].mean(axis=0))]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 1.03


def test_bands_hold_at_low_and_at_high_levels(workspace):
    rng = np.random.default_rng(3)
    size = np.r_[rng.uniform(0, 1, 60), np.full(100, 0.1), np.full(100, 0.9)]
    curves = (1 + 4 * size[:, None]) * np.exp(0.08 * rng.normal(size=(260, 12)))
    write_network(workspace, rng.random((260, 2)), curves, 60, size=size)
    workspace.configure(sites={"covariates": ["size"]}, krige={"method": "universal"})
    workspace.run("bands")
    inside = (workspace.curves("bands", "lower") <= curves[60:]) & (
        curves[60:] <= workspace.curves("bands", "upper")
    )
    assert_allclose(inside.reshape(2, -1).mean(axis=1), 0.9, atol=0.05)


@pytest.mark.xfail(scipy.__version__.startswith("1.13."), reason="the lowest versions agree only to 3e-4")
def test_spacetime_does_not_depend_on_how_the_map_is_turned(workspace):
    points, curves = field(places=24)
    found = []
    for turn in (1, np.exp(0.7j)):
        turned = (points @ [1, 1j]) * turn
        write_network(workspace, np.c_[turned.real, turned.imag], curves, 20)
        workspace.run("krige", "--set", "krige.method=spacetime")
        found.append(workspace.table("predictions")["value"])
    assert_allclose(*found, atol=1e-4)


@pytest.mark.parametrize(("centre", "size", "are_twins"), [(None, 1e-5, True), ((0, 0), 0.005, False)])
def test_a_crowd_of_sensors_is_one_place_and_a_town_is_not(centre, size, are_twins):
    rng = np.random.default_rng(0)
    points = np.repeat(5 * rng.random((6, 2)), 12, axis=0) + size * rng.random((72, 2))
    places = len(set(twin_labels(Places(points, centre))))
    assert places == 6 if are_twins else places > 60


def test_amounts_with_a_trace_below_zero_are_pointed_out(workspace):
    points, curves = field()
    curves = np.maximum(curves, 0) ** 2
    curves[0, 0] = -0.01
    write_network(workspace, points, curves, 30)
    assert said(workspace.run("smooth"), "just below zero", "curves.amounts")


@pytest.mark.parametrize(("days", "step"), [(1, 1), (2, 1), (30, 600)])
def test_a_flat_rate_comes_out_flat_from_few_days_or_rounded_times(city, days, step):
    rng = np.random.default_rng(0)
    seconds = np.round(rng.uniform(0, 86400 * days, 12 * 96 * days) / step) * step % (86400 * days)
    times = np.datetime64("2024-07-01T00:00:00") + seconds.astype(int)
    city.write("events.csv", [("site", "time"), *zip(rng.integers(1, 13, len(times)), times, strict=True)])
    city.run("smooth")
    assert np.median(np.abs(city.curves("smoothed") - 4).max(axis=1)) < (2.5 if days < 3 else 0.7)
