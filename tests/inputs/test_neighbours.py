"""The `weights` key and sites that are polygons, through `fkrig moran`."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from tests.analyses.test_moran import undrawn  # noqa: F401
from tests.support import invoke, write_curves, write_features

CELLS = np.indices((4, 3)).reshape(2, -1).T
STEPS = np.abs(CELLS[:, None] - CELLS)
ROOK, QUEEN = STEPS.sum(axis=2) == 1, STEPS.max(axis=2) == 1
IDS = [f"p{number:03d}" for number in range(12)]
VALUES = np.random.default_rng(0).normal(size=12)


@pytest.fixture
def town(workspace):
    write_curves(workspace, "curves.csv", VALUES[:, None])
    rows = ((site, x + 0.5, y + 0.5, "aab"[y] if x else "") for site, (x, y) in zip(IDS, CELLS, strict=True))
    workspace.write("sites.csv", [("site", "x", "y", "ward"), *rows])
    workspace.configure(curves="curves.csv", sites={"path": "sites.csv"})
    workspace.configure(moran={"permutations": 19, "components": 0})
    return workspace


def boxes(corners=CELLS, width=1):
    return shapely.box(*corners.T, *(corners + np.array([width, 1])).T)


def check(town, weights, expected, kept=slice(None)):
    """The local statistics reveal the weights. Returns what the command said."""
    town.configure(moran={"weights": weights | {"standardise": False}})
    result = town.invoke("moran")
    assert result.exit_code == 0, result.stderr
    z, expected = VALUES[kept] - VALUES[kept].mean(), expected[kept][:, kept]
    statistics = np.where(expected.any(axis=1), z * (expected @ z) / z.var(), np.nan)
    assert_allclose(town.table("moran/local")["statistic"], statistics, rtol=1e-3, atol=1e-4)
    return result.stderr


def write_edges(town, matrix, header=("from", "to", "weight")):
    town.write(
        "edges.csv", [header, *((IDS[i], IDS[j], float(matrix[i, j])) for i, j in np.argwhere(matrix))]
    )


@pytest.mark.parametrize(("rule", "expected"), [("rook", ROOK), ("queen", QUEEN), ("bishop", QUEEN & ~ROOK)])
def test_polygons_as_sites_touch_across_the_date_line(town, rule, expected):
    corners = np.column_stack([(CELLS[:, 0] + 358) % 360 - 180, CELLS[:, 1] + 60])
    write_features(town, "areas.geojson", boxes(corners)[::-1], site=IDS[::-1])
    town.configure(sites={"path": "areas.geojson"})
    assert check(town, {"contiguity": rule}, expected).count("placed at a point within it") == 1
    assert_allclose(town.table("moran/local")["lon"], corners[:, 0] + 0.5)


def test_polygons_in_wkb_are_placed_within_them_and_can_be_filtered(town):
    shapes = boxes(CELLS + 500_000)
    shapes[0] -= shapes[0].centroid.buffer(0.3)
    table = pa.table({"site": IDS, "geometry": shapely.to_wkb(shapes).tolist()})
    pyarrow.parquet.write_table(table, town.folder / "areas.parquet")
    town.configure(sites={"path": "areas.parquet", "where": {"site": {"except": IDS[-1]}}})
    check(town, {"contiguity": "rook"}, ROOK, slice(11))
    found = town.table("moran/local")
    assert shapely.contains_xy(shapes[:11], found["x"], found["y"]).all()


def test_points_take_the_polygons_that_hold_them_and_borders_weigh(town):
    write_features(town, "areas.geojson", boxes()[::-1])
    check(town, {"polygons": "areas.geojson", "contiguity": "rook", "border": 1}, ROOK / 4)
    town.configure(moran={"weights": {"contiguity": "queen"}})
    assert "needs the sites' polygons" in town.fails(2, "moran")


def test_a_broken_polygon_is_named(town):
    town.write("sites.csv", [("site", "geometry"), ("p000", "POLYGON ((0 0, 1 0, 1 1, 0 1))")])
    assert "row 2" in town.fails(3, "moran")


def test_blocks_and_sites_with_no_neighbour(town):
    wards = np.where(CELLS[:, 0] > 0, CELLS[:, 1] == 2, np.nan)
    said = check(town, {"same": "ward"}, (wards[:, None] == wards) & ~np.eye(12, dtype=bool))
    assert "3 sites have no neighbour by moran.weights: p000, p001, p002" in said
    table = pyarrow.parquet.read_table(town.out / "moran/local.parquet")
    assert [table[name].null_count for name in ("statistic", "p_value", "adjusted", "quadrant")] == [3] * 4


def test_init_takes_the_polygons_that_the_data_name_as_the_sites(town):
    write_curves(town, "curves.csv", np.outer(VALUES, np.ones(5)))
    write_features(town, "wards.geojson", boxes(), code=IDS)
    write_features(town, "border.geojson", [shapely.box(0, 0, 4, 3)], name=["town"])
    files = (town.folder / name for name in ("border.geojson", "curves.csv", "wards.geojson"))
    assert invoke("init", *files, "--out", town.config, "--force").exit_code == 0
    assert "mask: border.geojson" in town.config.read_text("utf-8")
    town.run("moran", "--set", "moran.weights.contiguity=rook")
    assert_array_equal(town.table("moran/local")["neighbours"], ROOK.sum(axis=1))


def test_a_changed_edge_file_is_noticed_and_one_way_lists_are_mirrored(town):
    directed = QUEEN * np.arange(1, 13)
    write_edges(town, directed)
    check(town, {"edges": "edges.csv"}, directed)
    assert town.run("moran").computed == []
    slip = np.triu(ROOK)
    slip[1, 0] = True
    write_edges(town, slip)
    assert "only 2 of 18 edges are listed both ways" in check(town, {"edges": "edges.csv"}, slip)
    write_edges(town, np.triu(ROOK))
    assert "count both ways" in check(town, {"edges": "edges.csv"}, ROOK)
    check(town, {"edges": {"path": "edges.csv", "directed": True}}, np.triu(ROOK))
    town.configure(sites={"where": {"site": {"except": IDS[-1]}}})
    assert "left out 2 edges" in check(town, {"edges": "edges.csv"}, ROOK, slice(11))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("p000", "p001"), ("p001", "p002")], "starts with an edge"),
        ([("a", "b"), ("p000", "q")], "'q' is not among the sites"),
        ([("from", "to", "w"), ("p000", "p001", -1)], "is negative"),
        ([("from", "to", "w"), ("p000", "p001", 1), ("p000", "p001", 2)], "two weights"),
        ([("from", "to"), ("p000", "")], "no edge joins"),
    ],
)
def test_faulty_edges_are_refused(town, rows, words):
    town.write("edges.csv", rows)
    town.configure(moran={"weights": {"edges": "edges.csv"}})
    assert words in town.fails(3, "moran")


def test_a_radius_is_measured_around_the_pole(town):
    """Twelve sites 1° from the pole are 57.6 km from the next, and 111.2 km from the one after."""
    town.write(
        "sites.csv", [("site", "lon", "lat"), *((site, 30 * i - 180, 89) for i, site in enumerate(IDS))]
    )
    ring = np.roll(np.eye(12), 1, axis=1) + np.roll(np.eye(12), -1, axis=1)
    check(town, {"within": "58000 m", "decay": "50 km"}, ring * np.exp(-57.556 / 50))
    check(town, {"neighbours": 2}, ring)
    assert_array_equal(town.table("moran/local")["neighbours"], 2)
    town.configure(moran={"weights": {"within": "57 km"}})
    assert "the closest two are 57.6 km apart" in town.fails(3, "moran")
