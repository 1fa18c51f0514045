"""Kill runs with SIGKILL at random moments, while switching between two configs.

The store has no room for both, so each run evicts the other's results. After each kill every output must be
that of one config, whole. The next run must then equal a clean one.
"""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

SETTINGS = (
    ["--set=krige.method=ordinary"],
    ["--set=krige.method=idw", "--set=smooth.size=20", "--set=output.weights=true"],
)


def fkrig(folder, *arguments):
    return subprocess.Popen([sys.executable, "-m", "fkrig_cli", *arguments, "--quiet"], cwd=folder)


def outputs(folder):
    files = (file for file in folder.glob("out/**/*.*") if file.name[0] != "." and file.suffix != ".txt")
    return {file.name: file.read_bytes() for file in files}


def kill_during(folder, settings, seconds, rng):
    """A third of the kills come at any moment. Writing and evicting are brief, so the rest wait for those."""
    process, moment = fkrig(folder, "run", *settings), rng.choice(["any", "writing", "evicting"])
    entries = folder / ".fkrig/entries"
    old = set(entries.iterdir())
    if moment == "any":
        time.sleep(rng.uniform(0, seconds))
    elif moment == "writing":
        while process.poll() is None and not any(folder.glob("out/.fkrig-partial-*.parquet")):
            time.sleep(0.0002)
        time.sleep(rng.uniform(0, 0.03))
    else:
        while process.poll() is None and old <= set(entries.iterdir()):
            pass
    process.kill()
    was_killed = process.wait() != 0
    return was_killed, was_killed and not old <= set(entries.iterdir())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    wanted, rng, clean = parser.parse_args().kills, random.Random(0), []
    counts = Counter(
        dict.fromkeys(
            ("kills", "amid the renames", "amid an eviction", "partial outputs", "unmarked", "wrong results"),
            0,
        )
    )
    with TemporaryDirectory() as name:
        folder = Path(name)
        fkrig(folder, "simulate", "--sites=15", "--replicates=10").wait()
        with (folder / "fkrig.yaml").open("a") as config:
            config.write("store_budget: 0\n")
        for settings in SETTINGS:
            start = time.perf_counter()
            fkrig(folder, "run", "--force", *settings).wait()
            seconds = time.perf_counter() - start
            clean.append(outputs(folder))
        turn = 0
        while counts["kills"] < wanted:
            was_killed, was_evicting = kill_during(folder, SETTINGS[turn], seconds, rng)
            counts["kills"] += was_killed
            counts["amid an eviction"] += was_evicting
            left = outputs(folder)
            counts["partial outputs"] += sum(
                all(content != one.get(file) for one in clean) for file, content in left.items()
            )
            counts["amid the renames"] += left not in clean
            counts["unmarked"] += left not in clean and not (folder / "out/OUT-OF-DATE.txt").exists()
            failed = fkrig(folder, "run", "--wait=0", *SETTINGS[turn]).wait()
            counts["wrong results"] += bool(
                failed or outputs(folder) != clean[turn] or any(folder.rglob(".fkrig-partial-*"))
            )
            turn = 1 - turn
    print(", ".join(f"{count} {what}" for what, count in counts.items()))


if __name__ == "__main__":
    main()
