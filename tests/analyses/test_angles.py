import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, write_curves, write_network


def turn_between(first, second):
    return (first - second + 180) % 360 - 180


@pytest.fixture
def wind(workspace):
    """Directions that swing from north-west to north-east. The last twenty places are targets."""
    rng = np.random.default_rng(5)
    points = rng.random((50, 2))
    workspace.truth = (np.linspace(-40, 40, 16) + 12 * gaussian_curves(Places(points), 16, rng)) % 360
    write_network(workspace, points, workspace.truth, 30)
    return workspace


def test_directions_are_predicted_across_north_with_bands_on_the_circle(wind):
    wind.configure(curves={"angles": "degrees"}, validate={"nested": True, "folds": 3})
    wind.run()
    value, lower, upper = (wind.curves("bands", name) for name in ("value", "lower", "upper"))
    assert np.abs(turn_between(value, wind.truth[30:])).mean() < 7
    assert all(one.min() >= 0 and one.max() < 360 for one in (value, lower, upper))
    assert 0.83 < np.mean((wind.truth[30:] - lower) % 360 <= (upper - lower) % 360) < 0.97
    assert wind.diagnostics["validate"]["errors"]["auto"] < 100
    assert 0.83 < wind.diagnostics["validate"]["coverage"][2]["coverage"] < 0.97


@pytest.mark.parametrize("basis", ["none", "bspline"])
def test_turning_all_directions_or_changing_their_unit_does_the_same_to_the_results(wind, basis):
    wind.configure(curves={"angles": "degrees"}, smooth={"basis": basis})
    wind.run("bands")
    before = wind.table("bands")
    write_curves(wind, "curves.csv", np.radians(turn_between(wind.truth[:30], 130)))
    wind.run("bands", "--set", "curves.angles=radians")
    for name in ("value", "lower", "upper"):
        assert_allclose(turn_between(np.degrees(wind.table("bands")[name]) + 130, before[name]), 0, atol=1e-4)


def test_undeclared_angles_are_questioned_and_other_values_are_not(wind):
    def is_questioned(*arguments):
        return any("look like angles" in text for text in wind.run("smooth", *arguments).warnings)

    assert is_questioned()
    assert not is_questioned("--set", "curves.angles=false")
    write_curves(wind, "curves.csv", np.radians(wind.truth[:30]))
    assert is_questioned()
    write_curves(wind, "curves.csv", np.random.default_rng(0).uniform(0, 360, (30, 16)))
    assert not is_questioned()


def test_only_the_named_variable_is_an_angle(wind):
    _, *rows = wind.rows("curves.csv")
    both = [(*row, "from") for row in rows] + [(site, t, 400 + int(t), "pressure") for site, t, _ in rows]
    wind.write("curves.csv", [("site", "t", "value", "variable"), *both])
    wind.configure(curves={"angles": {"from": "degrees"}}, krige={"method": "ordinary"})
    wind.run("krige")
    table = wind.table("predictions")
    is_angle = table["variable"] == "from"
    assert np.abs(turn_between(table["value"][is_angle], wind.truth[30:].ravel())).mean() < 7
    assert_allclose(table["value"][~is_angle], 400 + table["t"][~is_angle])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("curves.angles=radians", "beyond one turn"),
        ("curves.angles={frm: degrees}", "is not one of the variables"),
        ("krige.method=spacetime", "cannot krige angles"),
        ("bands.method=bootstrap", "calibrated bands only"),
        ("curves.transform=sqrt", "cannot be applied to angles"),
    ],
)
def test_what_angles_cannot_do_is_refused(wind, setting, message):
    wind.configure(curves={"angles": "degrees"})
    assert message in wind.fails(2, "bands", "--set", setting)
