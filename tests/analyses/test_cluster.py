"""`fkrig cluster`, as a user runs it."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.analyses.cluster import page
from fkrig_cli.analyses.cluster.settings import METHODS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.page import Part
from tests.support import gaussian_curves, write_curves, write_features, write_network

TRUTH = np.repeat([1, 2, 3], [12, 10, 8])
QUICK = {"mixture": {"starts": 3}, "tree": {"subsamples": 2}, "voronoi": {"replicates": 12}}
DRAW = page.page


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    monkeypatch.setattr(page, "page", lambda **_: Part("", 0, ""))


def planted(workspace, apart=1.0, times=40, levels=1.0):
    """Three regions along x, with a target in each."""
    rng, region = np.random.default_rng(0), np.r_[TRUTH, 1, 2, 3]
    points = rng.random((33, 2)) + np.outer(region, [1.5, 0])
    values = (
        20 + rng.standard_normal((33, times)) + 3 * apart * np.sin(np.outer(region, np.arange(times)) / 4)
    )
    write_network(workspace, points, values * levels, 30)
    return values[:30]


def warnings(workspace):
    return " ".join(workspace.diagnostics["cluster"]["warnings"])


@pytest.mark.parametrize("method", METHODS)
def test_planted_regions_are_found_whatever_the_rows_and_the_jobs(workspace, method):
    values = planted(workspace)
    workspace.configure(cluster={"method": method, "most_clusters": 4} | QUICK[method])
    workspace.run("cluster", "--jobs", 1)
    sites = workspace.table("cluster/sites")
    assert list(sites)[:3] == ["site", "cluster", "probability"]
    assert_array_equal(sites["cluster"], TRUTH)
    assert_allclose(
        workspace.curves("cluster/centres"), [values[one == TRUTH].mean(axis=0) for one in (1, 2, 3)]
    )
    assert_array_equal(workspace.table("cluster/targets")["cluster"], [1, 2, 3])
    for name in ("probabilities", "target_probabilities"):
        assert_allclose(workspace.table(f"cluster/{name}")["probability"].reshape(-1, 3).sum(axis=1), 1)

    header, *rows = workspace.rows("sites.csv")
    workspace.write("sites.csv", [header, *((f"p{i:03d}", *row[1:]) for i, row in enumerate(rows[::-1]))])
    write_curves(workspace, "curves.csv", values[::-1])
    workspace.run("cluster", "--jobs", 2)
    for column in ("cluster", "probability"):
        assert_allclose(workspace.table("cluster/sites")[column][::-1], sites[column], rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_no_groups_give_one_cluster_unless_more_are_asked_for(workspace, method):
    planted(workspace, apart=0)
    workspace.configure(cluster={"method": method, "most_clusters": 3} | QUICK[method], targets=None)
    workspace.run("cluster")
    sites = workspace.table("cluster/sites")
    assert set(sites["cluster"]) == set(sites["probability"]) == {1}
    workspace.run("cluster", "--set", "cluster.clusters=2")
    assert set(workspace.table("cluster/sites")["cluster"]) == {1, 2}
    assert "cluster.most_clusters has no effect" in warnings(workspace)


def test_shape_looks_past_the_level_and_the_page_says_what_was_found(workspace, monkeypatch):
    monkeypatch.setattr(page, "page", DRAW)
    planted(workspace, levels=np.resize([1, 5], (33, 1)))
    workspace.configure(cluster={"clusters": 3, "shape": True, "cells": 9}, curves={"amounts": True})
    workspace.run("cluster")
    assert_array_equal(workspace.table("cluster/sites")["cluster"], TRUTH)
    assert "cluster.cells has no effect on the mixture method" in warnings(workspace)
    assert "fall into 3 clusters" in (workspace.out / "cluster/report.html").read_text("utf-8")


def test_grids_and_polygons_get_probabilities(workspace):
    planted(workspace)
    write_features(
        workspace, "zones.geojson", [shapely.box(1.6, 0, 2.4, 1), shapely.box(2, 0, 3.5, 1)], name="ab"
    )
    workspace.configure(
        cluster={"clusters": 3}, targets={"path": "zones.geojson"}, sites={"crs": "EPSG:4326"}
    )
    workspace.run("cluster")
    shares = workspace.table("cluster/target_probabilities")["probability"].reshape(2, 3)
    assert_allclose(shares, [[1, 0, 0], [0.5, 0.5, 0]], atol=0.15)
    workspace.configure(targets=None)
    workspace.configure(targets={"grid": {"spacing": "30 km"}})
    workspace.run("cluster")
    cells = workspace.table("cluster/targets")
    assert set(cells["cluster"][cells["lon"] > 4.7]) == {3}


def test_a_wild_site_is_named_and_hides_no_region(workspace):
    values = planted(workspace)
    values[3] += 500
    write_curves(workspace, "curves.csv", values)
    workspace.configure(cluster={"most_clusters": 5})
    workspace.run("cluster")
    assert_array_equal(workspace.table("cluster/sites")["cluster"], np.where(np.arange(30) == 3, 4, TRUTH))
    assert "a cluster of their own: p003" in warnings(workspace)


def test_a_slope_is_called_one(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((120, 2))
    write_network(workspace, points, points[:, :1] + 0.02 * rng.standard_normal((120, 5)), 119)
    workspace.configure(cluster={"clusters": 2})
    workspace.run("cluster")
    assert "change gradually" in warnings(workspace)


@pytest.mark.parametrize("step", [0, 4])
def test_a_smooth_field_is_cut_only_where_it_has_a_step(workspace, step):
    rng = np.random.default_rng(0)
    points = rng.random((90, 2))
    is_east = points[:, 0] > 0.6
    write_network(
        workspace, points, gaussian_curves(Places(points), 4, rng) + np.outer(is_east, [step, 0, 0, 0]), 90
    )
    workspace.configure(cluster={"most_clusters": 4, "starts": 3}, targets=None)
    workspace.run("cluster")
    assert_array_equal(workspace.table("cluster/sites")["cluster"], 1 + (is_east & bool(step)))
    assert "to cut the gradual change" in workspace.diagnostics["cluster"]["next_steps"][0]


def test_cells_tell_opposite_directions_apart(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    is_east = points[:, 0] > 0.7
    write_network(
        workspace,
        points + np.outer(is_east, [1, 0]),
        (180 * is_east[:, None] + rng.normal(0, 8, (40, 6))) % 360,
        40,
    )
    keys = {"method": "voronoi", "clusters": 2, "cells": 15, "replicates": 12}
    workspace.configure(curves={"angles": "degrees"}, cluster=keys, targets=None)
    workspace.run("cluster")
    assert_array_equal(workspace.table("cluster/sites")["cluster"], 1 + is_east)


def test_what_cannot_be_clustered_gets_a_clear_message(workspace):
    values = planted(workspace, times=6)
    assert "31 clusters, and there are only 30 sites" in workspace.fails(
        2, "cluster", "--set", "cluster.clusters=31"
    )
    write_curves(workspace, "curves.csv", values[TRUTH])
    assert "only 3 different curves" in workspace.fails(2, "cluster", "--set", "cluster.clusters=4")
    write_curves(workspace, "curves.csv", values[0 * TRUTH])
    assert "have the same curve" in workspace.fails(3, "cluster")
    write_curves(workspace, "curves.csv", values[:4])
    assert "needs at least 6 sites" in workspace.fails(3, "cluster")
