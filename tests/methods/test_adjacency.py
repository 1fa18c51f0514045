"""Neighbours and Voronoi cells, against dense distances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.space.adjacency import NeighbourRule, isolated
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.voronoi import tessellate, usual_bandwidth

rng = np.random.default_rng(0)
LON_LAT = np.column_stack([(rng.uniform(170, 190, 40) + 180) % 360 - 180, rng.uniform(70, 85, 40)])
ARCTIC = Places(LON_LAT, (180.0, 78.0))
LATTICE = Places(np.indices((7, 7)).reshape(2, -1).T * 0.1)


def haversine():
    lon, lat = np.radians(LON_LAT).T
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    distances = 2 * 6371.0088 * np.arcsin(np.sqrt(np.sin((lat[:, None] - lat) / 2) ** 2 + across))
    return distances + np.diag(np.full(40, np.inf))


@pytest.mark.parametrize(
    ("rule", "dense"),
    [
        ({"nearest": 4}, lambda d: d <= np.sort(d)[:, [3]]),
        ({"within": 300}, lambda d: d <= 300),
        ({"decay": 200}, lambda d: np.exp(-d / 200)),
        ({"power": 2, "within": 400}, lambda d: (d <= 400) / d**2),
        ({"power": 1, "offset": 1}, lambda d: 1 / (1 + d)),
        ({"taper": 2, "within": 400}, lambda d: np.maximum(1 - (d / 400) ** 2, 0) ** 2),
    ],
)
def test_weights_across_the_date_line_are_those_of_great_circles(rule, dense):
    expected = dense(haversine()).astype(float)
    assert_allclose(NeighbourRule(**rule, standardise=False).matrix(ARCTIC).toarray(), expected, rtol=1e-9)
    rows = expected / expected.sum(axis=1, keepdims=True)
    assert_allclose(NeighbourRule(**rule).matrix(ARCTIC).toarray(), rows, rtol=1e-9)
    assert NeighbourRule(**rule).most_pairs(ARCTIC) == np.count_nonzero(expected)


def test_a_site_at_the_radius_is_within_it():
    assert NeighbourRule(within=0.1).matrix(LATTICE).nnz == 4 * 7 * 6


def test_a_remote_site_is_alone_by_radius_but_not_by_decay():
    places = Places(np.array([[0, 0], [1, 0], [5000, 0.0]]))
    assert_array_equal(isolated(NeighbourRule(within=2).matrix(places)), [False, False, True])
    assert_allclose(NeighbourRule(decay=1).matrix(places).sum(axis=1), 1)


def test_ties_and_cells_do_not_depend_on_the_order_of_rows():
    order, rule = rng.permutation(49), NeighbourRule(nearest=5)
    shuffled = LATTICE.take(order)
    assert_array_equal(rule.matrix(shuffled).toarray(), rule.matrix(LATTICE).toarray()[np.ix_(order, order)])
    first, second = (tessellate(places, 9, 0, 3, 0.1).cells for places in (LATTICE, shuffled))
    assert_array_equal(first[order], second)


def test_each_site_is_in_the_cell_of_its_nearest_nucleus():
    bandwidth = usual_bandwidth(ARCTIC, 6)
    found = tessellate(ARCTIC, 6, 0, 0, bandwidth)
    distances = found.nuclei.distances(ARCTIC)
    assert_array_equal(found.cells, distances.argmin(axis=0))
    weights = np.exp(-0.5 * (distances / bandwidth) ** 2) * (distances == distances.min(axis=0))
    assert_allclose(found.averaging.toarray(), weights / weights.sum(axis=1, keepdims=True))
