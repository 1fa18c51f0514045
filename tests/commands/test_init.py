import json

import pytest
import yaml

from tests.support import invoke


def initialised(workspace, *files):
    config = workspace.folder / "new" / "fkrig.yaml"
    result = invoke("init", *(workspace.folder / file for file in files), "--out", config, "--json")
    assert result.exit_code == 0, result.stderr
    run = invoke("krige", config)
    assert run.exit_code == 0, run.stderr
    return yaml.safe_load(config.read_text(encoding="utf-8")), json.loads(result.stdout)


@pytest.mark.parametrize(
    ("scenario", "kind", "covariate"), [("city", "events", "docks"), ("weather", "curves", "elevation")]
)
def test_a_simulated_folder_is_recognised(workspace, scenario, kind, covariate):
    invoke("simulate", scenario, "--out", workspace.folder)
    config, files = initialised(workspace, ".")
    assert [config[name]["path"] for name in (kind, "sites", "targets")] == [
        f"../{kind}.parquet",
        "../sites.csv",
        "../targets.csv",
    ]
    assert config["sites"]["covariates"] == [covariate]
    assert files["unused"] == [str(workspace.folder / "truth.csv")]


def test_trips_are_read_from_their_start_whatever_the_files_are_called(city):
    trips = [(7, time, 1, time, site) for site, time in city.rows("events.csv")[1:]]
    header = ("Bike Id", "End Date", "EndStation Id", "Start Date", "StartStation Id")
    city.write("a #1.csv", [header, *trips[::2]])
    city.write("a #2.csv", [header, *trips[1::2]])
    city.write("c.csv", [("no", "Longitude", "Latitude", "docks"), *city.rows("sites.csv")[1:]])
    config, _ = initialised(city, "targets.csv", "c.csv", "a #1.csv", "a #2.csv")
    assert config["events"] == {
        "path": ["../a #1.csv", "../a #2.csv"],
        "columns": {"site": "StartStation Id", "time": "Start Date"},
    }
    assert config["sites"]["columns"] == {"site": "no", "x": "Longitude", "y": "Latitude"}


def test_years_become_replicates_and_no_targets_a_grid(weather):
    rows = [(year, *row) for year in (2020, 2021) for row in weather.rows("curves.csv")[1:]]
    weather.write("curves.csv", [("year", "station", "day", "temp"), *rows])
    config, _ = initialised(weather, "curves.csv", "sites.csv")
    assert config["curves"]["columns"] == {
        "site": "station",
        "t": "day",
        "value": "temp",
        "replicate": "year",
    }
    assert config["targets"] == {"grid": {"spacing": 0.03}}


def test_init_says_what_is_missing_and_keeps_an_existing_config(weather):
    before = weather.config.read_text()
    assert invoke("init", weather.folder, "--out", weather.config).exit_code == 4
    assert weather.config.read_text() == before
    result = invoke("init", weather.folder / "curves.csv", "--out", weather.folder / "other.yaml")
    assert result.exit_code == 3
    assert "no file gives the sites' positions" in result.stderr


def test_rows_whose_counts_are_all_missing_are_not_taken_for_events(city):
    hours = [f"2024-07-0{day} {hour:02d}:00" for day in range(1, 5) for hour in range(24)]
    city.write("hourly.csv", [("site", "time", "count"), *((s, t, "") for s in range(1, 13) for t in hours)])
    files = (city.folder / name for name in ("hourly.csv", "sites.csv"))
    assert invoke("init", *files, "--out", city.config, "--force").exit_code == 0
    assert "events.columns" in city.fails(3, "smooth")
