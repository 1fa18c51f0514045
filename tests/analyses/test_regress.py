"""`fkrig regress`, as a user runs it."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import read_columns, write_curves, write_network

PEER = Path(__file__).resolve().parents[1] / "methods" / "spatialreg"
TIMES = np.arange(12)
WAVES = np.array([np.ones(12), np.sin(TIMES / 2)])


@pytest.fixture(autouse=True)
def _no_drawing(request, monkeypatch):
    """Drawing is the slow part, and one test does it."""
    if "page" not in request.node.name:
        for name in ("answer_charts", "response_maps", "covariate_charts", "forecast_charts"):
            monkeypatch.setattr(f"fkrig_cli.analyses.regress.page.{name}", lambda *_: None)
        monkeypatch.setattr("fkrig_cli.analyses.common.pages.to_bytes", lambda *_: b"<svg></svg>")


@pytest.fixture
def farms(workspace):
    """30 sites and 4 targets, with all their curves and responses."""
    rng = np.random.default_rng(0)
    points = rng.random((34, 2))
    scores = 3 * points + 0.3 * rng.standard_normal((34, 2))
    workspace.values = 10 + scores @ WAVES + 0.1 * rng.standard_normal((34, 12))
    workspace.size = rng.random(34)
    workspace.truth = 50 + scores @ [4, -3] + workspace.size + 0.1 * rng.standard_normal(34)
    write_network(workspace, points, workspace.values, 30, crop=workspace.truth, size=workspace.size)
    workspace.configure(
        targets=None, regress={"response": "crop", "method": "linear", "folds": 3, "components": "auto"}
    )
    return workspace


def with_column(workspace, column, cells):
    header, *rows = workspace.rows("sites.csv")
    for row, cell in cells.items():
        rows[row][header.index(column)] = cell
    workspace.write("sites.csv", [header, *rows])


def warnings_of(workspace, *arguments):
    result = workspace.invoke("regress", *arguments)
    assert result.exit_code == 0, result.stderr
    return " ".join(result.stderr.split())


@pytest.mark.parametrize("method", ["lag", "error"])
@pytest.mark.parametrize(
    ("name", "weights"), [("nearest", {"neighbours": 4}), ("near", {"within": 1.6, "standardise": False})]
)
def test_the_fits_are_those_of_spatialreg(workspace, method, name, weights):
    sites, peer = (
        read_columns(PEER / "sites.csv"),
        read_columns(PEER / "fits.csv", method=method, weights=name),
    )
    curves = np.column_stack([sites[f"t.{number}"] for number in range(1, 7)])
    write_network(
        workspace, np.c_[sites["x"], sites["y"]], curves, 150, z=sites["z"], response=sites["response"]
    )
    settings = {"method": method, "weights": weights, "components": 3, "folds": 2}
    workspace.configure(targets=None, sites={"covariates": ["z"]}, regress=settings)
    workspace.run("regress")
    found = workspace.table("regress/parameters")
    assert_array_equal(found["name"], peer["name"][:-1])
    for column in ("value", "standard_error"):
        assert_allclose(found[column], peer[column][:-1], rtol=0, atol=1e-6)


def test_the_page_with_every_part(farms):
    with_column(farms, "crop", {0: ""})
    farms.configure(
        sites={"covariates": ["size"]},
        regress={"method": "voronoi", "replicates": 3, "folds": 2, "forecast": {"steps": 1, "window": 3}},
    )
    farms.run("regress")
    page = (farms.out / "regress/report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("says something about its crop", "Forecast", "covariates add", "p000")
    )
    assert farms.table("regress/covariate_scores")["name"][0] == "size"


def test_the_default_takes_the_best_score_whatever_the_rows_and_the_jobs(farms):
    farms.configure(regress={"method": "auto", "replicates": 3, "folds": 2})
    farms.configure(regress={"components": 2, "cells": 8, "semimetric": "values"})
    said = warnings_of(farms, "--jobs", 2)
    scores = farms.table("regress/scores")
    assert list(scores["method"]) == ["mean", "linear", "lag", "error", "kernel", "voronoi"]
    assert np.flatnonzero(scores["chosen"]) == scores["rmse"].argmin()
    held_out = read_columns(farms.out / "regress/held_out.parquet", method="lag")
    assert np.sqrt(np.mean((held_out["value"] - farms.truth[:30]) ** 2)) == pytest.approx(scores["rmse"][2])
    every = farms.table("regress/held_out")
    squares, is_first = every["residual"].reshape(6, 30)[1:] ** 2, every["fold"][:30] == 1
    first, second = squares[:, is_first].sum(axis=1), squares[:, ~is_first].sum(axis=1)
    fair = np.sqrt((first[second.argmin()] + second[first.argmin()]) / 30)
    assert f"±{fair:.3g}" in said
    for name in ("sites.csv", "curves.csv"):
        header, *rows = farms.rows(name)
        farms.write(name, [header, *((f"q{99 - int(row[0][1:])}", *row[1:]) for row in rows[::-1])])
    farms.run("regress", "--jobs", 1)
    assert_allclose(farms.table("regress/scores")["rmse"], scores["rmse"], rtol=1e-9)


@pytest.mark.parametrize(
    ("smooth", "transform"),
    [({"basis": "none"}, "none"), ({"basis": "bspline", "size": 8, "penalty": 2}, "log")],
)
def test_a_curve_from_a_file_counts_as_that_of_a_site_with_no_response(farms, smooth, transform):
    with_column(farms, "crop", {0: ""})
    farms.write("targets.csv", [("target", "x", "y"), ("twin", 0.5, 0.5)])
    farms.write(
        "own.csv", [("target", "t", "value"), *(("twin", *one) for one in enumerate(farms.values[0]))]
    )
    farms.configure(
        targets="targets.csv", smooth=smooth, curves={"transform": transform}, regress={"curves": "own.csv"}
    )
    if transform == "log":  # a break in the record, which the splines span
        for name in ("curves.csv", "own.csv"):
            header, *rows = farms.rows(name)
            farms.write(
                name, [header, *((site, int(t) + 40 * (int(t) > 5), value) for site, t, value in rows)]
            )
    assert "crop is missing at 1 site: p000" in warnings_of(farms)
    found = farms.table("regress/predictions")
    assert (list(found["target"]), list(found["curve"])) == (["twin", "p000"], ["given", "given"])
    assert found["value"][0] == pytest.approx(found["value"][1], abs=1e-8)
    assert found["value"][0] == pytest.approx(farms.truth[0], abs=1.5)
    curves = np.log(farms.values[:30]) if transform == "log" else farms.values[:30]
    effects = (curves - curves[1:].mean(axis=0)) @ farms.table("regress/coefficient")["value"]
    assert np.polyfit(effects, farms.truth[:30], 1)[0] == pytest.approx(1, abs=0.03)


def test_kriged_curves_get_wider_intervals_and_never_see_the_response(farms):
    farms.write("targets.csv", [row[:3] for row in farms.rows("targets.csv")])
    write_curves(farms, "own.csv", np.where(np.arange(34)[:, None] == 30, farms.values, np.nan))
    farms.configure(targets="targets.csv", regress={"curves": "own.csv", "folds": 2})
    said = warnings_of(farms)
    assert f"from a kriged curve the error is ±{farms.table('regress/scores')['kriged_rmse'][1]:.3g}" in said
    plain = farms.table("regress/predictions")
    assert list(plain["curve"]) == ["given", "kriged", "kriged", "kriged"]
    widths = plain["upper"] - plain["lower"]
    assert widths[1:].min() > 2 * widths[0]
    assert np.all(np.abs(plain["value"] - farms.truth[30:]) < widths)
    farms.configure(sites={"covariates": ["log(crop)"], "columns": {"z": "crop"}})
    assert "which is the response itself" in warnings_of(farms)
    assert_allclose(farms.table("regress/predictions")["value"], plain["value"])


def test_a_copy_of_the_response_is_no_covariate_and_a_known_site_is_held_out(farms):
    with_column(farms, "size", dict(enumerate(3.28 * farms.truth[:30])))
    farms.configure(sites={"covariates": ["size"]}, targets="sites.csv")
    assert "left out the covariate size" in warnings_of(farms)
    held_out = read_columns(farms.out / "regress/held_out.parquet", method="linear")
    assert_array_equal(farms.table("regress/predictions")["value"], held_out["value"])


def test_a_record_that_stops_is_continued_with_no_response(farms):
    farms.write(
        "curves.csv", [row for row in farms.rows("curves.csv") if row[0] != "p003" or int(row[1]) < 10]
    )
    farms.settings["regress"] = {}
    farms.configure(regress={"forecast": True, "folds": 2, "components": 3})
    farms.run("regress")
    found = read_columns(farms.out / "regress/forecast.parquet", held_out=False)
    assert (list(found["site"]), list(found["t"]), list(found["step"])) == (["p003"] * 2, [10, 11], [1, 2])
    assert_allclose(found["value"], farms.values[3, 10:], atol=0.4)
    farms.configure(regress={"forecast": False})
    assert "regress.response: is required" in farms.fails(2, "regress")


@pytest.mark.parametrize(
    ("cells", "keys", "status", "message"),
    [
        (dict.fromkeys(range(30), 7), {}, 3, "crop is 7 at every site"),
        (dict.fromkeys(range(30), "oats"), {}, 3, "is text, such as 'oats'"),
        ({4: "12 t"}, {}, 3, "row 6, column 'crop'"),
        (dict.fromkeys(range(24), ""), {}, 3, "needs at least 8 sites, and only 6 have"),
        ({}, {"response": None}, 2, "is required. Name the column"),
        ({}, {"response": "crops"}, 3, "Did you mean 'crop'"),
        ({}, {"buffer": 0.9}, 2, "Use a smaller one"),
        ({}, {"components": 25}, 2, "can be at most 17"),
        ({}, {"method": "lag", "weights": {"within": 1e-4}}, 3, "no site has a neighbour"),
        ({}, {"forecast": 12}, 2, "Use fewer steps"),
    ],
)
def test_bad_input_is_named(farms, cells, keys, status, message):
    with_column(farms, "crop", cells)
    farms.configure(regress=keys)
    assert message in " ".join(farms.fails(status, "regress").split())


def test_lone_sites_codes_and_idle_keys_are_warned_of(farms):
    with_column(farms, "crop", {2: -9999, 5: 400})
    farms.configure(regress={"method": "lag", "components": 2, "weights": {"within": 0.15}, "penalty": 0.1})
    said = warnings_of(farms)
    assert "site p005 alone makes" in said
    assert all(
        one in said for one in ("no neighbour", "taken for a missing value", "penalty has no effect on lag")
    )
