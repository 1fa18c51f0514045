"""The command's results against those stored from gstat and geofd."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import read_columns

MODELS = {"Exp": "exponential", "Sph": "spherical", "Gau": "gaussian", "Mat": "matern", "Exc": "stable"}
QUADRATURE = 2e-5
"""The stored Fourier integrals are numerical, and ours are exact."""
CASES = ["exp", "exp_nugget", "sph_nugget", "gau_nugget", "matern15_nugget", "stable15_nugget"]


@pytest.fixture
def reference(shared):
    return shared / "reference/maritimes"


def configure_as_gstat(workspace, reference, case, method):
    stored = json.loads((reference / "gstat_settings.json").read_text())
    model = stored["models"][case]
    workspace.write("targets.csv", [("target", "lon", "lat"), *(row.values() for row in stored["targets"])])
    held = {key: model[key] for key in ("partial_sill", "range", "nugget")}
    workspace.configure(
        targets={"path": "targets.csv"},
        smooth={"basis": "none"},
        variogram={"model": MODELS[model["gstat_name"]], "shape": model["kappa"], **held},
        krige={"method": method},
        output={"weights": True},
    )


def assert_same_rows(ours, theirs, keys, column):
    assert len(theirs[column])
    orders = [np.lexsort([table[key] for key in keys]) for table in (ours, theirs)]
    for key in keys:
        assert_array_equal(ours[key][orders[0]], theirs[key][orders[1]])
    assert_allclose(ours[column][orders[0]], theirs[column][orders[1]], rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", ["ordinary", "universal"])
@pytest.mark.parametrize("case", CASES)
def test_kriging_equals_gstat(maritimes, reference, case, method):
    configure_as_gstat(maritimes, reference, case, method)
    maritimes.run("krige")

    def stored(name):
        return read_columns(reference / f"gstat_{name}.csv", model=case, kriging=method)

    assert_same_rows(maritimes.table("weights"), stored("weights"), ["target", "site"], "weight")
    assert_same_rows(maritimes.table("targets"), stored("variances"), ["target"], "variance")
    if case == "exp_nugget":
        assert_same_rows(maritimes.table("predictions"), stored("predictions"), ["target", "t"], "value")


@pytest.mark.parametrize(("basis", "name"), [("fourier", "fourier65"), ("bspline", "bsplines65")])
def test_smoothing_equals_geofd(maritimes, reference, basis, name):
    maritimes.configure(smooth={"basis": basis, "size": 65, "penalty": 0})
    maritimes.run("smooth")
    ours, theirs = maritimes.table("smoothed"), read_columns(reference / f"geofd_smooth_{name}.csv")
    kept = np.isin(ours["site"], theirs["site"])
    assert_same_rows({key: values[kept] for key, values in ours.items()}, theirs, ["site", "t"], "value")


def cloud_of(workspace, reference, basis):
    workspace.configure(
        smooth={"basis": basis, "size": 65, "penalty": 0},
        variogram={"estimator": "cloud", "model": "exponential"},
        krige={"method": "ordinary"},
    )
    workspace.run("variogram")
    ours, theirs = workspace.table("variogram"), read_columns(reference / "geofd_cloud.csv")
    order = np.lexsort((theirs["site_j"], theirs["site_i"]))
    theirs = {key: values[order] for key, values in theirs.items()}
    assert_allclose(ours["distance"], theirs["distance"], atol=1e-8)
    return ours["semivariance"], theirs


def test_spline_cloud_is_half_of_geofds(maritimes, reference):
    ours, theirs = cloud_of(maritimes, reference, "bspline")
    assert_allclose(2 * ours, theirs["sq_l2_bsplines65"], rtol=1e-8)


def last_day_of_period(workspace):
    """Each pair's ∫ (difference)² from day 365 to 366, the part of the period that geofd leaves out."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    workspace.run("smooth", "--set", f"output.times={(365.5 + nodes / 2).tolist()}")
    curves = workspace.curves("smoothed")
    first, second = np.triu_indices(len(curves), 1)
    return (curves[first] - curves[second]) ** 2 @ weights / 2


def test_fourier_cloud_is_half_of_geofds_with_the_last_day(maritimes, reference):
    ours, theirs = cloud_of(maritimes, reference, "fourier")
    assert_allclose(2 * ours - last_day_of_period(maritimes), theirs["sq_l2_fourier65"], rtol=QUADRATURE)


def test_bins_equal_geofds(maritimes, reference):
    _, cloud = cloud_of(maritimes, reference, "fourier")
    theirs, extra = read_columns(reference / "geofd_binned.csv"), last_day_of_period(maritimes)
    cutoff = float(theirs["upper"][-1]) - 1e-9  # the stored bins leave out the farthest pair
    maritimes.configure(variogram={"estimator": "binned", "bins": 13, "cutoff": cutoff})
    maritimes.run("variogram")
    ours = maritimes.table("variogram")
    near = cloud["distance"] < cutoff
    ring, extra = np.searchsorted(theirs["upper"], cloud["distance"][near]), extra[near]
    assert_array_equal(ours["pairs"], theirs["pairs"])
    assert_allclose(ours["distance"], theirs["distance"], rtol=1e-8)
    assert_allclose(
        2 * ours["semivariance"] - np.bincount(ring, extra) / ours["pairs"],
        theirs["sq_l2_fourier65"],
        rtol=QUADRATURE,
    )
