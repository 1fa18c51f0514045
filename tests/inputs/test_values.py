"""Codes, limits, flags, units and running totals among measured values; and typical days of them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.tables.missing_codes import find_codes
from tests.inputs.published import IDS, POINTS, START, assert_same, clean, guessed, readings, smoothed

HEADER, DATA = ("site", "t", "value"), {"path": "data.csv"}


@pytest.mark.parametrize(
    ("code", "share"), [(-999, 0.002), (-99.9, 0.3), (9999, 0.7), (-1, 0.1), (-32768, 0.5)]
)
def test_a_code_is_found_at_any_share(workspace, code, share):
    rows, rng = readings(), np.random.default_rng(0)
    is_coded = (rng.random(len(rows)) < share) | (np.arange(len(rows)) == 9)
    expected = clean(workspace, [row for row, coded in zip(rows, is_coded, strict=True) if not coded])
    workspace.write(
        "data.csv", [HEADER, *((s, t, code if c else x) for (s, t, x), c in zip(rows, is_coded, strict=True))]
    )
    found, warnings = smoothed(workspace, "curves", DATA)
    assert_same(found, expected)
    assert f"{code} comes {is_coded.sum()} time" in warnings and "curves.missing" in warnings
    smoothed(workspace, "curves", DATA | {"not_missing": code})
    assert workspace.diagnostics["smooth"]["rows"]["dropped"] == {}


@pytest.mark.parametrize("seed", range(5))
def test_real_values_are_not_taken_for_codes(seed):
    rng = np.random.default_rng(seed)
    for values in (
        np.maximum(rng.normal(7, 3, 2000).round(), -1),
        np.minimum(rng.uniform(20, 110, 2000).round(), 99),
        np.r_[rng.lognormal(3, 1, 500).round().clip(0, 450), 999],
        rng.choice([-1.0, 0, 0, 1], 500),
        rng.normal(-90, 8, 500).round(1).clip(-99.9),
    ):
        assert find_codes(values)[0] == []


def test_a_code_in_a_covariate_leaves_out_the_site_and_is_refused_at_a_target(workspace):
    heights = [120, 340, -999.9, 800, 95, 410]
    expected = clean(workspace, [row for row in readings() if row[0] != "S03"])
    workspace.write(
        "sites.csv",
        [("site", "lon", "lat", "z1"), *((s, *p, h) for s, p, h in zip(IDS, POINTS, heights, strict=True))],
    )
    workspace.write("data.csv", [HEADER, *readings()])
    found, warnings = smoothed(workspace, "curves", DATA, sites={"path": "sites.csv", "covariates": "z1"})
    assert_same(found, expected)
    assert all(words in warnings for words in ("S03", "z1", "-999.9", "sites.missing"))
    workspace.write("targets.csv", [("site", "lon", "lat", "z1"), ("a", -87.65, 41.85, 9999)])
    assert "targets.not_missing" in workspace.fails(3, "krige", "--set", "targets=targets.csv")


@pytest.mark.parametrize(
    ("spell", "key", "choice", "meant"),
    [
        (lambda x: "<16" if x < 16 else x, "censored", "half", lambda x: 8 if x < 16 else x),
        (
            lambda x: "ND" if x < 16 else "> 24" if x > 24 else x,
            "censored",
            "zero",
            lambda x: 0 if x < 16 else min(x, 24),
        ),
        (lambda x: f"{x}*" if x < 16 else f"{x} E" if x > 25 else x, "flags", "keep", lambda x: x),
        (lambda x: f"{x}s" if x < 15 else x, "flags", "drop", lambda x: "" if x < 15 else x),
        (lambda x: f"{round(10 * x):+05d},1", "flags", "keep", lambda x: round(10 * x)),
    ],
)
def test_limits_and_flags_need_a_key_that_init_sets(workspace, spell, key, choice, meant):
    expected = clean(workspace, [(s, t, meant(x)) for s, t, x in readings()])
    workspace.write("data.csv", [HEADER, *((s, t, spell(x)) for s, t, x in readings())])
    assert f"curves.{key}" in workspace.fails(3, "smooth", "--set", "curves.path=data.csv")
    assert_same(smoothed(workspace, "curves", DATA | {key: choice})[0], expected)
    assert key in guessed(workspace, "data.csv", "sites.csv")[1]["curves"]


def test_rows_of_units_and_a_header_in_a_comment(workspace):
    expected = clean(workspace, readings())
    above = [("# made up",), ("# STN", "time", "no2"), ("", "UTC", "ppb"), ("", "", "Avg")]
    workspace.write("data.txt", [*above, *readings()])
    found, config, _ = guessed(workspace, "data.txt", "sites.csv")
    assert_same(found, expected)
    assert config["curves"]["columns"]["site"] == "STN"
    assert "row of units" in " ".join(workspace.diagnostics["warnings"])


def test_mixed_units_are_refused_until_converted(workspace):
    expected = clean(workspace, readings())
    rows = (
        (s, t, 1.8 * x + 32, "°F") if s in IDS[:2] else (s, t, x, "°C" if x > 20 else "deg C")
        for s, t, x in readings()
    )
    workspace.write("data.csv", [(*HEADER, "Unit"), *rows])
    message = workspace.fails(3, "smooth", "--set", "curves.path=data.csv")
    assert "°F at S01, S02" in message and "curves.units" in message
    assert_same(smoothed(workspace, "curves", DATA | {"units": {"°F": [1 / 1.8, -32 / 1.8]}})[0], expected)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Validity", 1, -1),
        ("valid", "true", "false"),
        ("qc", "ok", "Invalid"),
        ("value_valid", "Y", "N"),
        ("QC Name", "Valid", "Invalid"),
    ],
)
def test_values_marked_invalid_are_left_out(workspace, name, good, bad):
    expected = clean(workspace, [row for row in readings() if row[2] > 15])
    workspace.write(
        "data.csv",
        [(*HEADER, name), *((s, t, x, good) if x > 15 else (s, t, 0, bad) for s, t, x in readings())],
    )
    found, _, said = guessed(workspace, "data.csv", "sites.csv")
    assert_same(found, expected)
    assert name in said


def test_running_totals_of_readings(workspace):
    rows = readings()
    expected = clean(workspace, [row for row in rows if row[1] > START])
    totals = np.cumsum(np.reshape([x for _, _, x in rows], (6, -1)), axis=1).ravel()
    workspace.write("data.csv", [HEADER, *((s, t, x) for (s, t, _), x in zip(rows, totals, strict=True))])
    assert "curves.cumulative" in smoothed(workspace, "curves", DATA)[1]
    assert_same(smoothed(workspace, "curves", DATA | {"cumulative": True})[0], expected)


def test_a_sensor_that_never_changes_is_named(workspace):
    workspace.write("data.csv", [HEADER, *((s, t, 0 if s == "S05" else x) for s, t, x in readings())])
    assert "S05 (always 0)" in smoothed(workspace, "curves", DATA)[1]


@pytest.mark.parametrize(
    ("calendar", "days", "length"),
    [
        ({"weekdays": "mon-fri", "exclude": "2023-02-01"}, [0, 1, 3, 4, 7, 8, 9, 10, 11, 14], 24),
        ({"period": "week"}, [0, 7], 168),
        ({"day_start": "4:00", "to": "2023-02-01"}, [1 / 6, 7 / 6, 13 / 6], 24),
    ],
)
def test_a_typical_period_is_the_mean_of_those_chosen(workspace, calendar, days, length):
    rows = readings(15 * 24)
    workspace.write("data.csv", [HEADER, *rows])
    found, _ = smoothed(workspace, "curves", DATA | {"replicates": calendar}, smooth={"basis": "none"})
    values = np.reshape([x for _, _, x in rows], (6, -1))
    assert_allclose(
        found["value"], np.mean([values[:, round(24 * day) :][:, :length] for day in days], axis=0).ravel()
    )
    assert_allclose(found["t"][:length], np.arange(length))


def test_the_calendar_chooses_among_replicates_that_are_dates(workspace):
    workspace.write(
        "data.csv", [("replicate", *HEADER), *((t.date(), s, t.hour, x) for s, t, x in readings(168))]
    )
    smoothed(workspace, "curves", DATA | {"replicates": {"weekdays": "sat-sun"}})
    assert workspace.diagnostics["smooth"]["replicates"] == 2


@pytest.mark.parametrize("is_folded", [True, False])
def test_a_date_has_the_same_t_in_a_leap_year(workspace, is_folded):
    rows = [
        (t.year, s, t, 100 * t.month + t.day) for s, t, _ in readings(731, timedelta(1), datetime(2019, 1, 1))
    ]
    workspace.write("data.csv", [("year", *HEADER), *rows])
    keys = {"replicates": {"period": "year"}} if is_folded else {"columns": {"replicate": "year"}}
    found, warnings = smoothed(workspace, "curves", DATA | keys, smooth={"basis": "none"})
    assert_allclose(found["value"][:365], [value for _, _, _, value in rows[:365]])
    assert "29 February" in warnings


@pytest.mark.parametrize("code", [-7999, 6999, -555, -990, "9.96921e+36", "No data", "///"])
def test_rarer_codes_are_found(workspace, code):
    expected = clean(workspace, [row for at, row in enumerate(readings()) if at % 11 != 5])
    rows = ((s, t, code if at % 11 == 5 else x) for at, (s, t, x) in enumerate(readings()))
    workspace.write("data.csv", [HEADER, *rows])
    assert_same(smoothed(workspace, "curves", DATA)[0], expected)


def test_a_far_value_that_is_not_spelt_like_a_code_is_only_in_doubt():
    values = np.r_[np.arange(100) / 10, [500] * 4]
    assert find_codes(values) == ([], [500])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        (lambda unit: [("site", "t", f"NO2 ({unit})")], lambda x, unit: [x]),
        (lambda unit: [HEADER, ("", "UTC", unit)], lambda x, unit: [x]),
        (lambda unit: [HEADER], lambda x, unit: [f"{x:.4f} {unit}"]),
        (lambda unit: [(*HEADER, "value_unit")], lambda x, unit: [x, unit]),
    ],
    ids=["in the name", "in a row", "after the number", "in a column"],
)
def test_units_are_compared_wherever_they_stand(workspace, header, spell):
    expected = clean(workspace, readings())
    for unit, factor, sites in (("ppb", 1, IDS[:4]), ("ppm", 1000, IDS[4:])):
        rows = ((s, t, *spell(x / factor, unit)) for s, t, x in readings() if s in sites)
        workspace.write(f"in/{unit}.csv", [*header(unit), *rows])
    columns = {"value": {"any": ["value", "NO2 (ppb)", "NO2 (ppm)"]}}
    section = {"path": "in", "columns": columns, "flags": "keep"}
    workspace.configure(curves=section)
    assert "ppm at S05, S06" in workspace.fails(3, "smooth")
    assert_same(smoothed(workspace, "curves", section | {"units": {"ppm": 1000}})[0], expected)
