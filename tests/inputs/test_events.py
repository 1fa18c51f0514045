"""From rows of events to days."""

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.tables.formats import parquet


def daily_totals(city):
    city.run("smooth", "--set", "output.times=2401")
    return np.trapezoid(city.curves("smoothed"), dx=0.01)


def test_the_calendar_accounts_for_every_row(city):
    calendar = {"to": "2024-07-09", "weekdays": ["mon", "tue", "wed", "thu", "fri"], "holidays": "US"}
    city.configure(events={"replicates": calendar | {"exclude": ["2024-07-02"]}})
    city.run("smooth")
    per_day = np.bincount([int(time[8:10]) for _, time in city.rows("events.csv")[1:]])
    assert city.diagnostics["smooth"]["rows"] == {
        "read": per_day.sum(),
        "used": per_day[[1, 3, 5, 8, 9]].sum(),
        "dropped": {
            "outside from and to": per_day[10],
            "weekday not chosen": per_day[6] + per_day[7],
            "holiday": per_day[4],
            "excluded date": per_day[2],
        },
    }


def test_a_day_without_events_is_a_zero(city):
    rows = [row for row in city.rows("events.csv") if row[0] != "1" or row[1][8:10] != "05"]
    city.write("events.csv", rows)
    assert daily_totals(city)[0] == pytest.approx(sum(row[0] == "1" for row in rows) / 10, rel=0.01)


def test_zoned_times_go_on_the_local_clock(city):
    city.run("smooth")
    local, rows = city.curves("smoothed"), city.rows("events.csv")
    city.write("events.csv", [rows[0], *((s, f"{np.datetime64(t) + 5 * 3600}Z") for s, t in rows[1:])])
    assert "set events.timezone" in " ".join(city.run("smooth").warnings)
    city.configure(events={"timezone": "America/Chicago"})
    city.run("smooth")
    assert_allclose(city.curves("smoothed"), local)


def test_parquet_in_small_batches_equals_csv(city, monkeypatch):
    city.run("smooth")
    whole = city.curves("smoothed")
    table = pyarrow.csv.read_csv(city.folder / "events.csv")
    pyarrow.parquet.write_table(table.sort_by("time"), city.folder / "events.parquet")
    monkeypatch.setattr(parquet, "BATCH_ROWS", 97)
    city.run("smooth", "--set", "events.path=events.parquet")
    assert_allclose(city.curves("smoothed"), whole, atol=1e-10)


def test_each_days_count_at_a_site_is_that_sites_count(city):
    city.write("targets.csv", city.rows("sites.csv")[:2])
    city.configure(output={"replicates": True}, krige={"method": "ordinary"})
    city.run("krige")
    days = [time[:10] for site, time in city.rows("events.csv") if site == "1"]
    dates, counts = np.unique(days, return_counts=True)
    assert list(dict.fromkeys(city.table("replicates")["replicate"])) == list(dates)
    assert_allclose(city.curves("replicates", "count")[:, -1], counts)
    assert city.table("replicates")["value"].min() >= 0


def test_the_loop_set_up_is_read_whole(workspace, shared):
    data = shared / "data/divvy-2013"
    days = {"from": "2013-08-12", "to": "2013-12-31", "weekdays": ["mon", "tue", "wed", "thu", "fri"]}
    workspace.configure(
        events={"path": str(data / "events.parquet"), "replicates": days | {"holidays": "US"}},
        sites={"path": str(data / "sites.csv"), "where": {"in_loop": 1, "online_date": {"to": "2013-08-10"}}},
        targets={"grid": {"spacing": "1 km"}},
    )
    workspace.run("bands")
    found = workspace.diagnostics["smooth"]
    assert (found["sites"], found["replicates"], found["rows"]["used"]) == (43, 97, 175_083)
    assert workspace.table("bands")["lower"].min() >= 0
