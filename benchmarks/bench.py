"""Whole-process time and memory, each beside a peer in the same run. The inputs take 2 GB of disk."""

import argparse
import shutil
import subprocess
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import empty_store, fkrig, measure, python, race

BASELINE = "7187518"
PEERS = Path(__file__).resolve().parent / "peers"
FIXED = [
    f"--set={setting}"
    for setting in (
        "smooth.basis=none",
        "krige.method=ordinary",
        "variogram={model: exponential, partial_sill: 1, range: 0.3, nugget: 0}",
    )
]
PREDICTIONS = (
    "import numpy as np, pyarrow.parquet as pq; "
    + "v = pq.read_table('out/predictions.parquet')['value'].to_numpy()"
)


@contextmanager
def workload(kind, *arguments):
    with TemporaryDirectory() as folder:
        subprocess.run(python("-m", "benchmarks.workloads", kind, folder, *arguments), check=True)
        yield Path(folder)


@contextmanager
def baseline():
    """A command like `fkrig`, for the release that speed is compared with."""
    with TemporaryDirectory() as folder:
        source = subprocess.run(["git", "archive", BASELINE, "fkrig_cli"], capture_output=True, check=True)
        subprocess.run(["tar", "-xC", folder], input=source.stdout, check=True)
        yield lambda *arguments: ["env", f"PYTHONPATH={folder}", *fkrig(*arguments)]


def beside_baseline(work, folder, command, repeats):
    with baseline() as earlier:
        ours, peer = race(folder, [fkrig(command), earlier(command)], repeats)
    show(work, ours, f"{BASELINE}: {peer}", f"{ours.seconds / peer.seconds:.2f} times")
    return ours


def show(work, ours, peer, finding):
    print(f"{work}: {ours}\n    beside {peer}\n    {finding}", flush=True)


def parquet(repeats):
    read = python("-c", "import pyarrow.parquet as pq; pq.read_table('events/all.parquet')")
    for form in ("microseconds", "shuffled", "sorted"):
        with workload("events", 40_000_000, form) as folder:
            ours, peer = race(folder, [fkrig("smooth"), read], repeats)
        finding = f"{ours.seconds / peer.seconds:.2f} times"
        show(f"smooth, 40 million events, {form}", ours, f"read_table: {peer}", finding)
    with workload("events", 200_000_000, "sorted") as folder:
        (large,) = race(folder, [fkrig("smooth")], repeats)
    finding = (
        f"{large.seconds / ours.seconds:.1f} times as long, "
        f"{large.megabytes / ours.megabytes:.2f} times the memory"
    )
    show("smooth, 200 million events, sorted", large, f"40 million: {ours}", finding)


def csv(repeats):
    read = python("-c", "import pyarrow.csv; pyarrow.csv.read_csv('events/all.csv')")
    with workload("events", 10_000_000, "csv") as folder:
        ours, peer = race(folder, [fkrig("smooth"), read], repeats)
    finding = f"{ours.seconds / peer.seconds:.2f} times"
    show("smooth, 10 million CSV rows, month first", ours, f"read_csv: {peer}", finding)


def nightly(repeats):
    def without_last_night(folder):
        empty_store(folder)
        last = max((folder / "events").iterdir())
        last.rename(folder / "aside")
        measure(fkrig("smooth"), folder)
        (folder / "aside").rename(last)

    for suffix in ("parquet", "csv"):
        with workload("events", 40_000_000, f"daily-{suffix}") as folder:
            (scratch,) = race(folder, [fkrig("smooth")], repeats)
            (added,) = race(folder, [fkrig("smooth")], repeats, without_last_night)
        finding = f"{scratch.seconds / added.seconds:.1f} times faster"
        show(
            f"smooth, a 365th daily {suffix} file of 40 million events in all",
            added,
            f"from scratch: {scratch}",
            finding,
        )


def krige(repeats):
    work = "krige, 2,000 sites, 10,000 targets, 365 times"
    with workload("curves", 2000, 10_000, 365) as folder:
        bare, ours = race(folder, [python(PEERS / "bare_numpy.py"), fkrig("krige", *FIXED)], repeats)
        first = float(measure(python("-c", f"{PREDICTIONS}; print(v[0])"), folder).output)

        def agreeing(cost):
            return f"first prediction differs by {abs(float(cost.output.split()[0]) - first):.0e}"

        finding = f"{ours.seconds / bare.seconds:.2f} times; {agreeing(bare)}"
        show(work, ours, f"bare NumPy: {bare}", finding)
        if (
            shutil.which("Rscript")
            and not subprocess.run(["Rscript", "-e", "library(gstat)"], capture_output=True).returncode
        ):
            (peer,) = race(folder, [["Rscript", str(PEERS / "gstat.R")]], min(repeats, 3))
            finding = f"{peer.seconds / ours.seconds:.1f} times faster; {agreeing(peer)}"
            show(work, ours, f"gstat's krige0: {peer}", finding)
        else:
            print("gstat is not installed (Debian: r-cran-gstat)")
        for library in ("pykrige", "gstools"):
            if not find_spec(library):
                print(f"{library} is not installed (pip install '.[bench]')")
                continue
            peer = measure(python(PEERS / "one_time.py", library), folder)
            looped = peer.seconds + 364 * float(peer.output.split()[1])
            finding = f"{looped / ours.seconds:,.0f} times faster; {agreeing(peer)}"
            show(work, ours, f"{library}: {looped:,.0f} s, EXTRAPOLATED from one time", finding)


def bands(repeats):
    bootstrap = fkrig("bands", *FIXED, "--set=bands={method: bootstrap, draws: 500}")
    with workload("curves", 500, 10_000, 96) as folder:
        ours, peer = race(folder, [bootstrap, fkrig("krige", *FIXED)], repeats)
    work = "bands, 500 sites, 10,000 targets, 96 times, 500 draws"
    show(work, ours, f"krige: {peer}", f"{ours.seconds / peer.seconds:.1f} times")


def large(repeats):
    work = "run, 50,000 sites, 100,000 targets, 48 times"
    with workload("curves", 50_000, 100_000, 48) as folder:
        ours = beside_baseline(work, folder, "run", min(repeats, 3))
    with workload("curves", 5_000, 10_000, 48) as folder:
        (tenth,) = race(folder, [fkrig("run")], min(repeats, 3))
    show(work, ours, f"a tenth: {tenth}", f"{ours.seconds / tenth.seconds:.1f} times")


def million(repeats):
    costs = []
    for cells in (1_000_000, 100_000):
        with workload("terrain", cells) as folder:
            costs += race(folder, [fkrig("run")], min(repeats, 3))
    ours, tenth = costs
    work = "run, a million cells, 12 times, a raster covariate, to GeoTIFF"
    show(work, ours, f"a tenth: {tenth}", f"{ours.seconds / tenth.seconds:.1f} times")


def record(repeats):
    work, libraries = "run, ten years of hours at 36 sites", "numpy, scipy.linalg, matplotlib.pyplot"
    read = python("-c", f"import {libraries}, pyarrow.parquet as pq; pq.read_table('curves.parquet')")
    with workload("record", 10) as folder:
        ours, peer = race(folder, [fkrig("run"), read], repeats)
    finding = f"{ours.seconds / peer.seconds:.1f} times"
    show(work, ours, f"imports and read_table: {peer}", finding)
    with workload("record", 1) as folder:
        (year,) = race(folder, [fkrig("run")], repeats)
    show(work, ours, f"one year: {year}", f"{ours.seconds / year.seconds:.1f} times")


def divvy(repeats):
    with workload("divvy", "early") as folder:
        beside_baseline("run, 200 Divvy stations", folder, "run", repeats)


def patterns(repeats):
    with workload("divvy", "all") as folder:
        beside_baseline("patterns, 300 Divvy stations", folder, "patterns", min(repeats, 3))


def store(_):
    """The first night has 30 daily files, and each night adds one."""
    with workload("events", 2_000_000, "daily-parquet", 40) as folder:
        (folder / "events").rename(folder / "later")
        (folder / "events").mkdir()
        sizes = []
        for day, file in enumerate(sorted((folder / "later").iterdir())[:129], start=1):
            file.rename(folder / "events" / file.name)
            if day >= 30:
                measure(fkrig("run"), folder)
                sizes.append(sum(one.stat().st_size for one in folder.glob(".fkrig/**/*.*")) / 1e6)
        measure(fkrig("clean"), folder)
        in_use = sum(one.stat().st_size for one in folder.glob(".fkrig/**/*.*")) / 1e6
    for nights in (15, 100):
        finding = f"{sizes[nights - 1] / sizes[0]:.1f} times"
        show(
            f"the store after {nights} nights",
            f"{sizes[nights - 1]:.0f} MB",
            f"the first: {sizes[0]:.0f} MB",
            finding,
        )
    print(f"    {in_use:.0f} MB of the last are in use")


def local(_):
    error = python("-c", f"{PREDICTIONS}; print(np.mean((v - np.load('truth.npy').ravel()) ** 2))")
    with workload("curves", 2000, 10_000, 48) as folder:
        for method in ("ordinary", "universal", "auto"):
            errors = []
            for neighbours in (50, "all"):
                measure(fkrig("krige", f"--set=krige={{method: {method}, neighbours: {neighbours}}}"), folder)
                errors.append(float(measure(error, folder).output))
            work, finding = f"{method}, 50 of 2,000 sites", f"{errors[0] / errors[1] - 1:+.2%}"
            show(work, f"squared error {errors[0]:.5f}", f"all sites: {errors[1]:.5f}", finding)


def idle(repeats):
    with workload("curves", 35, 10, 48) as folder:
        measure(fkrig("run"), folder)
        commands = fkrig("run"), python("-m", "fkrig_cli", "--help"), python("-c", "import click, yaml")
        *costs, peer = race(folder, commands, 3 * repeats, lambda _: None)
        for work, command, ours in zip(("a run with nothing to do", "--help"), commands, costs, strict=False):
            traced = [command[0], "-X", "importtime", *command[1:]]
            imports = subprocess.run(traced, cwd=folder, capture_output=True, text=True, check=True).stderr
            heavy = [name for name in ("numpy", "scipy", "matplotlib") if name in imports]
            finding = f"{ours.seconds / peer.seconds:.1f} times; heavy imports: {heavy or 'none'}"
            show(work, ours, f"import click, yaml: {peer}", finding)


IN_ORDER = (idle, parquet, csv, nightly, store, krige, bands, local, record, divvy, patterns, large, million)
CASES = {case.__name__: case for case in IN_ORDER}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"some of: {', '.join(CASES)}")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - CASES.keys():
        parser.error(f"unknown case: {', '.join(unknown)}")
    for name in arguments.cases or CASES:
        CASES[name](arguments.repeats)


if __name__ == "__main__":
    main()
