"""A store and an output folder of format 1 keep working.

The archive was written by commit 7187518: `fkrig simulate city --sites 7 --replicates 12`, then `fkrig run`
with the config that it holds. The store's memory of checksums, which names one machine's files, is left out.
"""

import tarfile
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from fkrig_cli.inputs.events.tasks import EventReader


@pytest.fixture
def released(workspace):
    with tarfile.open(Path(__file__).with_name("store-format-1.tar.xz")) as archive:
        archive.extractall(workspace.folder, filter="data")
    return workspace


def test_it_runs_on_without_complaint_or_reading_the_events_again(released, monkeypatch):
    def refuse(*_):
        pytest.fail("an event file was read again")

    monkeypatch.setattr(EventReader, "_sum", refuse)
    outputs, events = set(released.out.rglob("*")), released.table("patterns/fits")["events"]
    for overrides in ([], ["--set", "bands.level=0.8"], ["--set", "krige.method=ordinary"]):
        result = released.invoke("run", *overrides)
        assert result.exit_code == 0, result.stderr
        warned = {
            line.removeprefix("warning: ")
            for line in result.stderr.splitlines()
            if line.startswith("warning")
        }
        assert warned == set(released.diagnostics["warnings"])
        assert not list(released.out.rglob("*.kept-*"))
        assert outputs <= set(released.out.rglob("*"))
    assert_array_equal(released.table("patterns/fits")["events"], events)


def test_status_and_clean_understand_it(released):
    assert "this release computes it differently" in released.run("status").reasons["smooth"]
    freed = released.run("clean").entries
    assert any(name.startswith("smooth-") for name in freed)
    assert not any(name.startswith("sums-") for name in freed)
