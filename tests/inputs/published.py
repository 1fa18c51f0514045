"""A small network as arrays, to be written out in the forms that agencies publish."""

from datetime import datetime, timedelta

import numpy as np
import yaml
from numpy.testing import assert_allclose

from tests.support import invoke

IDS = [f"S{number:02d}" for number in range(1, 7)]
POINTS = (np.array([-87.7, 41.8]) + 0.1 * np.random.default_rng(5).random((6, 2))).round(4).tolist()
START = datetime(2023, 1, 30)


def readings(count=72, step=timedelta(hours=1), start=START):
    """Rows of a site, a time and a value with one decimal."""
    values = 20 + 5 * np.sin(np.arange(count) / 4) + np.random.default_rng(6).normal(size=(6, count))
    return [(IDS[site], start + at * step, round(value, 1)) for (site, at), value in np.ndenumerate(values)]


def trips(count=900, days=6):
    """Rows of a site and a time, in order of time."""
    rng = np.random.default_rng(7)
    hours = np.clip(rng.normal(rng.choice([8, 17], count), 1.5), 0, 23.9) + 24 * rng.integers(
        days, size=count
    )
    return [(IDS[rng.integers(6)], START + timedelta(seconds=int(3600 * hour))) for hour in np.sort(hours)]


def write_sites(workspace):
    workspace.write(
        "sites.csv", [("site", "lon", "lat"), *((one, *at) for one, at in zip(IDS, POINTS, strict=True))]
    )


def smoothed(workspace, kind, section, **others):
    """The table of mean curves, and all the warnings as one text."""
    workspace.settings = {}
    if not (workspace.folder / "sites.csv").exists():
        write_sites(workspace)
    workspace.configure(**{kind: section, "sites": "sites.csv"} | others)
    warnings = " ".join(workspace.run("smooth").warnings)
    return workspace.table("smoothed"), warnings


def clean(workspace, rows):
    """What these readings or trips give from a plain file."""
    kind, header = ("curves", ("site", "t", "value")) if len(rows[0]) == 3 else ("events", ("site", "time"))
    workspace.write("clean.csv", [header, *rows])
    return smoothed(workspace, kind, {"path": "clean.csv"})[0]


def guessed(workspace, *files):
    """The same through `init`, with the config and what `init` said."""
    config = workspace.folder / "guess.yaml"
    said = invoke("init", *(workspace.folder / name for name in files), "--out", config, "--force")
    assert said.exit_code == 0, said.stderr
    run = invoke("smooth", config)
    assert run.exit_code == 0, run.stderr
    return workspace.table("smoothed"), yaml.safe_load(config.read_text(encoding="utf-8")), said.stderr


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in ("t", "value"):
        assert_allclose(found[name], expected[name], atol=1e-9)
    if "time" in expected:
        assert np.array_equal(found["time"], expected["time"])
