"""Patterns of sites, their correlations and their clusters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import chi2

from fkrig_cli.analyses.patterns import rates as rates_stage
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox import fit
from fkrig_cli.methods.cox.association import Associations, Tree, canonical_correlations
from fkrig_cli.methods.cox.choice import ModelRequest, Trial
from fkrig_cli.methods.cox.patterns import fit_pattern, fitted_events
from fkrig_cli.methods.simulation import draw_events
from tests.support import invoke

BASIS, EDGES = BSplineBasis(0, 24, 8, periodic=True), np.linspace(0, 24, 241)
T = EDGES[1:] - 0.05
WAVES = np.array([np.sin(np.pi * T / 12), np.cos(np.pi * T / 12)]) / 12**0.5
QUICK = {"components": 1, "size": 8, "mean_penalty": 1e-5, "component_penalty": 1e-5}


def planted(days, rate):
    rng = np.random.default_rng(1)
    scores = rng.standard_normal((days, 2)) * [2.5, 1.2]
    rates = rate / 24 * np.exp(scores @ WAVES)
    (day,), times = draw_events(rates, EDGES, rng)
    return np.eye(days)[day].T @ BASIS.design(times), scores, rates


@pytest.mark.parametrize("estimator", ["marginal", "published"])
def test_planted_components_and_scores_are_recovered(estimator):
    sums, scores, _ = planted(200, 150)
    found = fit_pattern(BASIS, sums, ModelRequest(2, 1e-6, 1e-6), estimator=estimator)
    components = BASIS.values(found.components.T, T)
    assert_allclose(components @ components.T / 10, np.eye(2), atol=1e-5)
    assert_allclose(np.abs(components @ WAVES.T / 10), np.eye(2), atol=0.12)
    assert_allclose(found.scores.mean(axis=0), 0, atol=1e-10)
    assert_allclose(np.corrcoef(found.scores.T), np.eye(2), atol=1e-10)
    assert_allclose(found.scores.std(axis=0), scores.std(axis=0), rtol=0.08)
    assert_allclose(np.exp(BASIS.values(found.mean, T)), 150 / 24, rtol=0.15)
    assert found.rescaling == pytest.approx(1, abs=0.05)


def test_days_with_a_handful_of_events_beat_the_baseline():
    sums, _, rates = planted(300, 3)
    found = fit_pattern(BASIS, sums, ModelRequest())
    daily = np.exp(BASIS.values(found.daily, T))
    assert np.sum(sums @ BASIS.total < 0.5) > 5
    assert daily.sum() / 10 == pytest.approx(np.sum(sums @ BASIS.total), rel=1e-4)
    assert np.mean((daily - rates) ** 2) < 0.8 * np.mean((rates.mean(axis=0) - rates) ** 2)


@pytest.mark.parametrize("estimator", ["marginal", "published"])
def test_a_chosen_component_that_comes_to_nothing_is_dropped(estimator, monkeypatch):
    monkeypatch.setattr(Trial, "beats", lambda *_, **__: True)
    without_noise = 6 * np.exp(np.linspace(-3, 3, 20)[:, None] * WAVES[0]) @ BASIS.design(T) / 10
    found = fit_pattern(BASIS, without_noise, ModelRequest(None, 1e-6, 1e-6, most=2), estimator=estimator)
    assert found.scores.shape == (20, 1)


def test_the_fitted_events_are_the_integral_of_the_intensities():
    found = fit_pattern(BASIS, planted(20, 10)[0], ModelRequest(1, 1e-6, 1e-6), estimator="published")
    summed = np.exp(BASIS.values(found.daily, T)).sum() / 10
    assert fitted_events(BASIS, found) == pytest.approx(summed, rel=1e-4)


def test_canonical_correlations_follow_the_direct_formula():
    rng, sizes = np.random.default_rng(0), (2, 3, 1, 2)
    observed = rng.random((4, 50)) < [[1], [0.8], [0.7], [0.1]]
    scores = rng.standard_normal((4, 50, 3)) + 0.6 * rng.standard_normal((50, 1))
    scores *= observed[..., None] * (np.arange(3) < np.c_[list(sizes)])[:, None]
    found = canonical_correlations(scores, observed)
    for pair, (j, k) in enumerate(zip(*np.triu_indices(4, 1), strict=True)):
        days, p, q = observed[j] & observed[k], sizes[j], sizes[k]
        if days.sum() < p + q + 5:
            assert np.isnan(found.correlation[pair])
            continue
        s = np.cov(scores[j, days, :p].T, scores[k, days, :q].T)
        squares = np.linalg.eigvals(
            np.linalg.solve(s[:p, :p], s[:p, p:]) @ np.linalg.solve(s[p:, p:], s[p:, :p])
        ).real
        assert found.correlation[pair] ** 2 == pytest.approx(squares.max())
        assert found.p_value[pair] == pytest.approx(
            chi2.sf(-(days.sum() - 1 - (p + q + 1) / 2) * np.log(1 - squares).sum(), p * q)
        )
    assert 1 <= np.isnan(found.correlation).sum() <= 3


def test_independent_sites_are_found_correlated_at_the_stated_level():
    found = canonical_correlations(
        np.random.default_rng(0).standard_normal((80, 60, 3)), np.ones((80, 60), bool)
    )
    assert np.mean(found.p_value < 0.05) == pytest.approx(0.05, abs=0.01)


def test_benjamini_and_hochberg_step_up():
    p = np.array([0.029, 0.5, 0.001, np.nan, 0.025, 0.045])
    assert_array_equal(Associations(p, p, p).significant(0.05), [1, 0, 1, 0, 1, 0])


def test_the_indices_of_clusters_on_a_line():
    tree = Tree(1 - pdist(np.c_[[0.7, 0.8, 0, 0.1, 0.2]]), np.ones(10, bool))
    labels = tree.cut(tree.best_count())
    assert_array_equal(labels, [1, 1, 0, 0, 0])
    assert tree.dunn(labels) == pytest.approx(0.5 / 0.2)
    assert tree.davies_bouldin(labels) == pytest.approx((0.05 + 0.2 / 3) / 0.6)
    assert [tree.count_below(height) for height in (0.05, 0.5, 0.9)] == [5, 2, 1]


def test_sites_that_are_all_alike_are_one_cluster():
    assert Tree(np.array([0.9]), np.ones(1, bool)).best_count() == 1
    assert Tree(np.linspace(0.8, 0.82, 10), np.ones(10, bool)).best_count() == 1


def test_unrelated_sites_still_give_the_clusters_asked_for():
    tree = Tree(np.array([0.1, 0.2, 0.05, 0.15, 0.0, 0.12]), np.zeros(6, bool))
    assert [tree.cut(count).max() + 1 for count in (1, 2, 3, 4)] == [1, 2, 3, 4]
    assert_array_equal(tree.cut(3), [0, 1, 0, 2])


def test_planted_clusters_without_targets(workspace):
    invoke("simulate", "patterns", "--out", workspace.folder, "--sites", 9)
    assert workspace.run("run", "--set", "output.replicates=true").computed == ["rates", "patterns", "report"]
    assert len(set(zip(workspace.table("patterns/clusters")["cluster"], np.arange(9) % 3, strict=True))) == 3
    assert workspace.diagnostics["patterns"]["clusters"] == 3
    assert (workspace.out / "report.html").read_text(encoding="utf-8").count("<img") == 6

    def first(name, column):
        table = workspace.table(f"patterns/{name}")
        return table[column][table["site"] == "s01"]

    logs = first("scores", "score").reshape(84, -1) @ first("components", "value").reshape(-1, 97)
    assert_allclose(first("intensities", "value").reshape(84, 97), first("baselines", "value") * np.exp(logs))
    assert workspace.run("patterns", "--set", "patterns.clusters=2").computed == ["patterns"]
    assert "it takes 3" in " ".join(workspace.diagnostics["warnings"])
    assert "targets: is required" in workspace.fails(2, "krige")


def test_a_site_with_too_few_events_is_named_and_skipped(city):
    header, *rows = city.rows("events.csv")
    city.write("events.csv", [header, *(row for at, row in enumerate(rows) if row[0] != "7" or at % 20 == 0)])
    city.configure(patterns=QUICK, krige={"method": "ordinary"})
    assert "skipped 1 site with under 30 events" in " ".join(city.run().warnings)
    assert city.diagnostics["rates"]["skipped"] == ["7"]
    assert len(city.table("patterns/clusters")["site"]) == 11
    page = (city.out / "report.html").read_text(encoding="utf-8")
    assert page.index("Verdict") < page.rindex("Daily patterns")
    assert "patterns.clusters: can be at most 11" in city.fails(
        2, "patterns", "--set", "patterns.clusters=12"
    )


def restamp(city, change):
    header, *rows = city.rows("events.csv")
    city.write(
        "events.csv", [header, *((site, change(site, np.datetime64(time, "s"))) for site, time in rows)]
    )


def test_a_site_with_a_stuck_clock_is_skipped(city):
    restamp(
        city, lambda site, time: time.astype("M8[D]") + np.timedelta64(8 * 3600, "s") if site == "7" else time
    )
    city.configure(patterns=QUICK | {"size": 24})
    assert "bunched on a few instants of the day: 7" in " ".join(city.run("rates").warnings)
    assert city.diagnostics["rates"]["skipped"] == ["7"]


def test_coarse_times_are_reported_and_bound_the_splines(city):
    restamp(city, lambda _, time: time.astype("M8[3h]").astype("M8[s]"))
    city.configure(patterns=QUICK | {"size": 9})
    assert "multiples of 180 minutes. Set it to 8" in city.fails(2, "rates")
    assert "90 minutes early" in " ".join(city.run("rates", "--set", "patterns.size=8").warnings)


def test_one_site_has_a_pattern(city):
    city.configure(patterns=QUICK, sites={"where": {"site": "7"}})
    city.run("patterns")
    assert list(city.table("patterns/fits")["site"]) == ["7"]


def test_a_fit_that_does_not_converge_says_so(city, monkeypatch):
    monkeypatch.setattr(fit, "ROUNDS", (1,))
    city.configure(patterns=QUICK)
    assert "did not converge" in " ".join(city.run("rates").warnings)
    assert len(city.diagnostics["rates"]["not_converged"]) == 12


def test_intensities_that_miss_the_events_are_a_serious_warning(city):
    rng = np.random.default_rng(0)

    def near_noon(site, time):
        return (
            time.astype("M8[D]") + np.timedelta64(int(rng.normal(43_200, 1500)), "s") if site == "7" else time
        )

    restamp(city, near_noon)
    city.configure(patterns=QUICK | {"size": 24}, sites={"where": {"site": ["7", "8"]}})
    assert "add up" not in " ".join(city.run("rates").warnings)
    warnings = city.run("rates", "--set", "patterns.estimator=published").warnings
    assert "do not add up to the events at site 7:" in warnings[0]


def test_curves_have_no_patterns(weather):
    assert "times of events" in weather.fails(2, "patterns")


def test_processes_give_the_results_of_one_worker(city, monkeypatch):
    monkeypatch.setattr(rates_stage, "MANY_SITES", 2)
    city.configure(patterns=QUICK)
    found = []
    for jobs in (1, 2):
        city.run("rates", "--force", "--jobs", jobs)
        found.append([path.read_bytes() for path in sorted(city.folder.glob(".fkrig/*/rates-*/*.npy"))])
    assert found[0] == found[1] != []


def test_the_page_shows_no_clusters_where_each_site_is_alone(city):
    city.configure(patterns={**QUICK, "clusters": 2}, sites={"where": {"site": ["6", "7"]}}, targets=None)
    city.run()
    page = (city.out / "report.html").read_text(encoding="utf-8")
    assert "each site is a cluster of its own" in page
    assert "Map of the clusters" not in page
    assert city.diagnostics["report"]["finding"] == f"report.html, with {page.count('<img')} figures"
