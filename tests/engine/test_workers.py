"""Work in processes."""

import signal
import subprocess
import sys
from threading import get_ident

from fkrig_cli.analyses.network import smooth
from fkrig_cli.engine.workers import Processes, Workers
from fkrig_cli.threads import lending, on_idle_cores

STALLING = """
import time
from fkrig_cli.engine.workers import Processes

for _ in Processes(2).map(time.sleep, [0, 100, 100]):
    print("started", flush=True)
"""


def test_processes_end_with_a_run_that_is_killed():
    run = subprocess.Popen(
        [sys.executable, "-c", STALLING], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert run.stdout.readline().strip() == b"started"
    run.kill()
    assert run.communicate(timeout=30)[0] == b""  # the pipe stays open while any worker holds it


def test_a_killed_worker_is_one_line_and_the_status_of_too_little_memory(weather, monkeypatch):
    def read_network(*_):
        return list(Processes(1).map(signal.raise_signal, [signal.SIGKILL]))

    monkeypatch.setattr(smooth, "read_network", read_network)
    (line,) = (line for line in weather.fails(3, "smooth", "--quiet").splitlines())
    assert "a worker was killed" in line
    assert "--jobs 1" in line


def test_idle_cores_are_lent_to_one_thread_and_not_again_to_its_workers():
    def threads(_):
        return {get_ident(), *on_idle_cores(lambda _: get_ident(), range(4))}

    with lending(Workers(2).map):
        found = list(on_idle_cores(threads, range(4)))
    assert all(len(own) == 1 and get_ident() not in own for own in found)
    assert threads(None) == {get_ident()}
