"""Kills, full disks and overlapping runs, in real processes."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import read_columns


def start(workspace, *arguments, **options):
    command = [sys.executable, "-m", "fkrig_cli", *arguments, workspace.config]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def outputs(workspace):
    files = (file for file in workspace.out.rglob("*.*") if file.name[0] != "." and file.suffix != ".txt")
    return {file.relative_to(workspace.out): file.read_bytes() for file in files}


KILLED_AT_A_RENAME = """
import os, signal, sys
from itertools import count
from pathlib import Path
from fkrig_cli.commands.main import main

pattern, wanted, seen = sys.argv[1], int(sys.argv[2]), count(1)

def watch(event, arguments):
    if event == "os.rename" and Path(arguments[0]).match(pattern) and next(seen) == wanted:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(watch)
main(sys.argv[3:])
"""


@pytest.mark.parametrize(
    ("pattern", "number"),
    [
        ("entries/.*variogram*", 1),
        ("entries/.*bands*", 1),
        ("out/.*diagnostics.json", 1),
        ("out/.*.parquet", 3),
    ],
)
def test_a_kill_leaves_whole_outputs_and_no_lock(weather, pattern, number):
    """The run is killed just before it would put a finished file or entry in its place."""
    weather.run("bands", "--set", "variogram.nugget=1")
    new = outputs(weather)
    weather.run("bands")
    weather.run("clean")
    old = outputs(weather)

    arguments = [pattern, str(number), "bands", "--set", "variogram.nugget=1", weather.config]
    assert (
        subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, *arguments]).returncode == -signal.SIGKILL
    )
    assert list(weather.folder.rglob(".fkrig-partial-*"))
    left = outputs(weather)
    assert all(content in (old[name], new[name]) for name, content in left.items())
    assert left != new
    assert (left != old) == (number > 1)
    assert (weather.out / "OUT-OF-DATE.txt").exists()

    weather.run("bands", "--set", "variogram.nugget=1", "--wait", "0")
    assert outputs(weather) == new
    assert not [*weather.folder.rglob(".fkrig-partial-*"), *weather.out.glob("*.txt")]


@pytest.mark.parametrize("setting", ["output.times=5000", "output.format=csv"])
def test_a_write_that_fails_leaves_the_earlier_outputs(weather, setting):
    """A limit on the size of files stands in for a full disk, in the store and in the output folder."""
    weather.configure(output={"times": 500})
    weather.run("krige")
    before = outputs(weather)
    process = start(
        weather,
        "krige",
        "--set",
        setting,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2),
    )
    assert "cannot write" in process.communicate()[1]
    assert process.returncode == 4
    assert outputs(weather) == before
    assert "predictions" in weather.run("krige", "--set", setting).outputs


def test_a_folder_that_cannot_be_made_exits_with_4(weather):
    for key in ("store", "output.dir"):
        assert "cannot write" in weather.fails(4, "smooth", "--set", f"{key}=sites.csv/folder")


def test_overlapping_runs_take_turns(weather):
    processes = [start(weather, "krige") for _ in range(2)]
    summaries = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert sorted(summary.count("cached") for summary in summaries) == [0, 4]


def test_the_machines_zone_and_locale_do_not_matter(city):
    city.configure(events={"timezone": "Europe/Oslo"})
    city.run("smooth")
    expected = outputs(city)
    elsewhere = {"TZ": "Pacific/Kiritimati", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    process = start(city, "smooth", "--force", env=os.environ | elsewhere)
    process.communicate()
    assert (process.returncode, outputs(city)) == (0, expected)


def test_outputs_that_other_settings_remove_are_named(weather):
    weather.run("krige")
    assert "removed" not in weather.invoke("smooth").stderr
    printed = weather.invoke("variogram", "--set", "krige.method=ordinary").stderr
    assert "removed predictions.parquet, targets.parquet, which came from other settings" in printed
    assert not (weather.out / "predictions.parquet").exists()


def test_a_failed_run_marks_the_outputs_as_out_of_date(weather):
    weather.run("krige")
    weather.fails(3, "krige", "--set", "curves.path=absent.csv")
    assert (weather.out / "OUT-OF-DATE.txt").exists()
    weather.run("krige")
    assert not (weather.out / "OUT-OF-DATE.txt").exists()


def test_outputs_beside_the_inputs_are_not_read_or_written_over(weather):
    (weather.folder / "data").mkdir()
    (weather.folder / "curves.csv").rename(weather.folder / "data/curves.csv")
    weather.configure(curves={"path": "data/*.csv"}, output={"dir": "data", "format": "csv"})
    weather.run("krige")
    assert weather.run("krige").computed == []
    assert "would replace an input" in weather.fails(
        4, "krige", "--set", "curves.path=data/curves.csv", "--set", "output.dir=."
    )


def test_ids_cannot_act_in_a_spreadsheet_or_a_terminal(weather):
    weather.write("targets.csv", [("site", "x", "y"), ("=1+1", 0.5, 0.5), ("\x1b[31m[bold]", 90, 90)])
    result = weather.invoke("krige", "--set", "output.format=csv")
    assert "?[31m[bold]" in result.stderr
    assert read_columns(weather.out / "targets.csv")["target"][0] == "'=1+1"


def test_an_edited_output_is_kept_and_a_lost_ledger_blocks_nothing(weather):
    weather.configure(output={"format": "csv"})
    weather.run("krige")
    before = outputs(weather)
    (weather.out / ".fkrig-outputs.json").write_text("")
    weather.run("krige")
    (weather.out / "predictions.csv").write_text("mine")
    weather.run("krige")
    assert outputs(weather) == before | {Path("predictions.csv.kept-1"): b"mine"}


def test_an_error_early_in_a_large_file_ends_the_process(city):
    (city.folder / "events.csv").write_text("site,time\n1,soon\n" + "1,2024-07-01 08:00\n" * 2_000_000)
    process = start(city, "smooth")
    assert "row 2" in process.communicate(timeout=120)[1]
    assert process.returncode == 3


@pytest.mark.parametrize("flags", [(), ("--quiet", "--json")])
def test_a_reader_that_has_left_does_not_stop_the_run(weather, flags):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "fkrig_cli", "smooth", *flags, weather.config]
    status = subprocess.run(command, stdout=writing, stderr=writing).returncode
    os.close(writing)
    assert status == 0
    assert weather.curves("smoothed").shape == (14, 20)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["--version"], 4), (["run", "--help"], 4), (["--unknown"], 2), (["run", "--unknown"], 2)],
)
def test_help_or_usage_that_cannot_be_written_is_no_bug(arguments, status):
    command = [sys.executable, "-m", "fkrig_cli", *arguments]
    with Path("/dev/full").open("w") as full:
        assert subprocess.run(command, stdout=full, stderr=full).returncode == status


def test_a_terminal_that_closes_does_not_stop_the_run(weather):
    """As after `disown`, when no hang-up signal comes."""
    terminal, own_end = os.openpty()
    command = [sys.executable, "-m", "fkrig_cli", "smooth", weather.config]
    process = subprocess.Popen(command, stderr=own_end, env=os.environ | {"TERM": "xterm"})
    os.close(own_end)
    os.read(terminal, 1)
    os.close(terminal)
    assert process.wait() == 0
    assert weather.curves("smoothed").shape == (14, 20)
