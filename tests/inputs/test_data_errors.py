"""Bad data exit with 3, and say what, where and what to do."""

import pytest


def spoil(workspace, name, row, column, value):
    rows = workspace.rows(name)
    rows[row - 1][column] = value
    workspace.write(name, rows)


@pytest.mark.parametrize(
    ("name", "row", "column", "value", "expected"),
    [
        ("curves.csv", 7, 2, "warm", "curves.csv, row 7, column 'value': 'warm' is not a number"),
        ("curves.csv", 3, 1, "0", "curves.csv, row 3, column 't': '0' is a time at which site 's00' already"),
        ("sites.csv", 4, 1, "", "sites.csv, row 4, column 'x': '' is missing"),
        ("sites.csv", 5, 0, "s00", "sites.csv, row 5, column 'site': 's00' has two positions"),
        ("targets.csv", 2, 2, "inf", "targets.csv, row 2, column 'y': 'inf' is too large"),
        ("curves.csv", 1, 2, "valeu", "there is no column 'value'. Did you mean 'valeu'?"),
    ],
)
def test_a_bad_cell_is_pointed_at(weather, name, row, column, value, expected):
    spoil(weather, name, row, column, value)
    assert expected in weather.fails(3)


@pytest.mark.parametrize("time", ["2024-02-30 08:00:00", "yesterday"])
def test_a_bad_time_is_pointed_at(city, time):
    spoil(city, "events.csv", 100, 1, time)
    assert f"events.csv, row 100, column 'time': '{time}' is not a valid date and time" in city.fails(3)


def test_a_missing_file_suggests_its_neighbour(weather):
    assert "Did you mean 'curves.csv'?" in weather.fails(3, "run", "--set", "curves.path=curve.csv")


def test_missing_values_and_unknown_sites_are_counted(weather):
    spoil(weather, "curves.csv", 7, 2, "NA")
    spoil(weather, "curves.csv", 30, 0, "s01x")
    assert "'s01x' (near 's01')" in " ".join(weather.run("smooth").warnings)
    assert weather.diagnostics["smooth"]["rows"]["dropped"] == {"missing value": 1, "unknown site": 1}


def test_a_failed_run_leaves_the_earlier_outputs(weather):
    weather.run("smooth")
    before = (weather.out / "smoothed.parquet").read_bytes()
    spoil(weather, "curves.csv", 7, 2, "warm")
    weather.fails(3)
    assert (weather.out / "smoothed.parquet").read_bytes() == before


def test_the_replicated_method_needs_replicates(weather):
    assert "at least 3 replicates" in weather.fails(3, "run", "--set", "krige.method=replicated")


@pytest.mark.parametrize(
    ("name", "row", "expected"),
    [
        ("curves.csv", ("s01", 3650, 10), "no site has a value from t = 19 to 3650"),
        ("curves.csv", ("s01", 20, -4321), "such as -4321 at site 's01', t = 20"),
        ("targets.csv", ("moon", 50, 50), "farther from every site than the network is wide: moon"),
    ],
)
def test_a_likely_mistake_is_warned_of(weather, name, row, expected):
    weather.write(name, [*weather.rows(name), row])
    assert any(expected in warning for warning in weather.run("krige").warnings)


def test_degrees_are_not_taken_for_the_sites_planar_units(weather):
    weather.write("targets.csv", [("site", "lon", "lat"), ("a", 0.5, 0.5)])
    assert "cannot be placed among sites in planar" in weather.fails(2, "krige")
