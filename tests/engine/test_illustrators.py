"""Figures drawn in other processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from operator import call, getitem
from pathlib import Path

import pytest

from fkrig_cli.engine.illustrators import LARGEST_SENT, illustrators

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they are used only on Linux")

AS_THE_PROGRAM = """
import sys
from fkrig_cli.commands.main import main

try:
    main(sys.argv[1:])
finally:
    print("matplotlib" in sys.modules)
"""
LEAVING_A_FOLDER = """
import atexit, pathlib

(folder := pathlib.Path(__file__).with_name("cache")).mkdir()
atexit.register(folder.rmdir)
"""
STALLING = """
import time
from fkrig_cli.engine.illustrators import illustrators

with illustrators(2, []) as draw:
    print(*set(draw(eval, ["__import__('time').sleep(0.05) or __import__('os').getpid()"] * 6)), flush=True)
    time.sleep(100)
"""


def is_running(process):
    try:
        return ") Z " not in Path(f"/proc/{process}/stat").read_text()
    except OSError:
        return False


def only_in(process, piece):
    if os.getpid() != process:
        os.kill(os.getpid(), signal.SIGKILL)
    return 2 * piece


def test_the_program_gets_the_same_figures_without_loading_matplotlib(weather):
    def drawn():
        return {
            file.name: file.read_bytes()
            for file in weather.out.rglob("*")
            if file.suffix in (".svg", ".html")
        }

    weather.configure(targets=None)
    weather.configure(targets={"grid": {"spacing": 0.1}}, krige={"method": "ordinary"})
    command = [sys.executable, "-c", AS_THE_PROGRAM, "run", "--jobs", "2", weather.config]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "False\n"
    aside = drawn()
    assert {"prediction_maps.svg", "held_out.svg", "report.html"} <= aside.keys()
    weather.run("run", "--force")
    assert drawn() == aside


def test_results_come_in_order_from_other_processes_unless_the_work_is_large():
    with illustrators(3, ["gc:collect"]) as draw:
        assert list(draw(abs, range(0, -50, -1))) == list(range(50))
        assert os.getpid() not in draw(call, [os.getpid] * 6)
        (large,) = draw(partial(getitem, [kept := bytes(LARGEST_SENT)]), [0])
        assert large is kept


def test_an_error_is_raised_in_the_run():
    with pytest.raises(ValueError, match="'three'"), illustrators(2, []) as draw:
        list(draw(int, ["1", "2", "three"]))


@pytest.mark.parametrize("fault", ["killed", "cannot load", "cannot start"])
def test_the_run_draws_what_they_cannot(fault, monkeypatch):
    if fault == "cannot start":
        monkeypatch.setattr(sys, "executable", os.devnull)
    with illustrators(2, ["no_such_module:rehearse"] if fault == "cannot load" else []) as draw:
        assert list(draw(partial(only_in, os.getpid()), range(5))) == [0, 2, 4, 6, 8]


def test_they_end_with_a_run_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", STALLING], stdout=subprocess.PIPE) as run:
        processes = run.stdout.readline().decode().split()
        assert [is_running(process) for process in processes] == [True, True]
        run.kill()
    deadline = time.monotonic() + 30
    while any(map(is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not any(map(is_running, processes))


@pytest.mark.parametrize("pieces", [["1"], ["three"]])
def test_their_exit_handlers_run_however_the_work_ends(pieces, tmp_path, monkeypatch):
    (tmp_path / "untidy.py").write_text(LEAVING_A_FOLDER)
    monkeypatch.syspath_prepend(tmp_path)
    with suppress(ValueError), illustrators(2, ["untidy:folder.exists"]) as draw:
        list(draw(int, ["0"]))
        assert (tmp_path / "cache").exists()
        list(draw(int, pieces))
    assert not (tmp_path / "cache").exists()
