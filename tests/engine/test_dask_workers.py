"""On a Dask cluster that these tests start on the loopback interface."""

import os
import signal
import socket
import subprocess
import sys

import dask
import pytest
from distributed import LocalCluster

from fkrig_cli.commands.terminal import Terminal
from fkrig_cli.engine import dask_workers
from fkrig_cli.tables import source
from fkrig_cli.tables.formats import text
from tests.support import split_by_day

pytestmark = pytest.mark.xdist_group("cluster")


def loopback_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def cluster():
    """By default Dask tries for half a minute to reach a dead worker."""
    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}), loopback_cluster(2) as started:
        yield started


def outputs(workspace):
    return {file.name: file.read_bytes() for file in workspace.out.glob("[!.]*.*")}


def test_results_equal_the_local_ones_even_if_workers_are_killed(city, cluster, monkeypatch):
    split_by_day(city, "%m/%d/%Y %H:%M:%S")
    city.configure(
        validate={"nested": True, "folds": 3},
        bands={"refit": True, "draws": 20},
        output={"weights": True, "replicates": True, "times": 7},
    )
    city.run()
    local, done = outputs(city), set()

    def kill_midway(_, activity, count, total):
        done.add(activity)
        if (activity, count) == ("reading events", 2):
            os.kill(cluster.workers[0].pid, signal.SIGKILL)

    monkeypatch.setattr(Terminal, "progressed", kill_midway)
    monkeypatch.chdir(city.folder)
    city.config, killed, before = "fkrig.yaml", cluster.workers[0].pid, cluster.scheduler.n_tasks
    city.run("run", "--force", "--scheduler", cluster.scheduler_address)
    assert cluster.workers[0].pid != killed
    assert cluster.scheduler.n_tasks - before > 35
    assert done >= {"reading events", "folds", "kriging", "drawing", "refitting", "drawing bands"}
    assert outputs(city) == local


def test_an_error_on_a_worker_is_the_usual_message(city, cluster, monkeypatch):
    monkeypatch.setattr(source, "SMALL", 0)
    monkeypatch.setattr(text, "SPAN_BYTES", 9000)
    city.write("events.csv", [*city.rows("events.csv")[:2000], ("1", "soon")])
    assert "row 2001, column 'time'" in city.fails(3, "smooth", "--scheduler", cluster.scheduler_address)


def test_local_starts_a_cluster(weather):
    result = weather.invoke("krige", "--scheduler", "local", "--jobs", "1")
    assert result.exit_code == 0
    assert "1 Dask worker at tcp://127.0.0.1" in result.stderr


def test_a_local_cluster_does_not_run_the_calling_script_again(weather):
    script = weather.folder / "script.py"
    script.write_text(
        'import fkrig_cli\nprint(fkrig_cli.run(stage="smooth", jobs=1, scheduler="local").computed)'
    )
    finished = subprocess.run([sys.executable, script], cwd=weather.folder, capture_output=True, text=True)
    assert finished.stdout == "['smooth']\n", finished.stderr


def test_a_cluster_without_workers_is_an_error(weather, monkeypatch):
    monkeypatch.setattr(dask_workers, "WORKERLESS_SECONDS", 0)
    with loopback_cluster(0) as empty:
        assert "no workers" in weather.fails(4, "krige", "--scheduler", empty.scheduler_address)


def test_an_unreachable_scheduler_or_a_missing_extra_is_an_error(weather, monkeypatch):
    monkeypatch.setattr(dask_workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "nonsense://"):
            assert "cannot reach a Dask scheduler" in weather.fails(2, "run", "--scheduler", address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[dask]" in weather.fails(2, "run", "--scheduler", "local")
