import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support import Workspace, small_city, small_weather

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As in the program. Collecting garbage among all the imported modules would take much of the time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and peers' results that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        stop = pytest.fail if os.environ.get("FKRIG_REQUIRE_SHARED") else pytest.skip
        stop("needs the real data and reference results in ../shared")
    return folder


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture
def weather(workspace):
    """A workspace with sampled curves."""
    return small_weather(workspace)


@pytest.fixture
def city(workspace):
    """A workspace with events."""
    return small_city(workspace)


@pytest.fixture
def maritimes(workspace, shared):
    data = shared / "data/maritimes"
    workspace.configure(
        curves={"path": str(data / "curves.csv")},
        sites={"path": str(data / "sites.csv"), "crs": "planar"},
        targets={"path": str(data / "targets.csv")},
    )
    return workspace
