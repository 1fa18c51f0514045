"""Counts for intervals give what their events would."""

from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.smoothing.intervals import BINS, DAY, binned
from tests.inputs.published import IDS, START, assert_same, clean, guessed, smoothed, trips

DAYS = 15
EVENTS = trips(30_000, DAYS)
HEADER, DATA = ("site", "time", "count"), {"path": "data.csv", "columns": {"count": "count"}}


def counts(minutes=60, sites=IDS):
    """With rows of zero. Each time starts its interval."""
    step = timedelta(minutes=minutes)
    found = Counter((site, (time - START) // step) for site, time in EVENTS)
    return [
        (site, START + at * step, found[site, at])
        for site in sites
        for at in range(-(-DAYS * 1440 // minutes))
    ]


def of_counts(workspace, rows, **keys):
    workspace.write("data.csv", [HEADER, *rows])
    return smoothed(workspace, "events", DATA | keys)


def running(table):
    values = table["value"].reshape(6, -1)
    return np.cumsum(values[:, 1:] + values[:, :-1], axis=1) / 8


@pytest.mark.parametrize("minutes", [5, 15, 25, 60, (15, 60)])
def test_counts_give_the_totals_and_the_day_of_their_events(workspace, minutes):
    expected = running(clean(workspace, EVENTS))
    rows = (
        counts(minutes)
        if isinstance(minutes, int)
        else counts(minutes[0], IDS[:3]) + counts(minutes[1], IDS[3:])
    )
    found = running(of_counts(workspace, rows)[0])
    assert workspace.diagnostics["smooth"]["rows"]["used"] == len(EVENTS)
    assert_allclose(found[:, -1], expected[:, -1], rtol=1e-3)
    assert np.abs(found - expected).max() < 0.005 * expected.max()


def wide(rows):
    return [(rows[at][1], *(count for _, _, count in rows[at :: 24 * DAYS])) for at in range(24 * DAYS)]


def totals(rows):
    sums = np.cumsum(np.reshape([count for _, _, count in rows], (6, -1)), axis=1).ravel() + 5000
    later = [(s, t + timedelta(hours=1), total) for (s, t, _), total in zip(rows, sums, strict=True)]
    return [*((site, START, 5000) for site in IDS), *later]


FORMS = {
    "without zeros": lambda rows: [HEADER, *(row for row in rows if row[2])],
    "hours to 24": lambda rows: [
        ("Station", "Date", "Hour", "Entries"),
        *((s, t.date(), t.hour + 1, n) for s, t, n in rows),
    ],
    "wide": lambda rows: [("timestamp", *IDS), *wide(rows)],
    "wide with blanks": lambda rows: [
        ("timestamp", *IDS),
        *((t, *(n or "" for n in own)) for t, *own in wide(rows)),
    ],
    "hours across": lambda rows: [
        ("site", "date", *(f"{hour}:00" for hour in range(24))),
        *((*rows[at][:2], *(n for _, _, n in rows[at : at + 24])) for at in range(0, len(rows), 24)),
    ],
    "two lanes": lambda rows: [
        HEADER,
        *((s, t, n // 3) for s, t, n in rows),
        *((s, t, n - n // 3) for s, t, n in rows),
    ],
    "listed twice": lambda rows: [HEADER, *rows, *rows[:500]],
    "running totals": lambda rows: [HEADER, *totals(rows)],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_counts_is_recognised(workspace, form):
    expected = of_counts(workspace, counts())[0]
    workspace.write("form.csv", form(counts()))
    assert_same(guessed(workspace, "form.csv", "sites.csv")[0], expected)


def test_totals_that_start_anew_each_day_need_the_key(workspace):
    rows = counts()
    expected = of_counts(workspace, rows)[0]
    sums = np.cumsum(np.reshape([count for _, _, count in rows], (-1, 24)), axis=1).ravel()
    daily = [(s, t + timedelta(hours=1), total) for (s, t, _), total in zip(rows, sums, strict=True)]
    workspace.write("data.csv", [HEADER, *((site, START, 0) for site in IDS), *daily])
    assert "events.cumulative" in workspace.fails(2, "smooth")
    assert_same(smoothed(workspace, "events", DATA | {"cumulative": True})[0], expected)


def test_gaps_codes_and_dead_days_are_not_zeros(workspace):
    expected = running(of_counts(workspace, counts())[0])[:, -1]

    def spoilt(site, time, count):
        day = (time - START).days
        if (site == "S01" and day % 2 and time.hour == 10) or (site == "S02" and day < 5 and time.hour > 12):
            return []
        return [
            (site, time, -1 if site == "S03" and day > 9 else 0 if site == "S04" and day in (3, 8) else count)
        ]

    found, warnings = of_counts(workspace, [row for one in counts() for row in spoilt(*one)])
    assert_allclose(running(found)[:, -1], expected, rtol=0.025)
    assert abs(running(found)[0, -1] / expected[0] - 1) < 0.005
    said = workspace.diagnostics["smooth"]
    assert said["counts"]["site_days_unrecorded"] == {"S02": 5, "S03": 5}
    assert said["counts"]["site_days_filled"] == 7 and list(said["closures"]) == ["S04"]
    assert "-1 comes 120 times" in warnings


def test_files_of_counts_that_disagree_need_a_key(workspace):
    rows = counts()
    expected = of_counts(workspace, rows)[0]
    workspace.write("in/a.csv", [HEADER, *((s, t, n // 2) for s, t, n in rows)])
    workspace.write("in/b.csv", [HEADER, *((s, t, n - n // 2) for s, t, n in rows)])
    assert "events.overlaps" in workspace.fails(3, "smooth", "--set", "events.path=in")
    assert_same(smoothed(workspace, "events", DATA | {"path": "in", "overlaps": "add"})[0], expected)


def test_counts_have_the_calendar_patterns_and_bands_of_counts(workspace):
    of_counts(workspace, counts(), replicates={"weekdays": "mon-fri"})
    workspace.configure(
        targets={"grid": {"spacing": "9 km"}}, output={"replicates": True}, krige={"method": "idw"}
    )
    workspace.run("bands")
    table = workspace.table("replicate_bands")
    assert len(set(table["replicate"])) == 11
    assert_allclose(table["count"][table["t"] == 24].mean(), len(EVENTS) / 6 / DAYS, rtol=0.03)
    workspace.run(
        "patterns", "--set", "patterns={components: 1, mean_penalty: 1e-6, component_penalty: 1e-6}"
    )
    assert "counts do not have" in workspace.fails(2, "flows")


def test_a_column_of_counts_is_not_passed_over_in_silence(workspace):
    workspace.write("data.csv", [HEADER, *(row for row in counts() if row[2])])
    assert "events.columns.count" in smoothed(workspace, "events", {"path": "data.csv"})[1]


def test_spreading_keeps_each_count_within_its_interval():
    rng, width = np.random.default_rng(0), DAY // BINS
    edges = np.sort(rng.choice(3 * BINS, 60, replace=False))
    amounts = rng.poisson(4, 30) ** 2.0
    found = binned(edges[::2] * width, edges[1::2] * width, amounts, absent_is_zero=False)
    assert found.counts.min() >= 0
    assert_allclose(
        np.add.reduceat(np.append(found.counts, 0), edges), np.c_[amounts, 0 * amounts].ravel(), atol=1e-6
    )
