import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.errors import DataError
from fkrig_cli.methods.dense import without_round_off
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.blend import BlendedVariogram
from fkrig_cli.methods.variogram.models import Variogram

RNG = np.random.default_rng(0)
GLOBE = Places(np.c_[RNG.uniform(-180, 180, 150), np.degrees(np.arcsin(RNG.uniform(-1, 1, 150)))], (0.0, 0.0))


@pytest.mark.parametrize(
    "variogram",
    [
        *(Variogram(model, 1, 15_000) for model in ("exponential", "spherical", "gaussian")),
        *(Variogram(model, 1, 15_000, shape=1.9) for model in ("stable", "matern", "power")),
        BlendedVariogram("blend", 1, 1, parts=((15_000, 0, 1),)),
    ],
    ids=lambda one: one.model,
)
def test_no_contrast_of_sites_on_the_globe_has_a_negative_variance(variogram):
    centring = np.eye(150) - 1 / 150
    variances = np.linalg.eigvalsh(-centring @ variogram(variogram.lags(GLOBE, GLOBE)) @ centring)
    assert variances[0] > -1e-10 * variances[-1]


def test_only_round_off_is_clipped():
    assert without_round_off(np.array([-1e-9, 2.0]), 1.0, "stable").tolist() == [0, 2]
    with pytest.raises(DataError, match="negative variances"):
        without_round_off(np.array([-0.01]), 1.0, "stable")


def test_the_practical_range_is_the_textbook_one():
    found = [Variogram(model, 5, 2, 1).practical_range for model in ("exponential", "gaussian", "spherical")]
    assert_allclose(found, [6, 2 * np.sqrt(3), 2])
    assert Variogram("stable", 5, 2, shape=0.5).practical_range == pytest.approx(18)
    assert Variogram("power", 5, 1).practical_range is None
