"""Operators' own files, read in place, and invented rows in the same shapes."""

import csv
from datetime import datetime

import numpy as np
import pytest

from tests.support import invoke

EXPORTS = {
    "capital-2017-q1": ("Start station number", "Start date", "%m/%d/%Y %H:%M"),
    "divvy-2016-q4": ("from_station_id", "starttime", "%m/%d/%Y %H:%M:%S"),
    "hubway-2016-04": ("start station id", "starttime", "%Y-%m-%d %H:%M:%S"),
    "jersey-city-2016-01": ("Start Station ID", "Start Time", "%Y-%m-%d %H:%M:%S"),
    "la-metro-2017-q1": ("start_station_id", "start_time", "%m/%d/%Y %H:%M"),
    "london-2016-01": ("StartStation Id", "Start Date", "%d/%m/%Y %H:%M"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_with_a_column_mapping(workspace, shared, name):
    path, (site, time, spelling) = shared / f"data/raw-exports/{name}-trips.csv", EXPORTS[name]
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    ids = sorted({row[site] for row in rows})
    workspace.write("sites.csv", [("site", "x", "y"), *((one, n % 9, n // 9) for n, one in enumerate(ids))])
    workspace.configure(
        events={"path": str(path), "columns": {"site": site, "time": time}},
        sites="sites.csv",
        targets="sites.csv",
    )
    if name.startswith("london"):
        assert "is ambiguous" in workspace.fails(3, "smooth")
        workspace.configure(events={"time_format": spelling})
    workspace.run(
        "krige",
        "--set",
        "krige.method=nearest",
        "--set",
        "output.replicates=true",
        "--set",
        "output.times=[24]",
    )

    assert workspace.diagnostics["smooth"]["rows"] == {"read": 200, "used": 200, "dropped": {}}
    days, found = (
        [str(datetime.strptime(row[time], spelling).date()) for row in rows],
        workspace.table("replicates"),
    )
    for day in set(days):
        assert found["count"][found["replicate"] == day].sum() == pytest.approx(days.count(day))


@pytest.mark.parametrize("files", ["hubway*", "jersey*", "la-metro*", "divvy*"])
def test_init_makes_an_export_run(workspace, shared, files):
    assert invoke("init", shared / "data/raw-exports" / files, "--out", workspace.config).exit_code == 0
    workspace.run("krige")
    assert workspace.diagnostics["smooth"]["rows"]["read"] == 200


def test_sites_come_from_the_trip_rows(city):
    city.run("krige")
    expected = city.table("predictions")["value"]
    at = {site: [lat, lon] for site, lon, lat, _ in city.rows("sites.csv")[1:]}
    trips = [[time, 1, *at["1"], site, *at[site]] for site, time in city.rows("events.csv")[1:]]
    trips[0][-2:], trips[1][-2:], trips[-1][-2:] = [0, 0], ["", ""], [41.95, -87.7]
    header = [
        "Start Time",
        *(f"{end} Station {part}" for end in ("End", "Start") for part in ("ID", "Latitude", "Longitude")),
    ]
    city.write("events.csv", [header, *trips])
    city.configure(sites=None, events={"columns": {"site": "Start Station ID", "time": "Start Time"}})
    assert any(
        "more than one position, and got their commonest: 1, 12" in one for one in city.run("krige").warnings
    )
    np.testing.assert_allclose(city.table("predictions")["value"], expected, atol=1e-9)
