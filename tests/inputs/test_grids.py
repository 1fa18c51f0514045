"""Grids of targets are regular in the system that they name, and their maps lie under the sites."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer

from tests.support import write_curves

US_FOOT = 1200 / 3937


def lay_out(workspace, crs, corner, size, **grid):
    """Eight sites in a box. Each one's curve is as high as the site lies far along x."""
    rng = np.random.default_rng(3)
    shares = rng.random((8, 2))
    points = corner + np.array(size) * shares
    workspace.write("sites.csv", [("site", "x", "y"), *((f"p{i:03d}", *at) for i, at in enumerate(points))])
    write_curves(workspace, "curves.csv", 10 * shares[:, :1] + 0.1 * rng.random((8, 4)))
    workspace.configure(
        curves={"path": "curves.csv"},
        sites={"path": "sites.csv", "crs": crs},
        targets={"grid": grid},
        smooth={"basis": "none"},
        variogram={"model": "exponential"},
        krige={"method": "idw"},
    )
    return points


def expected_cells(described, targets):
    steps = np.column_stack([targets["column"], targets["row"]]) - 1
    assert_array_equal(steps.max(axis=0)[::-1] + 1, described["shape"])
    return described["first_cell"] + described["spacing"] * steps


@pytest.mark.parametrize(
    ("crs", "corner", "metres"),
    [
        ("EPSG:32618", (280_000, 5_100_000), 1),
        ("EPSG:2263", (1_150_000, 220_000), US_FOOT),
        ("EPSG:31467", (3_600_000, 5_700_000), 1),  # lists north before east
        ("EPSG:2053", (80_000, 2_900_000), 1),  # counts to the west and the south
    ],
)
def test_a_projected_grid_runs_along_its_axes(workspace, crs, corner, metres):
    sites = lay_out(workspace, crs, corner, np.array([9000, 6000]) / metres, spacing="750 m", margin=2)
    assert not [warning for warning in workspace.run("krige").warnings if "distorts" in warning]
    table, described = workspace.table("targets"), workspace.diagnostics["krige"]["grid"]
    cells = np.column_stack([table["x"], table["y"]])
    assert described["crs"] == crs
    assert_allclose(cells, expected_cells(described, workspace.table("targets")), rtol=0, atol=1e-6)
    for own, at_sites in zip(cells.T, sites.T, strict=True):
        assert_allclose(np.diff(np.unique(own)), 750 / metres, rtol=1e-10)
        margins = metres * np.array([at_sites.min() - own.min(), own.max() - at_sites.max()])
        assert np.all((margins >= 2000) & (margins < 2000 + 750 / 2))
    nearest = metres * np.linalg.norm(cells[:, None] - sites, axis=2).min(axis=1)
    assert_allclose(1000 * table["nearest_distance"], nearest, rtol=0.01)


@pytest.mark.parametrize(
    ("crs", "corner", "metres"),
    [
        ("EPSG:4326", (17, 68), 1e-3),
        ("EPSG:4326", (179, -17), 1e-3),
        ("EPSG:4277", (-3, 52), 5),  # 100 m from WGS 84, by shifts that differ by a few
    ],
)
def test_a_grid_over_degrees_is_regular_in_the_system_that_it_names(workspace, crs, corner, metres):
    lay_out(workspace, crs, corner, (0.99, 0.6), spacing="10 km", margin="20 km")
    workspace.run("krige")
    table, described = workspace.table("targets"), workspace.diagnostics["krige"]["grid"]
    cells = Transformer.from_crs(crs, described["crs"], always_xy=True).transform(table["lon"], table["lat"])
    assert (described["spacing"], described["unit"]) == (10_000, "metre")
    assert_allclose(
        np.transpose(cells), expected_cells(described, workspace.table("targets")), rtol=0, atol=metres
    )


def test_a_planar_grid_names_the_plane_and_listed_targets_have_no_rows(weather):
    weather.configure(krige={"method": "idw"})
    weather.run("krige")
    assert "row" not in weather.table("targets")
    assert "grid" not in weather.diagnostics["krige"]
    weather.configure(targets={"path": None, "grid": {"spacing": 0.3}})
    weather.run("krige")
    table, described = weather.table("targets"), weather.diagnostics["krige"]["grid"]
    assert (described["crs"], described["spacing"]) == ("planar", 0.3)
    assert_allclose(np.column_stack([table["x"], table["y"]]), expected_cells(described, table))


def test_a_system_that_distorts_lengths_is_named(workspace):
    """At 60° north, Mercator's scale is 1 / cos 60° = 2."""
    lay_out(workspace, "EPSG:3857", (1_200_000, 8_398_000), (4000, 4000), spacing="1 km")
    assert "on the ground the cells are 0.499 to 0.5 km apart" in " ".join(workspace.run("krige").warnings)


def test_a_grid_beyond_the_edge_of_its_system_is_refused(workspace):
    lay_out(workspace, "ESRI:54009", (0, 8_000_000), (900_000, 900_000), spacing=500, margin=2000)
    assert "reaches beyond the part of the earth" in workspace.fails(2, "krige")
