"""Calibrated bands, checked at places that took no part in the fit."""

import numpy as np
import pytest

from fkrig_cli.methods.bands.calibrated import calibrate
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, invoke, read_columns, write_network

TIMES = np.arange(30.0)


def test_coverage_of_new_heavy_tailed_curves():
    rng, inside, whole = np.random.default_rng(0), [], []
    for _ in range(150):
        curves = rng.standard_t(4, (135, 1, 1)) * rng.normal(size=(135, 1, 30)) * (1 + TIMES / 5)
        calibration = calibrate(curves[:35], TIMES)
        inside.append(np.abs(curves[35:]) <= calibration.reach(0.9, "pointwise", TIMES)[1])
        whole.append(np.all(np.abs(curves[35:]) <= calibration.reach(0.9, "simultaneous", TIMES)[1], axis=2))
    assert np.mean(whole) == pytest.approx(33 / 36, abs=0.02)
    for part in np.split(np.array(inside), 3, axis=-1):
        assert part.mean() == pytest.approx(0.9, abs=0.025)


def test_a_long_record_is_covered_at_every_hour_of_its_cycle():
    """Its stretches are as long as the cycle, so one time from the start of each would see a single hour."""
    rng, times = np.random.default_rng(0), np.arange(12_000.0)
    curves = rng.normal(size=(120, 1, len(times))) * (1 + times / 6000) * np.where(times % 6, 1, 2)
    calibration = calibrate(curves[:60], times)
    inside = np.abs(curves[60:, 0]) <= calibration.reach(0.9, "pointwise", times)[1]
    for part in (*np.split(inside, 3, axis=1), inside[:, ::6], inside[:, 1::6]):
        assert part.mean() == pytest.approx(0.9, abs=0.02)
    whole = np.all(np.abs(curves[60:, 0]) <= calibration.reach(0.9, "simultaneous", times)[1], axis=1)
    assert 0.75 < whole.mean() < 1


def test_bands_cover_a_field_and_widen_away_from_the_sites(workspace):
    rng = np.random.default_rng(1)
    points = rng.random((200, 2))
    points[-1] = 1.8
    truth = gaussian_curves(Places(points), 40, rng)
    write_network(workspace, points, truth, 50)
    assert "calibrated" in workspace.run("bands").findings["bands"]
    lower, upper = workspace.curves("bands", "lower"), workspace.curves("bands", "upper")
    assert np.mean((lower < truth[50:]) & (truth[50:] < upper)) == pytest.approx(0.9, abs=0.03)
    width = np.mean(upper - lower, axis=1)
    assert width[-1] > 1.5 * np.median(width)


def test_daily_count_bands_hold_the_raw_counts_of_hidden_stations(workspace):
    invoke("simulate", "city", "--out", workspace.folder, "--sites", 120, "--replicates", 14)
    header, *stations = workspace.rows("sites.csv")
    workspace.write("sites.csv", [header, *stations[::2]])
    workspace.write("targets.csv", [header, *stations[1::2]])
    workspace.run("bands", "--set", "output.replicates=true", "--set", "output.times=[7, 12, 24]")

    events, bands = read_columns(workspace.folder / "events.parquet"), workspace.table("replicate_bands")
    starts = bands["replicate"].astype("datetime64[s]")
    counts = np.empty(len(starts))
    for target in set(bands["target"]):
        times, rows = np.sort(events["time"][events["site"] == target]), bands["target"] == target
        ends = starts[rows] + (3600 * bands["t"][rows]).astype(int)
        counts[rows] = np.searchsorted(times, ends) - np.searchsorted(times, starts[rows])
    held = (bands["lower"] <= counts) & (counts <= bands["upper"])
    assert 0.85 < held[bands["t"] > 7].mean() < 0.96
    assert held[bands["t"] == 7].mean() > 0.85

    lower, value, upper = (workspace.curves("bands", column)[:, 1] for column in ("lower", "value", "upper"))
    assert lower.min() >= 0
    assert np.corrcoef(value, upper - lower)[0, 1] > 0.7


def test_replicated_curves_get_bands_for_each_replicate(workspace):
    invoke("simulate", "weather", "--out", workspace.folder, "--replicates", 3)
    workspace.run("bands", "--set", "output.replicates=true")
    each, mean = workspace.table("replicate_bands"), workspace.table("bands")
    assert np.array_equal(each["value"], workspace.table("replicates")["value"])
    assert np.mean(each["upper"] - each["lower"]) > np.mean(mean["upper"] - mean["lower"])


def test_too_few_sites_for_the_level_are_said_to_be(weather):
    assert any("14 sites are too few for 90% bands" in text for text in weather.run("bands").warnings)
    assert not any("too few" in text for text in weather.run("bands", "--set", "bands.level=0.8").warnings)


def test_nested_scores_on_maritimes(maritimes):
    maritimes.configure(smooth={"basis": "none"}, sites={"crs": None}, validate={"nested": True})
    maritimes.run("validate")
    found = maritimes.diagnostics["validate"]
    assert found["errors"]["mean"] == pytest.approx(1.8435, abs=1e-4)
    assert found["errors"]["auto"] < 0.6
    points, curves = (row["coverage"] for row in found["coverage"] if row["level"] == 0.9)
    assert 0.87 <= points <= 0.93
    assert 0.83 <= curves <= 0.97
