"""Maps in their less usual forms: lines, the date line, collections, and shapes that name their system."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from tests.inputs import test_maps
from tests.inputs.test_maps import GLOBE, POINTS, at_sites
from tests.support import write_features

hills = test_maps.hills


@pytest.mark.parametrize("reach", ["within", "decay"])
def test_a_line_is_shared_out_by_its_length_on_the_ground(hills, reach):
    line = shapely.LineString([(9.9, 60.1), (10.2, 60.1), (10.2, 60.3)])
    write_features(hills, "roads.geojson", [line], cars=[1000])
    hills.configure(covariates={"nearby": {"own": {"path": "roads.geojson", "sum": "cars", reach: "5 km"}}})
    along = shapely.get_coordinates(shapely.segmentize(line, 1e-4))
    steps = GLOBE.inv(*along[:-1].T, *along[1:].T)[2]
    away = np.array([GLOBE.inv(*np.tile(at, (len(steps), 1)).T, *along[1:].T)[2] for at in POINTS]) / 5000
    weights = away < 1 if reach == "within" else np.exp(-away)
    assert_allclose(at_sites(hills), 1000 * weights @ steps / steps.sum(), rtol=0.03, atol=0.5)
