"""Work in processes."""

import subprocess
import sys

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
