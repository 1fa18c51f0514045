"""Days of 23 and 25 hours, days that are only partly recorded, and coarse stamps."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.inputs.events.file_sums import StoredSums
from fkrig_cli.inputs.events.stamps import Offsets
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.smoothing.events import HOUR, EventSmoother
from fkrig_cli.methods.smoothing.exposure import StampSteps
from fkrig_cli.methods.smoothing.outages import find_outages
from fkrig_cli.methods.smoothing.timeline import MIDDLES, Timeline

RATE = 60
"""Events per hour at each site."""
MONDAY = 19_905 * 86_400
"""2024-07-01, in seconds."""


@pytest.fixture
def network(workspace):
    workspace.write("sites.csv", [("site", "x", "y"), ("a", 0, 0), ("b", 1, 0)])
    workspace.configure(events={"path": "events*.parquet"}, sites="sites.csv")
    return workspace


def write(network, seconds, name="events", zone=None):
    """Both sites get these events."""
    times = pa.array(np.tile(np.asarray(seconds).astype(np.int64), 2), pa.timestamp("s", zone))
    table = pa.table({"site": np.repeat(["a", "b"], len(seconds)), "time": times})
    pyarrow.parquet.write_table(table, network.folder / f"{name}.parquet")


def steady(start, stop):
    return np.arange(start + 1800 // RATE, stop, 3600 // RATE)


def steady_in(zone, first, days, hour=0):
    """Seconds in UTC, over whole local days."""
    ends = (np.datetime64(first) + np.timedelta64(24 * day + hour, "h") for day in (0, days))
    return steady(
        *(datetime.fromisoformat(str(end)).replace(tzinfo=ZoneInfo(zone)).timestamp() for end in ends)
    )


def wave(hours):
    return RATE * (1 + 0.8 * np.sin(2 * np.pi * hours / 12))


def following_the_wave(days, first=0):
    """Seconds at which the wave's count passes each whole number, plus a fraction for each day."""
    hours = np.arange(24 * 600 + 1) / 600
    counts = np.concatenate([[0], np.cumsum(wave(hours[1:] - 1 / 1200)) / 600])
    day = np.arange(days)[:, None]
    seconds = np.floor(3600 * np.interp(np.arange(24 * RATE) + (day + 0.5) / days, counts, hours))
    return (MONDAY + 86_400 * (first + day) + seconds).ravel()


def smoothed(network, *settings):
    """The first site's curve, the stage's diagnostics, and its warnings."""
    warnings = network.run("smooth", *(part for one in settings for part in ("--set", one))).warnings
    return network.curves("smoothed")[0], network.diagnostics["smooth"], " ".join(warnings)


@pytest.mark.parametrize(
    ("zone", "first", "days", "calendar", "changes"),
    [
        ("America/Chicago", "2024-11-02", 3, {}, {"2024-11-03": 25}),
        ("Europe/Oslo", "2024-03-30", 3, {"silences": "zero"}, {"2024-03-31": 23}),
        ("Australia/Lord_Howe", "2024-04-06", 3, {}, {"2024-04-07": 24.5}),
        ("America/Santiago", "2024-04-05", 3, {}, {"2024-04-06": 25}),
        ("America/Chicago", "2024-10-31", 6, {"day_start": 4}, {"2024-11-02": 25}),
        ("Europe/Oslo", "2024-03-28", 7, {"day_start": 2.5}, {"2024-03-30": 23.5, "2024-03-31": 23.5}),
        ("America/Chicago", "2024-10-28", 14, {"period": "week"}, {"2024-11-03": 25}),
    ],
)
def test_a_steady_rate_is_flat_when_the_clocks_change(network, zone, first, days, calendar, changes):
    write(network, steady_in(zone, first, days), zone="UTC")
    network.configure(events={"timezone": zone, "replicates": calendar})
    curve, found, warnings = smoothed(network)
    assert_allclose(curve, RATE, rtol=0.01)
    assert (found["clock_changes"], found["partial_days"]) == (changes, {})
    assert found["rows"]["dropped"]["clocks changed"] == 2 * RATE * sum(changes.values())
    assert all(day in warnings for day in changes)


@pytest.mark.parametrize(
    ("first", "days", "period", "smooth"),
    [("2024-11-03", 1, "day", {"geometry": "sobolev"}), ("2024-03-04", 7, "week", {})],
)
def test_the_only_replicate_is_counted_by_its_exposure(network, first, days, period, smooth):
    write(network, steady_in("America/Chicago", first, days), zone="UTC")
    network.configure(events={"timezone": "America/Chicago", "replicates": {"period": period}}, smooth=smooth)
    curve, found, _ = smoothed(network)
    assert_allclose(curve, RATE, rtol=0.01)
    assert found["rows"]["dropped"] == {}


def test_the_only_day_is_not_mended_where_that_would_be_wrong(network):
    network.configure(events={"timezone": "America/Chicago"})
    spring = np.datetime64("2024-03-10", "s").astype(int)
    write(network, steady(spring, spring + 86_400))
    assert_allclose(smoothed(network)[0], RATE, rtol=0.01)
    write(network, steady_in("America/Chicago", "2024-11-03", 1) // 3600 * 3600, zone="UTC")
    assert "Add another day" in network.fails(3, "smooth")


def test_written_offsets_show_a_change_without_a_timezone(network):
    write(network, steady_in("America/Chicago", "2024-11-02", 3), zone="America/Chicago")
    curve, found, _ = smoothed(network)
    assert_allclose(curve, RATE, rtol=0.01)
    assert found["clock_changes"] == {"2024-11-03": 25}
    assert not Offsets({(day, offset) for day in range(5) for offset in (-300, -360)}).changes()


def with_holes(network):
    """From Monday noon to the next Wednesday at 9, less six hours around one midnight."""
    seconds = steady(MONDAY + 12 * 3600, MONDAY + (9 * 24 + 9) * 3600)
    write(network, seconds[np.abs(seconds - MONDAY - 4 * 86_400) > 3 * 3600])
    return {
        "2024-07-01": ["0:00 to 12:00"],
        "2024-07-04": ["21:00 to 24:00"],
        "2024-07-05": ["0:00 to 3:00"],
        "2024-07-10": ["9:00 to 24:00"],
    }


def test_partly_recorded_days_are_left_out_unless_declared_zero(network):
    holes = with_holes(network)
    curve, found, warnings = smoothed(network, "smooth.basis=fourier")
    assert_allclose(curve, RATE, rtol=0.01)
    assert found["partial_days"] == holes
    assert found["rows"]["dropped"] == {"day only partly recorded": 2 * RATE * (12 + 21 + 21 + 9)}
    assert "events.replicates.silences to zero" in warnings
    curve, found, _ = smoothed(network, "events.replicates.silences=zero", "smooth.penalty=0")
    assert curve[4 * 18] == pytest.approx(0.9 * RATE, rel=0.01)
    assert found["rows"]["dropped"] == {}


def test_sums_stored_without_a_timeline_show_the_same_days(network, monkeypatch):
    holes = with_holes(network)
    monkeypatch.setattr(StoredSums, "has_timeline", False)
    assert smoothed(network)[1]["partial_days"] == holes


def test_silences_on_many_days_are_zeros(network):
    seconds = steady(MONDAY, MONDAY + 12 * 86_400)
    day, hour = np.divmod((seconds - MONDAY) // 3600, 24)
    write(network, seconds[(day % 2 == 1) | (hour // 2 != day + 1)])
    _, found, warnings = smoothed(network)
    assert (found["partial_days"], found["rows"]["dropped"]) == ({}, {})
    assert "so common that it counts as zero" in warnings


def outage_days(counts):
    found = find_outages(counts.astype(float), np.arange(len(counts)) % 7, 4, np.ones(counts.shape, bool))
    return [one.row for one in found]


@pytest.mark.parametrize("level", [0.1, 5, 100])
def test_quiet_days_storms_and_opening_hours_are_not_outages(level):
    rng, day = np.random.default_rng(0), np.arange(140)[:, None]
    closing = np.where(day % 7 == 2, 13, np.where(day < 70, 18, 22))
    rates = level * ((MIDDLES > 7) & (closing > MIDDLES)) * rng.gamma(4, 1 / 4, (140, 1))
    rates[10::20] *= 0.03
    rates[15::20, 40:64] *= 0.15
    assert outage_days(rng.poisson(rates)) == []
    assert outage_days(6 * rng.poisson(rates / 6)) == []


def test_one_event_does_not_hide_an_outage():
    counts = np.random.default_rng(0).poisson(10, (14, 96))
    counts[8, 40:64] = np.arange(24) == 12
    assert outage_days(counts) == [8]


def test_a_timeline_does_not_depend_on_its_batches():
    times = np.random.default_rng(0).integers(-24 * HOUR, 48 * HOUR, 1000)
    times[0], timeline = 10**17, Timeline()
    for part in np.split(times, 100):
        timeline.add(part)
    days, counts = timeline.merged()
    assert_array_equal(days, np.unique(times // (24 * HOUR)))
    assert_array_equal(counts[:3].ravel(), np.histogram(times[1:] / HOUR, 288, (-24, 48))[0])


@pytest.mark.parametrize(
    ("minutes", "place", "stamps", "day_start"),
    [(15, 0, "start", 0), (20, 0, "start", 0), (30, 1, "end", 0), (60, 0.5, None, 0), (120, 0, "start", 3)],
)
def test_coarse_stamps_give_the_smooth_rate(network, minutes, place, stamps, day_start):
    """At the middle of a step, hourly stamps fall on half past."""
    step = 60 * minutes
    write(network, (following_the_wave(4) // step + place) * step)
    network.configure(events={"stamps": stamps, "replicates": {"day_start": day_start}})
    curve, found, warnings = smoothed(network)
    assert_allclose(curve, wave(np.arange(97) / 4 + day_start), atol=0.04 * RATE)
    assert (found["tick_minutes"], found["partial_days"]) == (minutes, {})
    assert f"taken as the {stamps or 'middle'} of its step" in warnings


def test_rates_leave_out_the_same_days_and_spread_their_stamps(network):
    write(network, (following_the_wave(11) // 3600 * 3600)[12 * RATE :])
    patterns = {"components": 1, "size": 12, "mean_penalty": 1e-9, "component_penalty": 1e-5}
    network.configure(events={"stamps": "start"}, patterns=patterns)
    network.run("patterns")
    assert list(network.diagnostics["rates"]["partial_days"]) == ["2024-07-01"]
    baseline = network.table("patterns/baselines")
    assert_allclose(baseline["value"], wave(baseline["t"]), atol=0.08 * RATE)  # half a step off gives 0.2


def test_rounding_up_to_midnight_adds_no_day(network):
    write(network, np.round(steady(MONDAY, MONDAY + 10 * 86_400) / 3600) * 3600)
    curve, found, _ = smoothed(network)
    assert_allclose(curve, RATE, rtol=0.07)
    assert list(found["partial_days"]) == ["2024-07-11"]


def test_each_file_has_its_own_step(network):
    write(network, following_the_wave(2), "events-fine")
    write(network, following_the_wave(2, first=2) // 3600 * 3600, "events-hours")
    write(network, following_the_wave(2, first=4) // 900 * 900, "events-quarters")
    write(network, [MONDAY + 8 * 3600], "events-late")
    curve, found, _ = smoothed(network, "events.stamps=start")
    assert_allclose(curve, wave(np.arange(97) / 4), atol=0.04 * RATE)
    assert [(one["minutes"], len(one["files"])) for one in found["steps"]] == [(15, 1), (60, 2)]
    assert "events-hours" in json.dumps(found["steps"][1])
    write(network, MONDAY + 86_400 * np.arange(20), "events-dates")
    assert "events-dates.parquet: column 'time' has dates but no times" in network.fails(3, "smooth")


def test_stamps_that_are_not_spread_get_a_warning_unless_declared_exact(network):
    write(network, following_the_wave(2))
    assert "events.stamps has no effect" in smoothed(network, "events.stamps=start")[2]
    write(network, np.append(following_the_wave(2), following_the_wave(2, first=2) // 3600 * 3600))
    assert "of the times seem rounded" in smoothed(network)[2]
    assert "rounded" not in smoothed(network, "events.stamps=exact")[2]


@pytest.mark.parametrize("smoothly", [True, False])
@pytest.mark.parametrize("length", [0.25, 0.5, 3])
@pytest.mark.parametrize(
    "basis", [BSplineBasis(0, 24, 51), BSplineBasis(0, 24, 48, True), FourierBasis(0, 24, 15)]
)
def test_spreading_keeps_the_total_and_has_its_poisson_term(basis, length, smoothly):
    """With one event at each stamp, the Poisson term is the sum of the squared norms of single events."""
    smoother, count = EventSmoother(basis), round(24 / length)
    sums = np.zeros((count, smoother.width))
    smoother.add(sums, np.arange(count), np.arange(count) * round(length * HOUR))
    to_coefficients, to_poisson = smoother.spread(StampSteps(length, -length / 2, 0), smoothly=smoothly)
    singles = sums @ to_coefficients
    assert_allclose(singles @ basis.total, 1)
    assert_allclose(basis.values(singles.sum(axis=0), MIDDLES), 1 / length, rtol=1e-4)
    if count <= basis.size:
        assert_allclose(sums @ to_poisson, np.sum(singles**2, axis=1))
    assert np.sum(sums @ to_poisson) == pytest.approx(np.sum(singles**2), rel=0.1)
