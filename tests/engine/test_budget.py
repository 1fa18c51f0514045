"""The store keeps itself small, and never at the cost of a result that is in use."""

import gc
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fkrig_cli
from tests.support import split_by_day, write_network


def size_of(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def entries(workspace, stage):
    return list(workspace.folder.glob(f".fkrig/entries/{stage}-*"))


def test_nightly_runs_keep_the_store_within_twice_what_is_in_use(city):
    later = {file: file.read_bytes() for file in split_by_day(city)[3:]}
    for file in later:
        file.unlink()
    for file, content in later.items():
        file.write_bytes(content)
        city.run("moments")
    held = size_of(city.folder / ".fkrig/entries")
    city.run("clean")
    assert 1 < held / size_of(city.folder / ".fkrig/entries") <= 2
    assert city.run("moments").computed == []


@pytest.mark.parametrize(("budget", "kept"), [("unlimited", 4), ("1 GB", 4), ("10 kB", 1), (0, 1)])
def test_the_budget_is_a_setting(weather, budget, kept):
    weather.configure(store_budget=budget)
    for times in (5, 6, 7, 8):
        weather.run("smooth", "--set", f"output.times={times}")
    assert len(entries(weather, "smooth")) == kept
    assert weather.run("smooth", "--set", "output.times=8").computed == []


def test_what_was_used_longest_ago_goes_first(weather):
    weather.configure(store_budget="250%")
    for size in (5, 6, 5, 7):
        weather.run("smooth", "--set", f"smooth.size={size}")
    assert weather.run("smooth", "--set", "smooth.size=5").computed == []
    assert weather.run("smooth", "--set", "smooth.size=6").computed == ["smooth"]


def test_another_configs_results_stay(weather):
    weather.configure(store_budget=0)
    other = weather.folder / "other.yaml"
    other.write_text(weather.config.read_text() + "output: {dir: other, times: 5}\n")
    fkrig_cli.run(other, "moments")
    weather.run("moments")
    assert fkrig_cli.run(other, "moments").computed == []
    other.unlink()
    weather.run("moments")
    assert len(entries(weather, "moments")) == 1


def test_a_result_in_a_running_program_stays_readable(weather):
    weather.configure(store_budget=0)
    result = fkrig_cli.run(weather.config, "smooth")
    before = result.table("smoothed")
    weather.configure(output={"times": 5})
    subprocess.run([sys.executable, "-m", "fkrig_cli", "smooth", "--quiet", weather.config], check=True)
    assert result.table("smoothed") == before
    del result
    gc.collect()
    weather.run("smooth")
    assert len(entries(weather, "smooth")) == 1


KILLED_AT_A_REMOVAL = """
import os, signal, sys
from itertools import count
from fkrig_cli.commands.main import main

seen = count()

def watch(event, arguments):
    if event == "os.remove" and str(arguments[0]).endswith(".npy") and next(seen):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(watch)
main(sys.argv[1:])
"""


def test_a_kill_during_eviction_leaves_no_half_of_an_entry(weather):
    weather.configure(store_budget=0)
    weather.run("smooth")
    expected = weather.curves("smoothed")
    command = [sys.executable, "-c", KILLED_AT_A_REMOVAL, "smooth", "--set=output.times=5", weather.config]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    assert list(weather.folder.glob(".fkrig/entries/.fkrig-partial-smooth-*"))
    assert weather.run("smooth", "--set=output.times=5").computed == []
    again = weather.run("smooth")
    assert (again.computed, again.warnings) == (["smooth"], [])
    assert_array_equal(weather.curves("smoothed"), expected)
    assert not list(weather.folder.rglob(".fkrig-partial-*"))


def test_no_large_array_is_in_two_entries(workspace):
    rng = np.random.default_rng(0)
    write_network(workspace, rng.random((22, 2)), rng.normal(size=(22, 900)), 20)
    workspace.run("bands")
    files = [
        file for file in workspace.folder.glob(".fkrig/entries/*/*.npy") if file.stat().st_size > 100_000
    ]
    holders = {(np.load(file).tobytes(), file.parent) for file in files}
    assert len(dict(holders)) == len(holders) > 0
    expected = workspace.curves("predictions")
    workspace.run("bands", "--set=bands.level=0.8")
    assert_array_equal(workspace.curves("predictions"), expected)


def test_a_trial_of_one_stage_leaves_the_later_stages_results(weather):
    weather.run("bands")
    weather.run("smooth", "--set", "smooth.size=5")
    assert weather.run("bands").computed == []


def test_results_stay_while_a_later_stages_input_is_away(weather):
    weather.configure(store_budget=0)
    weather.run("krige")
    away = (weather.folder / "targets.csv").rename(weather.folder / "away")
    weather.run("smooth")
    away.rename(weather.folder / "targets.csv")
    assert weather.run("krige").computed == []


def test_comparisons_with_a_file_that_was_replaced_do_not_pile_up(city):
    (header, *rows), counts = city.rows("events.csv"), []
    city.configure(events={"path": ["a.csv", "events.csv"]}, store_budget=0)
    for night in range(3):
        city.write("a.csv", [header, *rows[: 300 + night]])
        city.run("smooth")
        counts.append(len(entries(city, "sums-*")))
    assert counts == [3, 3, 3]
    city.run("clean")
    assert len(entries(city, "sums-*")) == 3
