"""`fkrig reduce`, as a user runs it."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import write_curves, write_network

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
TIMES = np.arange(30)
BUMPS = np.maximum(1 - ((TIMES - np.array([[6], [22]])) / 4.5) ** 2, 0)


@pytest.fixture
def curves(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    values = 20 + (points * [9, 5]) @ BUMPS + 0.05 * rng.standard_normal((40, 30))
    write_network(workspace, points, values, 40)
    workspace.configure(targets=None, reduce={"replicates": 6})
    return values


def reduced(workspace, command="reduce", *arguments, **keys):
    """The components and the scores."""
    workspace.configure(reduce=keys)
    workspace.run(command, *arguments)
    components = workspace.curves("reduce/components")
    return components, workspace.table("reduce/scores")["score"].reshape(-1, len(components))


@pytest.fixture(autouse=True)
def _no_drawing(request, monkeypatch):
    """Drawing is the slow part, and one test does it."""
    if "page" not in request.node.name:
        monkeypatch.setattr("fkrig_cli.analyses.reduce.page.component_rows", lambda *_: None)
        monkeypatch.setattr("fkrig_cli.analyses.reduce.page.bagging_charts", lambda *_: None)
        monkeypatch.setattr("fkrig_cli.analyses.reduce.page.spectrum_chart", lambda *_: None)
        monkeypatch.setattr("fkrig_cli.analyses.common.pages.to_bytes", lambda *_: b"<svg></svg>")


def test_with_no_section_it_is_the_singular_value_decomposition(workspace, curves):
    workspace.configure(reduce=None)
    workspace.run("reduce")
    _, singular, axes = np.linalg.svd(curves - curves.mean(axis=0))
    assert_allclose(workspace.curves("reduce/components"), axes[:2] * np.sign([[axes[0, 6]], [axes[1, 22]]]))
    assert_allclose(workspace.table("reduce/variance")["share"], singular[:2] ** 2 / np.sum(singular**2))
    assert list(workspace.table("reduce/scores")) == ["site", "component", "score"]


@pytest.mark.parametrize("method", ["pca", "treelets"])
def test_all_components_rebuild_the_curves(workspace, curves, method):
    components, scores = reduced(workspace, method=method, components="all")
    assert_allclose(workspace.table("reduce/mean")["value"] + scores @ components, curves)


@pytest.mark.parametrize("smooth", [{"basis": "fourier"}, {"basis": "bspline", "geometry": "sobolev"}])
def test_in_a_smooth_basis_components_are_orthonormal_and_treelets_local(workspace, curves, smooth):
    workspace.configure(smooth=smooth)
    treelets, scores = reduced(workspace, method="treelets", components=2)
    assert not treelets[0, 14:].any()
    assert not treelets[1, :14].any()
    assert_allclose(treelets @ treelets.T, np.eye(2), atol=1e-12)
    assert_allclose(workspace.table("reduce/mean")["value"] + scores @ treelets, curves, atol=0.8)
    workspace.configure(output={"times": 600})
    components, _ = reduced(workspace, method="pca")
    assert_allclose(np.trapezoid(components[:, None] * components, dx=29 / 599), np.eye(2), atol=1e-3)


def test_bagged_shares_are_what_is_rebuilt_and_depend_on_neither_rows_nor_jobs(workspace, curves):
    first = reduced(workspace, "reduce", "--jobs", "1", method="treelets", cells=[8, 20], components=2)
    centred = curves - curves.mean(axis=0)
    left = np.sum((centred - first[1] @ first[0]) ** 2) / np.sum(centred**2)
    assert_allclose(workspace.table("reduce/variance")["cumulative"][-1], 1 - left)
    points = np.array(workspace.rows("sites.csv")[1:])[:, 1:]
    write_network(workspace, points[::-1], curves[::-1], 40)
    workspace.configure(targets=None)
    components, scores = reduced(workspace, "reduce", "--jobs", "2")
    assert_array_equal(components, first[0])
    assert_array_equal(scores[::-1], first[1])


def test_a_long_tail_of_small_unstable_components_is_left_out(workspace):
    rng = np.random.default_rng(0)
    deviations = np.r_[6, 3, np.ones(17), np.full(21, 0.01)]
    write_network(workspace, rng.random((100, 2)), rng.standard_normal((100, 40)) * deviations, 100)
    assert len(reduced(workspace, replicates=10)[0]) == 2
    assert "reduce.components: 10" in workspace.diagnostics["reduce"]["next_steps"][0]
    assert len(reduced(workspace, explained=0.95)[0]) > 5


def test_a_wild_site_and_shares_of_mere_noise_are_warned_of(workspace, curves):
    curves[7] *= 10
    write_curves(workspace, "curves.csv", curves)
    assert "site p007 alone" in workspace.invoke("reduce").stderr
    write_curves(workspace, "curves.csv", np.random.default_rng(0).standard_normal((40, 30)))
    workspace.configure(smooth={"basis": "fourier", "size": 3})
    assert "for noise" in workspace.invoke("reduce").stderr


def test_the_page_has_its_figures(workspace, curves):
    reduced(workspace, cells=20, components=1)
    assert "20 random cells" in (workspace.out / "reduce/report.html").read_text("utf-8")
    assert len(list(workspace.out.glob("**/figures/reduce_*.svg"))) == 3


def test_event_shapes_have_mean_one_and_orthonormal_treelets(city):
    components, _ = reduced(city, method="treelets", shape=True, components=3, replicates=3)
    assert_allclose(np.trapezoid(city.table("reduce/mean")["value"], dx=0.25), 24, rtol=2e-3)
    assert_allclose(np.trapezoid(components[:, None] * components, dx=0.25), np.eye(3), atol=1e-12)


@pytest.mark.parametrize("kind", ["amounts", "log", "sqrt", "plain"])
def test_shapes_ignore_each_level_even_across_a_break_in_the_record(workspace, curves, kind):
    times, levels = TIMES + 500 * (TIMES > 14), np.linspace(1, 9, 40)[:, None]
    workspace.configure(
        curves={"transform": kind} if kind in ("log", "sqrt") else {"amounts": kind != "plain"}
    )

    def write(values):
        rows = ((f"p{site:03d}", times[at], value) for (site, at), value in np.ndenumerate(values))
        workspace.write("curves.csv", [("site", "t", "value"), *rows])

    write(curves + levels if kind == "plain" else curves * levels)
    components, scores = reduced(workspace, shape=True, components="all")
    modelled = np.log(curves) if kind == "log" else curves
    means = modelled.mean(axis=1, keepdims=True)
    shapes = {"amounts": curves / means, "sqrt": np.sqrt(np.abs(curves / means))}.get(kind, modelled - means)
    assert_allclose(workspace.table("reduce/mean")["value"] + scores @ components, shapes, atol=1e-9)
    write(levels * np.ones(30))
    assert "the same shape" in workspace.fails(3, "reduce")


@pytest.mark.parametrize(("name", "smooth"), [("wind", {"geometry": "spd"}), ("soil", None)])
def test_matrices_and_densities_stay_what_they_are(workspace, name, smooth):
    workspace.configure(
        curves={"path": str(SAMPLES / name / "curves.parquet")},
        sites={"path": str(SAMPLES / name / "sites.csv")} | ({} if smooth else {"columns": {"z": "z"}}),
        smooth=smooth or {"geometry": "density", "density": {"from": "cumulative"}},
    )
    reduced(workspace, components=2, replicates=3)
    plus = workspace.curves("reduce/effects", "plus")
    if smooth:
        assert np.all(plus[:, 0] * plus[:, 2] > plus[:, 1] ** 2)
        assert "matrices. Use pca" in workspace.fails(2, "reduce", "--set", "reduce.method=treelets")
    else:
        assert_allclose(np.trapezoid(plus, workspace.table("reduce/mean")["t"]), 1)


def test_what_cannot_be_done_is_refused_and_what_is_lost_or_unused_is_said(workspace, curves):
    for keys, message in (
        (["components=31"], "30 principal components can already rebuild"),
        (["cells=41"], "only 40 sites"),
        (["cells=4", "components=4"], "at most 3"),
    ):
        assert message in workspace.fails(2, "reduce", *(f"--set=reduce.{key}" for key in keys))
    reduced(workspace, method="treelets", points=5, bandwidth=1)
    warnings = str(workspace.diagnostics)
    assert "averaged into 5 steps" in warnings
    assert "reduce.bandwidth has no effect" in warnings
    write_network(workspace, np.eye(2), curves, 2)
    assert "at least 3 sites" in workspace.fails(3, "reduce")
