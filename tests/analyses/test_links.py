"""The links between sites, once the calendar and shared weather are taken out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.cox import shared
from fkrig_cli.methods.cox.adjusted import adjusted_correlations
from fkrig_cli.methods.cox.association import Tree, canonical_correlations
from fkrig_cli.methods.cox.departures import calendar_terms
from fkrig_cli.methods.simulation import draw_events, wave

DAYS = 140
DATES = np.datetime64("2023-03-06") + np.arange(DAYS)


def daily(rng, *shape, persistence=0.0):
    series = rng.standard_normal((DAYS, *shape))
    for day in range(1, DAYS):
        series[day] = persistence * series[day - 1] + np.sqrt(1 - persistence**2) * series[day]
    return np.moveaxis(series, 0, -1)


def planted(sites, *, weather=(2.0,), groups=0, persistence=0.0, season=0.0, seed=0):
    """Two scores for each site, turned at random. Each weather moves one, and groups move the second."""
    rng = np.random.default_rng(seed)
    scores = daily(rng, sites, 2, persistence=persistence)
    for score, strength in enumerate(weather):
        scores[:, score] += strength * rng.uniform(0.5, 1.5, (sites, 1)) * daily(rng, persistence=persistence)
    scores[:, 0] += season * np.cos((np.arange(DAYS) - rng.uniform(40, 100, (sites, 1))) / 58)
    scores[:, 1] += season * ~np.is_busday(DATES)
    if groups:
        scores[:, 1] += 1.5 * daily(rng, groups, persistence=persistence)[np.arange(sites) % groups]
    return scores.mT @ np.linalg.qr(rng.standard_normal((sites, 2, 2)))[0]


def adjusted(scores, observed=None):
    observed = np.ones(scores.shape[:2], bool) if observed is None else observed
    return adjusted_correlations(scores * observed[..., None], observed, DATES, np.full(len(scores), 5000))


def are_the_groups(labels, groups):
    return len(set(labels)) == len(set(zip(labels, np.arange(len(labels)) % groups, strict=True))) == groups


def clusters(pairs):
    tree = Tree(pairs.correlation, pairs.significant(0.05))
    return tree.cut(tree.best_count())


@pytest.mark.parametrize(
    "city",
    [
        {},
        {"weather": (0.5,)},
        {"weather": (3, 1.5)},
        {"weather": (), "persistence": 0.7},
        {"persistence": 0.7, "season": 3},
    ],
    ids=str,
)
def test_independent_sites_are_linked_at_the_stated_level(city):
    scores = planted(36, **city)
    assert np.mean(canonical_correlations(scores, np.ones((36, DAYS), bool)).p_value < 0.05) > 0.25
    found = adjusted(scores)
    assert 0.015 < np.mean(found.pairs.p_value < 0.05) < 0.08
    assert found.factors == len(city.get("weather", [2]))


def test_sites_that_open_late_are_not_linked_by_it():
    observed = np.arange(DAYS) >= np.resize([0, 0, 40, 70], 36)[:, None]
    pairs = adjusted(planted(36, persistence=0.5, season=3), observed).pairs
    assert np.mean(pairs.p_value < 0.05) < 0.08
    assert set(pairs.days) == {70, 100, 140}


@pytest.mark.parametrize(("sites", "groups"), [(6, 3), (12, 2), (20, 4)])
@pytest.mark.parametrize("weather", [(), (4,)], ids=["calm", "weather"])
def test_groups_are_kept_and_weather_is_not(sites, groups, weather):
    """Two groups that go together by chance look like weather, so one run in five may fail."""
    runs = [adjusted(planted(sites, groups=groups, weather=weather, seed=seed)) for seed in range(5)]
    assert sum(one.factors == len(weather) for one in runs) >= 4
    assert sum(are_the_groups(clusters(one.pairs), groups) for one in runs) >= 4


def test_weather_that_spares_some_sites_of_each_group_is_taken_out():
    scores = planted(18, groups=3, weather=())
    scores[6:, :, 0] += 3 * daily(np.random.default_rng(1))
    found = adjusted(scores)
    assert found.factors == 1
    assert are_the_groups(clusters(found.pairs), 3)


def test_sites_outside_the_panel_lose_their_weather_too(monkeypatch):
    monkeypatch.setattr(shared, "MOST_IN_PANEL", 16)
    pairs, (j, k) = adjusted(planted(30, groups=3)).pairs, np.triu_indices(30, 1)
    assert are_the_groups(clusters(pairs), 3)
    assert np.mean(pairs.p_value[j % 3 != k % 3] < 0.05) < 0.08


def test_without_a_factor_the_correlations_are_those_of_the_calendars_residuals():
    scores = planted(8, weather=(), groups=4, season=3)
    calendar = np.column_stack([np.ones(DAYS), *calendar_terms(DATES).values()])
    residuals = scores - calendar @ np.linalg.pinv(calendar) @ scores
    expected = canonical_correlations(residuals, np.ones((8, DAYS), bool))
    assert_allclose(adjusted(scores).pairs.correlation, expected.correlation, atol=1e-8)


def test_sites_without_shared_days_or_variance_are_not_tested():
    scores, observed = planted(8), np.ones((8, DAYS), bool)
    observed[0, 70:] = observed[1, :70] = False
    scores[7] = 0
    j, k = np.triu_indices(8, 1)
    assert np.array_equal(
        np.isnan(adjusted(scores, observed).pairs.p_value), ((j == 0) & (k == 1)) | (k == 7)
    )


def test_the_command_finds_groups_under_weather_and_keeps_the_published_test(workspace):
    rng, edges, sites = np.random.default_rng(0), np.linspace(0, 24, 49), np.arange(9)
    leaning = 0.5 * daily(rng, 3)[sites % 3, :, None] * wave(edges[1:], 7)
    (site, day), hours = draw_events(1.5 * np.exp(0.7 * daily(rng)[:, None] + leaning), edges, rng)
    times = DATES[day] + (3600 * hours).astype("timedelta64[s]")
    workspace.write("events.csv", [("site", "time"), *zip(site, times, strict=True)])
    workspace.write("sites.csv", [("site", "x", "y"), *zip(sites, *rng.random((2, 9)), strict=True)])
    fitting = {"components": 2, "size": 6, "mean_penalty": 1e-5, "component_penalty": 1e-5}
    workspace.configure(events="events.csv", sites="sites.csv", patterns=fitting)

    workspace.run("patterns")
    assert are_the_groups(workspace.table("patterns/clusters")["cluster"], 3)
    assert workspace.diagnostics["patterns"]["taken_out"]["shared_factors"] == 1
    assert "1 factor that all sites share" in (workspace.out / "patterns/report.html").read_text("utf-8")

    published = workspace.run("patterns", "--set", "patterns.test=published")
    assert published.computed == ["patterns"]
    assert workspace.table("patterns/correlations")["significant"].all()
    assert "most pairs are significant" in " ".join(published.warnings)
