"""Moran's I against formulas written out, complete enumeration and laws."""

from itertools import permutations

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.false_discoveries import false_discovery_rates
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.moran import local, overall, quantiles
from fkrig_cli.methods.moran.local import QUADRANTS, local_moran, quadrants_of
from fkrig_cli.methods.moran.overall import correlogram, global_moran
from fkrig_cli.methods.moran.quantiles import QuantileCells, QuantileLine, box_cox
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places


def network(sites, components, seed=0, **rule):
    rng = np.random.default_rng(seed)
    places = Places(rng.random((sites, 2)))
    return places, rng.normal(size=(sites, components)), NeighbourRule(**rule).matrix(places)


def written_out(curves, weights):
    z = curves - curves.mean(axis=0)
    return len(z) / weights.sum() * np.sum(weights * (z @ z.T)) / np.sum(z**2)


def embedded(*histograms):
    lines = [
        QuantileLine.of(np.array(e[:-1], float), np.array(e[1:], float), np.array(m)) for e, m in histograms
    ]
    cells = QuantileCells.spanning(lines, len(lines))
    return cells, np.array([cells.project(line) for line in lines])


@pytest.mark.parametrize("components", [1, 5, 60])
def test_local_values_sum_to_the_global_one_which_is_the_mean_over_all_scores(components):
    _, curves, weights = network(30, components, within=0.3, decay=0.2, standardise=False)
    statistic = global_moran(curves, weights, 19, 0).statistic
    assert_allclose(statistic, written_out(curves, weights.toarray()))
    assert_allclose(np.nansum(local_moran(curves, weights, 19, 0).statistics), weights.sum() * statistic)
    found = principal_components(curves, components)
    each = [global_moran(score[:, None], weights, 19, 0).statistic for score in found.scores.T]
    assert_allclose(found.shares @ each, statistic)


@pytest.mark.parametrize("few_components", [0, 24])
@pytest.mark.parametrize("alternative", ["alike", "unlike"])
def test_local_p_values_are_those_of_every_arrangement(monkeypatch, few_components, alternative):
    monkeypatch.setattr(local, "FEW_COMPONENTS", few_components)
    _, curves, weights = network(7, 2, seed=3, within=0.5, decay=0.3)
    z, dense, exact = curves - curves.mean(axis=0), weights.toarray(), []
    assert len(set(np.diff(weights.indptr))) > 2
    for site in range(7):
        others = np.delete(np.arange(7), site)
        sums = (z @ z[site])[list(permutations(others))] @ dense[site, others]
        exact.append(np.mean((sums - sums[0]) * (1 if alternative == "alike" else -1) >= -1e-12))
    assert_allclose(local_moran(curves, weights, 19_999, 0, alternative).p_values, exact, atol=0.012)


def test_the_global_p_value_is_that_of_every_arrangement_with_ties():
    _, _, weights = network(6, 1, nearest=2)
    curves = np.array([[0.1], [0.1], [0.7], [0.1], [0.7], [0.7]])
    each = np.array([written_out(curves[list(at)], weights.toarray()) for at in permutations(range(6))])
    tail = min(np.mean(each >= each[0] - 1e-12), np.mean(each <= each[0] + 1e-12))
    found = global_moran(curves, weights, 3999, 0)
    assert_allclose([found.p_value, found.expected], [min(2 * tail, 1), each.mean()], atol=0.04)


def test_the_gram_matrix_gives_the_same_shuffles(monkeypatch):
    _, curves, weights = network(40, 30, nearest=3)
    by_gram = global_moran(curves, weights, 99, 0)
    monkeypatch.setattr(overall, "MOST_GRAM_SITES", 0)
    assert vars(global_moran(curves, weights, 99, 0)) == pytest.approx(vars(by_gram))


def test_further_shuffles_find_a_small_patch_among_thousands_of_sites():
    places, curves, weights = network(2000, 1, nearest=6)
    patch = places.nearest(places.take([0]), 7)[1][0]
    curves[patch] += 4
    coarse, fine = (local_moran(curves, weights, 999, 0, refine=refine) for refine in (False, True))
    assert not coarse.is_significant.any()
    assert coarse.is_undecided[0]
    assert fine.is_significant[0]
    assert fine.is_significant.sum() < 20
    assert np.median(fine.shuffles) == 999
    assert 0.03 < np.mean(fine.p_values <= 0.05) < 0.08


def test_adjusted_p_values_are_scipys():
    p_values = np.random.default_rng(0).random(30) ** 3
    found = false_discovery_rates(np.r_[np.nan, p_values])
    assert_allclose(found, np.r_[np.nan, scipy.stats.false_discovery_control(p_values)])


def test_quadrants():
    weights = scipy.sparse.csr_array(np.eye(5)[[1, 2, 3, 0, 0]] * [[1], [1], [1], [1], [0]])
    found = quadrants_of(np.array([9.0, 8, 1, 2, 5]), weights)
    assert [QUADRANTS[one] for one in found[:4]] == ["high-high", "high-low", "low-low", "low-high"]
    assert found[4] == -1


def test_each_band_of_the_correlogram_is_an_i_with_binary_weights():
    places, curves, _ = network(40, 3)
    curves[:, 0] += 6 * places.coordinates[:, 0]
    found, distances = correlogram(curves, places, np.linspace(0, 1, 5), 199, 0), places.mutual_distances
    bands = [(distances > start) & (distances <= start + 0.25) for start in (0, 0.25, 0.5, 0.75)]
    assert_allclose(found.statistics, [written_out(curves, band) for band in bands])
    assert_array_equal(2 * found.pairs, np.sum(bands, axis=(1, 2)))
    assert found.statistics[0] > found.upper[0] > 0 > found.lower[-1] > found.statistics[-1]


def test_the_wasserstein_distance_and_its_split_by_hand():
    cells, coordinates = embedded(([0, 1], [1.0]), ([0, 1, 3], [1.0, 1.0]))
    parts = cells.split_distances(coordinates, np.array([0]), np.array([1]))
    assert_allclose(np.ravel(list(parts.values())), [0.5625, 0.34727, 0.00690], atol=5e-6)
    assert_allclose([sum(parts.values())[0], np.sum(np.diff(coordinates, axis=0) ** 2)], 11 / 12)
    assert_allclose(cells.values(coordinates[1], np.array([0.1, 0.5, 0.75])), [0.2, 1, 2])


def test_samples_are_as_far_apart_as_their_sorted_values():
    one, other = np.sort(np.random.default_rng(0).normal(size=4)), np.array([0.0, 0, 1, 2, 2, 5])
    lines = [QuantileLine.of(own, own, np.ones(len(own))) for own in (one, other)]
    first, second = map(QuantileCells.spanning(lines, 2).project, lines)
    assert_allclose(np.sum((first - second) ** 2), np.mean((one.repeat(3) - other.repeat(2)) ** 2))


def test_shifts_and_stretches_leave_no_shape():
    edges, masses = np.array([0, 1, 2, 4, 9]), [1.0, 3, 0, 2]
    cells, coordinates = embedded(*((a + b * edges, masses) for a, b in [(0, 1), (3, 2), (-1, 0.5), (2, 1)]))
    parts = cells.split_variation(coordinates)
    assert not parts["shape"].any()
    assert_allclose(sum(np.sum(part**2) for part in parts.values()), 4 * coordinates.var(axis=0).sum())


def test_many_distributions_share_cells_at_little_cost(monkeypatch):
    histograms = [(np.arange(19), own) for own in np.random.default_rng(0).dirichlet(np.full(18, 5), 30)]
    exact = scipy.spatial.distance.pdist(embedded(*histograms)[1])
    monkeypatch.setattr(quantiles, "MOST_COORDINATES", 0)
    cells, coordinates = embedded(*histograms)
    assert len(cells.widths) == 150
    assert_allclose(scipy.spatial.distance.pdist(coordinates), exact, rtol=1e-3)


def test_box_cox_of_the_books_incomes():
    assert_allclose(box_cox(np.array([0.0, 500]), 0.2, 0), [-5, 12.33], atol=0.005)
    assert box_cox(np.zeros(1), 0.2, 1) == 0
