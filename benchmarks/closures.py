"""Closed is not zero: sites that open late, and months that are missing."""

from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.datasets import smoothed_network
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.smoothing.activity import closures, day_factors

ZEROS, TOLD = "events.replicates.silences=zero", "sites.columns.opened=online_date"
WHOLE_LOOP = "Loop", "sites.where={in_loop: 1}", "events.replicates.from=2013-06-27"
WHOLE_JERSEY_CITY = "Jersey City", "sites.where={}", "events.replicates={weekdays: mon-fri, holidays: US}"


def levels(name, *overrides):
    """Each site's events per day, with the network."""
    with TemporaryDirectory() as folder:
        network = smoothed_network(name, folder, *overrides)
    return estimate_moments(network.sample).means @ network.sample.basis.total, network


def against_shared_days(setup, ways, last):
    """Late sites' level relative to the others', over that ratio on the `last` days, when all were open."""
    detected = levels(*setup)[1].sample
    totals, steady = detected.coefficients @ detected.basis.total, detected.observed[:, -last:].all(axis=1)
    late, early = steady & ~detected.observed[:, :10].any(axis=1), detected.observed.mean(axis=1) > 0.95
    shared = totals[late, -last:].sum() / totals[early, -last:].sum()
    print(
        f"{setup[0]}: {len(late)} sites, {late.sum()} of them late; their level over that on the last "
        f"{last} days"
    )
    for way, overrides in ways.items():
        found, network = levels(*setup, *overrides)
        print(
            f"  {way:<22}{len(network.replicates):>4} days  "
            f"{found[late].sum() / found[early].sum() / shared:.2f}"
        )


def simulated_season(runs=200, sites=45, days=120):
    """A third of the sites open halfway, as demand rises fivefold. Their opening is detected, not told."""
    rng, found = np.random.default_rng(0), []
    late, season = np.arange(sites) % 3 == 0, np.linspace(1 / 3, 5 / 3, days)
    is_open = ~np.outer(late, np.arange(days) < days // 2)
    for _ in range(runs):
        rates = np.outer(rng.lognormal(3, 0.7, sites), season * rng.gamma(10, 0.1, days))
        counts = rng.poisson(rates * rng.gamma(10, 0.1, rates.shape)) * is_open
        seen = ~closures(counts.astype(float), np.ones_like(is_open))
        factors = day_factors(counts, seen)
        estimates = counts.sum(axis=1) / np.array(
            [seen @ factors / factors.mean(), np.full(sites, days), is_open.sum(axis=1)]
        )
        found.append(np.mean(estimates[:, late] / rates[late].mean(axis=1), axis=1))
    ours, zeros, open_days = np.mean(found, axis=0)
    print(f"simulated season, late sites' level over the truth: {ours:.3f};")
    print(f"  with closed days as zeros {zeros:.2f}; as the plain mean of the open days {open_days:.2f}")


if __name__ == "__main__":
    against_shared_days(
        WHOLE_LOOP, {"silences as zeros": [ZEROS], "detected": [], "from online_date": [TOLD]}, 50
    )
    against_shared_days(WHOLE_JERSEY_CITY, {"silences as zeros": [ZEROS], "detected": []}, 30)
    simulated_season()
