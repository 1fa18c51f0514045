"""`fkrig moran` as a user runs it."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.analyses.moran import page
from tests.support import invoke, read_columns, write_network

SPDEP = Path(__file__).parents[1] / "methods/spdep"
LATTICE = np.indices((6, 6)).reshape(2, -1).T
ROOK = np.abs(LATTICE[:, None] - LATTICE).sum(axis=2) == 1
PATCH = np.all(LATTICE < 3, axis=1)
IDS = [f"p{number:03d}" for number in range(36)]
QUICK = {"permutations": 199, "components": 0}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing is slow, so most tests get a page without figures."""
    monkeypatch.setattr(page.Figures, "add", lambda *_: "")
    for name in ("spots", "profiles", "correlogram", "scores"):
        monkeypatch.setattr(page, f"{name}_figure", lambda *_: None)


def on_lattice(workspace, values, **keys):
    write_network(workspace, LATTICE, values, 36)
    workspace.configure(targets=None, moran=QUICK | {"weights": {"within": 1, "standardise": False}} | keys)


def with_histograms(workspace, edges, masses, **keys):
    on_lattice(workspace, np.zeros((36, 1)), **keys)
    edges, masses = np.broadcast_arrays(edges, np.pad(np.atleast_2d(masses), [(0, 0), (0, 1)]))
    rows = [(IDS[i], *edges[i, k : k + 2], masses[i, k]) for i, k in np.ndindex(36, edges.shape[1] - 1)]
    workspace.write("curves.csv", [("site", "lower", "upper", "value"), *rows])
    workspace.configure(smooth={"geometry": "density"})


def rook_moran(values):
    z = (values - values.mean(axis=0)).reshape(36, -1)
    return 36 / ROOK.sum() * np.sum(ROOK * (z @ z.T)) / np.sum(z**2)


def statistic(workspace):
    workspace.run("moran")
    return workspace.table("moran/global")["statistic"][0]


def test_the_planted_patches_are_found_and_drawn(workspace, monkeypatch):
    monkeypatch.undo()
    invoke("simulate", "hotspots", "--out", workspace.folder)
    workspace.run("moran")
    found, planted = workspace.table("moran/local"), read_columns(workspace.folder / "truth.csv")["planted"]
    for name, kind in (("high", "hot spot"), ("low", "cold spot"), ("odd", "outlier")):
        assert np.mean(found["kind"][planted == name] == kind) > 0.6
    assert found["quadrant"][planted == "odd"] == "low-high"
    assert set(found["kind"][planted == "late"]) - {None, "outlier"} == {"alike"}
    second = read_columns(workspace.out / "moran/scores.parquet", component=2)
    assert np.mean(second["adjusted"][planted == "late"] <= 0.05) > 0.6
    html = (workspace.out / "moran/report.html").read_text("utf-8")
    assert "more similar curves" in html
    assert html.count("<img") == 4


@pytest.mark.parametrize("name", ["queen_W", "queen_B", "rook_W", "rook_B"])
def test_one_value_for_each_polygon_agrees_with_spdep(workspace, name):
    areas = read_columns(SPDEP / "areas.csv")
    rows = zip(areas["site"], [0] * len(areas["site"]), areas["value"], strict=True)
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    weights = {"contiguity": name[:-2], "standardise": name[-1] == "W"}
    workspace.configure(curves="curves.csv", sites=str(SPDEP / "areas.csv"), moran={"weights": weights})
    assert_allclose(statistic(workspace), read_columns(SPDEP / "global.csv")[name], rtol=0, atol=1e-12)
    assert_allclose(workspace.table("moran/local")["statistic"], areas[name], rtol=0, atol=1e-12)


def test_shifted_copies_of_a_histogram_reduce_to_their_shifts(workspace):
    shifts = np.random.default_rng(0).random(36) + PATCH
    with_histograms(workspace, shifts[:, None] + [0, 1, 3, 4], [2, 0, 5], distance="wasserstein")
    assert_allclose(statistic(workspace), rook_moran(shifts), atol=1e-12)
    parts, pairs = workspace.table("moran/parts"), workspace.table("moran/distances")
    assert_allclose(parts["share"], [1, 0, 0])
    assert np.isnan(parts["statistic"][1:]).all()
    assert_allclose(pairs["location"], np.subtract.outer(shifts, shifts)[np.triu(ROOK)] ** 2)


@pytest.mark.parametrize("distance", ["auto", "wasserstein", "l2"])
def test_a_patch_that_differs_only_in_shape_is_found(workspace, distance):
    """Both kinds of histogram have one mean and one variance."""
    masses = np.where(PATCH[:, None], [3, 4, 18, 4, 3], [1, 12, 6, 12, 1])
    counts = np.random.default_rng(0).poisson(100 * masses)
    with_histograms(workspace, np.tile(np.arange(6), (36, 1)), counts, distance=distance, components=1)
    assert statistic(workspace) > 0.5
    assert workspace.table("moran/global")["p_value"] <= 0.01
    if distance == "wasserstein":
        parts = workspace.table("moran/parts")
        assert parts["share"][2] > 0.8
        assert_allclose(parts["share"] @ parts["statistic"], statistic(workspace))


def test_box_cox_turns_factors_into_shifts(workspace):
    logs = np.random.default_rng(0).random(36) + PATCH
    edges = np.exp(logs)[:, None] * [1, 2, 5] - 7
    with_histograms(workspace, edges, [1, 2], distance="wasserstein", box_cox=0)
    assert "shift:" in workspace.fails(2, "moran")
    workspace.configure(moran={"box_cox": {"power": 0, "shift": 7}})
    assert_allclose(statistic(workspace), rook_moran(logs), atol=1e-9)


def test_aitchisons_distance_is_that_of_centred_log_ratios(workspace):
    counts = np.random.default_rng(0).poisson(np.where(PATCH[:, None], [40, 20, 9], [20, 20, 20]))
    with_histograms(workspace, np.tile([0, 1, 3, 7], (36, 1)), counts)
    logs, widths = np.log(counts / [1, 2, 4]), np.array([1, 2, 4])
    plain = statistic(workspace)
    assert_allclose(plain, rook_moran((logs - logs @ widths[:, None] / 7) * widths**0.5), atol=0.02)
    workspace.configure(moran={"box_cox": 1})
    assert_allclose(statistic(workspace), plain)


def test_samples_with_replicates_are_compared_as_given(workspace):
    samples = np.random.default_rng(0).normal(size=(36, 2, 9)) + PATCH[:, None, None]
    on_lattice(workspace, np.zeros((36, 1)), distance="wasserstein")
    rows = ((IDS[site], year, value) for (site, year, _), value in np.ndenumerate(samples))
    workspace.write("curves.csv", [("site", "replicate", "value"), *rows])
    workspace.configure(smooth={"geometry": "density"}, curves={"columns": {"replicate": "replicate"}})
    assert_allclose(statistic(workspace), rook_moran(np.sort(samples).mean(axis=1)))


def test_shape_takes_out_the_level_and_ids_decide_nothing(workspace):
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, 1, (36, 1)) * (rng.random((36, 5)) + np.outer(PATCH, [1, 0, 0, 0, 0]))
    on_lattice(workspace, values, shape=True)
    assert_allclose(statistic(workspace), rook_moran(values / values.mean(axis=1, keepdims=True)))
    before, order = workspace.table("moran/local"), rng.permutation(36)
    write_network(workspace, LATTICE[order], values[order], 36)
    workspace.configure(targets=None)
    workspace.run("moran", "--jobs", 1)
    for column in ("p_value", "quadrant"):
        assert_array_equal(workspace.table("moran/local")[column], before[column][order])


def test_gaps_borrow_nothing_from_neighbours(workspace):
    """The levels, which depend on how the gaps are bridged, stay as they are when the sites are moved."""
    rng, levels = np.random.default_rng(0), []
    values = np.sin(LATTICE[:, :1] / 2 + np.arange(30) / 3) + 0.05 * rng.normal(size=(36, 30))
    on_lattice(workspace, values)
    rows = [(IDS[site], t, value) for (site, t), value in np.ndenumerate(values) if site % 5 or t < 18]
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    for points in (LATTICE, rng.permutation(LATTICE)):
        workspace.write("sites.csv", [("site", "x", "y"), *zip(IDS, *points.T, strict=True)])
        workspace.run("moran")
        levels.append([workspace.table("moran/local")["level"], workspace.curves("smoothed").mean(axis=1)])
    assert_allclose(levels[0][0], levels[1][0], atol=1e-12)
    assert not np.allclose(levels[0][1], levels[1][1], atol=1e-3)


@pytest.mark.parametrize(("basis", "angles"), [("bspline", False), ("none", False), ("bspline", "degrees")])
def test_a_break_in_the_record_counts_for_nothing(workspace, basis, angles):
    times = np.r_[0:12, 500:512]
    values = 10 + 2 * np.outer(PATCH, np.sin(times / 3)) + np.random.default_rng(0).normal(0, 0.1, (36, 24))
    on_lattice(workspace, values)
    rows = [(IDS[site], times[at], value) for (site, at), value in np.ndenumerate(values)]
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    workspace.configure(smooth={"basis": basis}, curves={"angles": angles} if angles else {})
    assert_allclose(statistic(workspace), rook_moran(values), atol=0.03)
    if not angles:
        assert_allclose(workspace.table("moran/local")["level"], values.mean(axis=1), atol=0.01)


def test_a_chessboard_is_unlike(workspace):
    on_lattice(workspace, (LATTICE.sum(axis=1) % 2)[:, None] + np.arange(3.0))
    assert_allclose(statistic(workspace), -1)
    assert "are unlike" in workspace.diagnostics["moran"]["finding"]
    assert set(workspace.table("moran/local")["quadrant"]) == {"high-low", "low-high"}


def test_events_are_compared_by_their_times_of_day(city):
    city.configure(moran={"distance": "wasserstein"})
    city.run("moran")
    assert_allclose(city.table("moran/local")["level"], 12.5, atol=1.2)


@pytest.mark.parametrize(
    ("values", "keys", "status", "words"),
    [
        (np.ones((36, 3)), {}, 3, "have the same curve"),
        (np.eye(36, 3), {"distance": "aitchison"}, 2, "smooth.geometry: density"),
        (-np.eye(36, 3), {"distance": "wasserstein"}, 2, "none of those"),
        (np.outer(range(1, 37), [1, 2, 4]), {"distance": "wasserstein"}, 3, "the same distribution"),
    ],
)
def test_what_cannot_be_tested_is_refused(workspace, values, keys, status, words):
    on_lattice(workspace, values, **keys)
    assert words in workspace.fails(status, "moran")


def test_three_sites_are_too_few(workspace):
    write_network(workspace, LATTICE[:4], np.eye(4), 3)
    assert "at least 4 sites" in workspace.fails(3, "moran")
