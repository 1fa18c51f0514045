"""`fkrig run` on the Loop from an empty store, against a process that only imports its libraries."""

import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.datasets import write_config

IMPORTS = "import numpy, scipy, pyarrow, matplotlib.pyplot"


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True)
    return time.perf_counter() - start


def print_speed(repeats=7):
    pairs = []
    for _ in range(repeats):
        with TemporaryDirectory() as folder:
            config = write_config("Loop", folder)
            pairs.append((seconds("-m", "fkrig_cli", "run", "--quiet", config), seconds("-c", IMPORTS)))
    run, imports = map(median, zip(*pairs, strict=True))
    print(f"run on the Loop {run:.2f} s, imports {imports:.2f} s: {run / imports:.1f} times; target 8, aim 4")


if __name__ == "__main__":
    print_speed()
