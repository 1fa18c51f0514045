"""Timing whole processes. This module loads no library, since a child inherits its parent's peak memory."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def python(*arguments):
    return [sys.executable, *map(str, arguments)]


def fkrig(*arguments):
    return python("-m", "fkrig_cli", *arguments, "--quiet")


def empty_store(folder):
    for name in (".fkrig", "out"):
        shutil.rmtree(folder / name, ignore_errors=True)


def measure(command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(
        time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output
    )


def race(folder, commands, repeats, before=empty_store):
    """Each command's median time and highest memory, with the commands taking turns."""
    costs = [[] for _ in commands]
    for _ in range(repeats):
        for own, command in zip(costs, commands, strict=True):
            before(folder)
            own.append(measure(command, folder))
    return [
        Cost(median(one.seconds for one in own), max(one.megabytes for one in own), own[-1].output)
        for own in costs
    ]
