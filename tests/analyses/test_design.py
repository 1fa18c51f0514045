"""Network design, against kriging each enlarged or reduced network afresh."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.design.additions import choose_additions
from fkrig_cli.methods.design.removals import choose_removals
from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram

RNG = np.random.default_rng(0)
SITES, TARGETS, CANDIDATES = (Places(RNG.random((count, 2))) for count in (10, 30, 12))
FIELDS = (2.0, Variogram("exponential", 1, 0.5, 0.1), ("x",)), (0.5, Variogram("spherical", 3, 0.3), ())


def systems(points):
    return [
        (size, ExactSystem(Places(points), one, drift_over(Places(points), terms)))
        for size, one, terms in FIELDS
    ]


def mean_variance(points, targets=TARGETS):
    return sum(size * system.solve(targets).variance.mean() for size, system in systems(points))


@pytest.mark.parametrize("targets", [TARGETS, CANDIDATES], ids=["apart", "the same"])
def test_additions_equal_solving_again_and_no_exchange_helps(targets):
    def variance(rows):
        return mean_variance(np.r_[SITES.coordinates, CANDIDATES.coordinates[list(rows)]], targets)

    found = choose_additions(systems(SITES.coordinates), targets, CANDIDATES, 3)
    assert_allclose([found.before, *found.after], [variance(found.rows[:count]) for count in range(4)])
    swaps = ((*kept, new) for kept in combinations(found.rows, 2) for new in range(12) if new not in kept)
    assert found.after[-1] == pytest.approx(min(map(variance, swaps)))


def test_an_exchange_undoes_a_greedy_first_choice():
    far, line = Places(np.array([[0.5, 9.0]])), Places(np.c_[np.linspace(0, 1, 21), np.zeros(21)])
    found = choose_additions(
        [(1.0, ExactSystem(far, Variogram("exponential", 1, 1), drift_over(far, ())))], line, line, 2
    )
    assert found.exchanges
    assert sorted(found.rows)[0] == 20 - sorted(found.rows)[1]


def test_removals_equal_solving_again():
    found, left = (
        choose_removals(systems(SITES.coordinates), TARGETS, 3, mean_variance(SITES.coordinates)),
        list(range(10)),
    )
    for row, after in zip(found.rows, found.after, strict=True):
        without = {
            site: mean_variance(SITES.coordinates[[one for one in left if one != site]]) for site in left
        }
        assert (row, after) == (min(without, key=without.get), pytest.approx(min(without.values())))
        left.remove(row)


def test_the_maritimes_design(maritimes):
    grid = [(f"{x} {y}", x, y) for x in np.arange(-67.5, -60.4, 0.5) for y in np.arange(44, 47.6, 0.5)]
    maritimes.write("grid.csv", [("site", "lon", "lat"), *grid])
    variogram = {"model": "exponential", "partial_sill": 1, "range": 2, "nugget": 0}
    maritimes.configure(
        targets={"path": "grid.csv"}, variogram=variogram, krige={"method": "ordinary"}, design={"add": 3}
    )
    maritimes.run("design")
    design = maritimes.table("design")
    assert list(design) == ["rank", "target", "x", "y", "variance"]
    assert list(design["target"]) == ["-61.5 44.5", "-67.0 44.5", "-62.0 47.5"]
    assert_allclose(design["variance"], [0.329386, 0.305381, 0.286132], atol=1e-6)
    assert maritimes.diagnostics["design"]["variance_before"] == pytest.approx(0.367849, abs=1e-6)


def test_a_variance_to_reach(weather):
    weather.configure(design={"candidates": {"grid": {"spacing": 0.1}}, "add": 4, "remove": 99})
    weather.run("design")
    path = weather.table("design")["variance"]
    assert len(weather.table("removals")["site"]) == 13
    weather.configure(design={"add": None, "variance": float(path[1]) * 1.001})
    assert weather.run("design").computed == ["design"]
    assert_allclose(weather.table("design")["variance"], path[:2], rtol=0.01)
    assert "short of design.variance" in " ".join(
        weather.run("design", "--set", "design.variance=1e-9").warnings
    )


def test_candidates_at_sites_are_not_chosen(weather):
    assert "design" not in weather.run("status").stale
    weather.configure(design={"candidates": "sites.csv"})
    assert "design" in weather.run("status").stale
    assert "only 0 of the candidates" in " ".join(weather.run("design").warnings)
    assert (weather.out / "figures/design.svg").exists()
