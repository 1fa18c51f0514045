"""`fkrig compare`, on planted differences and on Canada's regions."""

from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from shapely import box

from fkrig_cli.analyses.compare import page
from fkrig_cli.analyses.compare.doubts import p_text
from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.page import Part
from fkrig_cli.tables.time_axis import TimeAxis
from tests.support import gaussian_curves, write_features, write_network

POINTS = np.random.default_rng(0).random((24, 2)).round(3)
KINDS = np.tile(["a", "b"], 12)
NOISE = np.random.default_rng(1).standard_normal((24, 10))
BUMP = np.outer(KINDS == "b", [0, 0, 0, 6, 6, 6, 0, 0, 0, 0])
draw = page.page


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    """Drawing is the slow part."""
    monkeypatch.setattr(page, "page", lambda **_: Part("", 0, ""))


def lay_out(workspace, values=NOISE + BUMP, kind=KINDS, **columns):
    write_network(workspace, POINTS, values, len(POINTS), kind=kind, **columns)
    workspace.configure(targets=None, compare={"groups": ["kind", *columns], "permutations": 200})


def said(workspace):
    workspace.run("compare")
    own = workspace.diagnostics["compare"]
    return own["finding"], " ".join(own["warnings"])


def adjusted(workspace, test):
    table = workspace.table("compare/p_values")
    return table["adjusted"][table["test"] == test]


def lay_out_days(workspace, effect, is_open=lambda site, day: True):
    """Four weeks of hours from a Monday, at sites of very different levels."""
    noise = np.random.default_rng(2).standard_normal((4, 28, 24))
    rows = [
        (
            f"s{site}",
            f"{date(2024, 4, 1) + timedelta(day)} {hour:02d}:00",
            50 * site + effect(day, hour) + own,
        )
        for (site, day, hour), own in np.ndenumerate(noise)
        if is_open(site, day)
    ]
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    workspace.write("sites.csv", [("site", "x", "y"), *((f"s{at}", *POINTS[at]) for at in range(4))])
    workspace.configure(
        curves={"path": "curves.csv", "replicates": {"period": "day"}},
        sites={"path": "sites.csv"},
        smooth={"basis": "none"},
    )


def test_a_planted_interval_is_found_and_named(workspace):
    lay_out(workspace)
    assert said(workspace) == ("kind: a and b differ from t = 3 to 5, with b higher", "")
    assert " ".join(workspace.table("compare/p_values")) == "test t p_value adjusted"
    first, second = (NOISE + BUMP)[::2], (NOISE + BUMP)[1::2]
    assert_allclose(workspace.table("compare/differences")["value"], np.mean(first - second, axis=0))
    lower = stats.ttest_1samp(first, 0).confidence_interval().low
    assert_allclose(workspace.curves("compare/means", "lower")[0], lower)
    before = adjusted(workspace, "kind")
    for name in ("sites.csv", "curves.csv"):
        header, *rows = workspace.rows(name)
        workspace.write(name, [header, *([row[0][::-1], *row[1:]] for row in rows[::-1])])
    workspace.configure(output={"times": [4, 8]})
    said(workspace)
    assert_array_equal(adjusted(workspace, "kind"), before[[4, 8]])


def test_smoothing_spreads_no_difference_unless_it_is_asked_for(workspace):
    lay_out(workspace, np.c_[np.zeros((24, 6)), NOISE + 3 * (KINDS == "b")[:, None]])
    workspace.configure(smooth={"basis": "auto"}, output={"times": [2, 5]})
    finding, warnings = said(workspace)
    assert "kept as measured" not in workspace.diagnostics["smooth"]["finding"]
    assert finding == "kind: a and b differ from t = 6 to 15, with b higher"
    assert "between the times of output.times" in warnings
    workspace.configure(smooth={"basis": "bspline"})
    said(workspace)
    assert adjusted(workspace, "kind")[1] <= 0.05


def test_groups_that_were_not_measured_together_are_warned_of(workspace):
    lay_out(workspace)
    header, *rows = workspace.rows("curves.csv")
    is_b = {f"p{at:03d}": kind == "b" for at, kind in enumerate(KINDS)}
    kept = [(*row, 2000 + is_b[row[0]]) for row in rows if not (is_b[row[0]] and int(row[1]) > 7)]
    workspace.write("curves.csv", [(*header, "replicate"), *kept])
    warnings = said(workspace)[1]
    assert "no site of 'b' was measured from t = 8 to 9" in warnings
    assert "no replicate in common" in warnings


def test_a_p_value_is_not_rounded_across_the_level():
    assert [p_text(one, 0.05) for one in (0.0504, 0.0496, 0.123)] == ["p = 0.0504", "p = 0.05", "p = 0.12"]


def test_columns_pairs_and_derivatives_each_have_their_test_and_a_page(workspace, monkeypatch):
    monkeypatch.setattr(page, "page", draw)
    zones = np.repeat(["x", "y", "z"], 8)
    lay_out(workspace, 0.3 * NOISE + np.outer(zones == "z", np.arange(10) * 3.0) + 0.2 * BUMP, zone=zones)
    said(workspace)
    tests = ["kind", "zone", "kind:zone", "zone: x vs y", "zone: x vs z", "zone: y vs z"]
    assert workspace.table("compare/tests")["test"].tolist() == tests
    assert_array_equal(np.flatnonzero(adjusted(workspace, "kind") <= 0.01), [3, 4, 5])
    assert adjusted(workspace, "zone: x vs z")[1:].max() <= 0.05 < adjusted(workspace, "zone: x vs y").min()
    assert adjusted(workspace, "kind:zone").min() > 0.05
    assert "The 3 groups differ from t = 1 to 9" in (workspace.out / "compare/report.html").read_text("utf-8")


@pytest.mark.parametrize("basis", ["none", "bspline"])
def test_derivatives_ignore_a_shift_and_measure_a_slope(workspace, basis):
    lay_out(workspace, 0.01 * NOISE + 100 * NOISE[:, :1] + np.outer(KINDS == "a", 2.0 * np.arange(10)))
    workspace.configure(smooth={"basis": basis}, compare={"derivatives": 1})
    assert "differ in slope at all times, with a higher" in said(workspace)[0]
    assert adjusted(workspace, "kind").min() > 0.05
    assert_allclose(workspace.curves("compare/differences")[1], 2, atol=0.05)


def test_halves_of_a_field_differ_only_for_the_plain_test_which_warns(workspace):
    field = gaussian_curves(Places(POINTS), 3, np.random.default_rng(5), scale=3, nugget=0)
    lay_out(workspace, field, np.where(POINTS[:, 0] < 0.5, "west", "east"))
    finding, warnings = said(workspace)
    assert "not shown to differ" in finding
    assert "taken as independent" in warnings
    workspace.configure(compare={"correlation": "ignore"})
    finding, warnings = said(workspace)
    assert "not shown" not in finding
    assert "Moran's I" in warnings


def test_weekends_are_the_default_and_an_interval_runs_over_midnight(workspace):
    lay_out_days(workspace, lambda day, hour: 5 * (day % 7 >= 5 and not 2 < hour < 22))
    assert "weekdays and weekends differ from 22:00 to 02:00, with weekends higher" in said(workspace)[0]
    workspace.configure(compare={"replicates": "weekends", "wrap": False})
    assert "from 00:00 to 02:00 and from 22:00 to 23:00" in said(workspace)[0]


def test_a_site_that_opens_is_no_change(workspace):
    lay_out_days(
        workspace, lambda day, hour: 5 * (day >= 14 and 7 <= hour <= 9), lambda at, day: at < 2 or day >= 14
    )
    listed = {name: [f"2024-04-{day:02d}" for day in range(at, 29, 3)] for at, name in enumerate("pqr", 1)}
    workspace.configure(
        compare={"replicates": {"split": "2024-04-15", "listed": listed}, "permutations": 200}
    )
    finding = said(workspace)[0]
    assert (
        "days before 2024-04-15 and later days differ from 07:00 to 09:00, with later days higher" in finding
    )
    assert adjusted(workspace, "listed: p vs q").min() > 0.05


def test_networks_with_no_site_in_common_are_refused(workspace):
    lay_out_days(workspace, lambda day, hour: 0, lambda site, day: (site < 2) == (day < 14))
    workspace.configure(compare={"replicates": {"split": "2024-04-15"}})
    assert "no site in common" in workspace.fails(2, "compare")
    assert "after 2024-04-01" in workspace.fails(2, "compare", "--set", "compare.replicates.split=2025-01-01")


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        (["a"] * 24, "only one value, 'a'"),
        (["a"] * 23 + ["b"], "only one site: 'b' (p023)"),
        ([""] * 24, "blank at every site"),
        (range(24), "too many groups"),
    ],
)
def test_a_column_that_makes_no_groups_is_refused(workspace, kinds, message):
    lay_out(workspace, kind=list(kinds))
    assert message in workspace.fails(3, "compare")


def test_blank_and_lone_sites_are_left_out_and_tiny_groups_warned_of(workspace):
    lay_out(workspace, kind=[*KINDS[:6], "c", *[""] * 17])
    warnings = said(workspace)[1]
    for words in ("17 sites whose 'kind' is blank", "only one site: 'c' (p006)", "any p-value to reach 0.05"):
        assert words in warnings
    assert workspace.table("compare/tests")["draws"] == [20]


def test_a_column_is_guessed_only_if_it_is_the_one_and_twins_are_refused(workspace):
    lay_out(workspace)
    workspace.configure(compare=None)
    assert "column 'kind' is taken" in said(workspace)[1]
    lay_out(workspace, twin=KINDS)
    assert "cannot be told apart" in workspace.fails(3, "compare")
    workspace.configure(compare=None)
    assert "kind, twin" in workspace.fails(2, "compare")


def test_zones_of_a_map_can_be_the_groups(workspace):
    lay_out(workspace)
    write_features(
        workspace, "zones.geojson", [box(-1, -1, 0.5, 2), box(0.5, -1, 2, 2)], use=["park", "farm"]
    )
    workspace.configure(
        sites={"crs": "EPSG:4326"},
        covariates={"zones": {"land": {"path": "zones.geojson", "column": "use"}}},
        compare={"groups": "land"},
    )
    said(workspace)
    members = workspace.table("compare/members")
    west = {f"p{at:03d}" for at in np.flatnonzero(POINTS[:, 0] < 0.5)}
    assert set(members["member"][members["group"] == "park"]) == west


def test_opposite_directions_differ_and_those_either_side_of_north_do_not(workspace):
    lay_out(workspace, (5 * NOISE + 30 * BUMP) % 360)
    workspace.configure(curves={"angles": "degrees"})
    assert said(workspace)[0] == "kind: a and b differ from t = 3 to 5"


def test_matrices_differ_in_entries(workspace):
    lay_out(workspace)
    entries = np.array([2, 0, 2]) + 0.05 * NOISE[:, :3] + np.outer(KINDS == "b", [0, 0, 1])
    rows = [(f"p{at:03d}", *("uu", "uv", "vv")[one], value) for (at, one), value in np.ndenumerate(entries)]
    workspace.write("curves.csv", [("site", "row", "column", "value"), *rows])
    workspace.configure(smooth=None)
    workspace.configure(smooth={"geometry": "spd"})
    assert said(workspace)[0] == "kind: a and b differ in v–v"


@pytest.mark.parametrize(
    ("axis", "label", "times", "expected"),
    [
        (None, "hour of the day", [7.25, 9.5], "from 07:15 to 09:30"),
        (None, "hours since 4:00", [18, 22], "from 22:00 to 02:00"),
        (None, "hours since Sat 0:00", [10, 50], "from Sat 10:00 to Mon 02:00"),
        (TimeAxis("days", period="year"), "", [0, 59], "from 1 Jan to 1 Mar"),
        (TimeAxis("hours", origin="2024-02-28"), "", [6, 30], "from 28 Feb 2024 06:00 to 29 Feb 2024 06:00"),
    ],
)
def test_intervals_are_named_in_the_users_units(axis, label, times, expected):
    assert ComparedTimes(np.array(times), np.ones(2), False, axis, label).span(0, 1) == expected


def test_densities_differ_and_have_means_that_integrate_to_one(workspace):
    lay_out(workspace, np.exp(0.1 * NOISE + BUMP / 6))
    workspace.configure(smooth=None)
    workspace.configure(smooth={"geometry": "density", "density": {"from": "values"}})
    assert "a and b differ" in said(workspace)[0]
    means = workspace.table("compare/means")
    assert_allclose(np.trapezoid(workspace.curves("compare/means"), np.unique(means["t"])), 1)
    assert np.isnan(means["lower"]).all()


def test_canadas_regions_differ_as_in_the_book(workspace, shared):
    folder = shared / "data" / "canadian-weather"
    workspace.configure(
        curves={"path": str(folder / "curves.csv"), "variable": "temperature"},
        sites={"path": str(folder / "sites.csv")},
        smooth={"basis": "fourier", "size": 7, "penalty": 0, "period": 365},
        compare={"groups": "region", "correlation": "ignore"},
    )
    assert "differ at all times" in said(workspace)[0]
    table = workspace.table("compare/intervals")
    found = dict(zip(table["test"], np.c_[table["first_t"], table["last_t"]], strict=True))
    assert_array_equal(found["region: Arctic vs Atlantic"], [1, 365])
    assert_array_equal(found["region: Arctic vs Continental"], [19, 359])
    assert_allclose(np.unique(adjusted(workspace, "region: Arctic vs Pacific")), [1 / 56, 2 / 56])
    assert_allclose(found["region: Atlantic vs Pacific"], [17, 74], atol=7)
    assert_allclose(found["region: Atlantic vs Continental"], [267, 73], atol=12)  # p is flat there
    assert_allclose(found["region: Continental vs Pacific"], [293, 101], atol=7)
