"""The verdict, the next steps and the order of warnings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.cautions import Minor, Serious, merged
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.anatomy import best_explanation, level_errors
from fkrig_cli.methods.validation.scores import Skill
from fkrig_cli.methods.validation.verdict import judge
from fkrig_cli.methods.variogram.empirical import Binning, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.methods.variogram.scatter import chance_scatter
from tests.support import gaussian_curves, write_network


@pytest.mark.parametrize(
    ("lead", "error", "grade", "is_tie"),
    [
        (-0.01, 0.01, "unclear", True),
        (-0.014, 0.006, "unclear", True),
        (0.04, 0.03, "unclear", True),
        (0.04, 0.01, "better", False),
        (0.2, 0.15, "unclear", False),
        (-0.11, 0.25, "unclear", False),
        (-0.2, 0.05, "worse", False),
    ],
)
def test_a_tie_is_called_a_tie(lead, error, grade, is_tie):
    clear = Skill(0.5, 0.01)
    own = {"idw": Skill(lead, error), "mean": clear, "nearest": clear}
    verdict = judge("ordinary", {"ordinary": own})
    assert (verdict.grade, verdict.is_tie, "ties with" in verdict.sentence) == (grade, is_tie, is_tie)
    assert any(isinstance(doubt, Serious) for doubt in verdict.doubts) == (grade == "worse")


def test_the_advice_names_the_column_that_explains_the_errors_until_it_is_used(workspace):
    rng = np.random.default_rng(0)
    points, height, noise = rng.random((31, 2)), *rng.standard_normal((2, 31))
    curves = gaussian_curves(Places(points), 8, rng) + 2 * height[:, None]
    write_network(workspace, points, curves, 30, noise=noise, height=height, name=list("x" * 31))
    workspace.configure(krige={"method": "universal"}, variogram={"model": "exponential"})
    printed, steps = workspace.invoke("validate").stderr, workspace.diagnostics["validate"]["next_steps"]
    assert f"to improve it: {steps[0]}" in printed
    assert any(step.startswith("Add height to sites.covariates") for step in steps)
    workspace.run("validate", "--set", "sites.covariates=height")
    assert "sites.covariates" not in " ".join(workspace.diagnostics["validate"]["next_steps"])


def test_useless_columns_are_seldom_advised():
    rng = np.random.default_rng(1)
    leads = [
        best_explanation(
            Places(rng.random((20, 2))),
            rng.standard_normal(20),
            {str(k): rng.lognormal(size=20) for k in range(8)},
        )
        for _ in range(200)
    ]
    assert np.mean([lead is not None for lead in leads]) < 0.08


@pytest.mark.parametrize("are_amounts", [True, False])
def test_an_error_of_level_alone_is_all_of_the_error(are_amounts):
    predicted, shares = np.array([[1.0, 2, 6], [2, 2, 5]]), np.full(3, 1 / 3)
    observed = predicted * [[2], [0.5]] if are_amounts else predicted + np.array([[3], [-1.5]])
    found = level_errors(observed, predicted, shares, are_amounts=are_amounts)
    assert_allclose([found.share, found.typical], [1, 2.25])


def test_the_variogram_s_range_of_chance_holds_nine_dots_in_ten():
    rng = np.random.default_rng(2)
    places, model, held = Places(rng.random((40, 2))), Variogram("exponential", 4.0, 0.5, 0.08), []
    for _ in range(40):
        curves = gaussian_curves(places, 4, rng)
        dots = empirical_variogram(places, curves, Binning(bins=6))
        scatter = chance_scatter(places, curves, model, dots.pairs)
        held.append((scatter.lower <= dots.semivariance) & (dots.semivariance <= scatter.upper))
    assert 0.86 < np.mean(held) < 0.98


def test_warnings_are_ordered_by_effect_and_repeats_are_merged():
    warnings = [Minor("no effect"), "a.csv is empty", "no2: few sites", Serious("swapped"), "b.csv is empty"]
    warnings += ["pm 10: few sites", "a.csv is empty", "dropped 3 rows", "dropped 5 rows"]
    assert merged(warnings) == [
        "swapped",
        "a.csv is empty (likewise b.csv)",
        "no2, pm 10: few sites",
        "dropped 3 rows",
        "dropped 5 rows",
        "no effect",
    ]


def test_a_later_stage_s_serious_warning_comes_first_also_from_the_store(weather):
    weather.write("sites.csv", [*weather.rows("sites.csv"), ("idle", 0.1, 0.1)])
    for _ in range(2):
        lines = [line for line in weather.invoke("bands").stderr.splitlines() if line.startswith("warning")]
        assert "too few for 90% bands" in lines[0]
        assert "idle" in lines[-1]
    assert "too few for 90% bands" in weather.diagnostics["warnings"][0]


def test_a_break_in_the_record_has_no_weight_in_the_mean(workspace):
    times, rng = np.r_[0:10, 1000:1010], np.random.default_rng(0)
    write_network(workspace, rng.random((6, 2)), np.zeros((6, 1)), 5)
    values = np.isin(times, (9, 1000)) * 10.0 + 1
    rows = [
        (f"p{site:03d}", t, one + site / 1e6)
        for site in range(5)
        for t, one in zip(times, values, strict=True)
    ]
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    workspace.run("bands", "--set", "krige.method=idw")
    assert_allclose(workspace.table("summary")["mean"], values.mean(), rtol=1e-4)
    typical = np.sqrt(workspace.table("targets")["variance"][0] / len(times))
    assert f"typical error {typical:.3g}" in workspace.diagnostics["krige"]["finding"]


def test_the_report_lists_a_warning_once_however_many_parts_it_bears_on(weather):
    weather.write("sites.csv", [*weather.rows("sites.csv"), ("idle", 0.1, 0.1)])
    weather.configure(targets=None, moran={}, reduce={})
    weather.run()
    for page in ("report", "moran/report", "reduce/report"):
        assert (weather.out / f"{page}.html").read_text(encoding="utf-8").count("left out: idle") == 1
