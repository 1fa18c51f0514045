"""`fkrig run` on the Loop from an empty store, against a process that only imports its libraries."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.datasets import write_config
from benchmarks.timing import fkrig, python, race

IMPORTS = "import numpy, scipy, pyarrow, matplotlib.pyplot"


def print_speed(repeats=7):
    with TemporaryDirectory() as folder:
        commands = fkrig("run", write_config("Loop", folder)), python("-c", IMPORTS)
        run, imports = (cost.seconds for cost in race(Path(folder), commands, repeats))
    print(f"run on the Loop {run:.2f} s, imports {imports:.2f} s: {run / imports:.1f} times")


if __name__ == "__main__":
    print_speed()
