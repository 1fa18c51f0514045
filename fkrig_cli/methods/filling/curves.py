"""Filling sampled curves, checked on hidden runs."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Map, Mask, ratio
from fkrig_cli.methods.filling.courses import depths, find_cycle
from fkrig_cli.methods.filling.intervals import Band, Reach, crossed_coverage, group_means, spread_of_mean
from fkrig_cli.methods.filling.series import (
    CANDIDATES,
    USUAL_SHARES,
    Neighbourhood,
    fill_series,
    neighbourhoods,
)
from fkrig_cli.methods.filling.trials import Checks, Hidden, baselines, halves_of, hide_like
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.transforms import Transform

TRIAL_BUDGET, FEWEST_TRIALS, MOST_TRIALS = 300_000, 2, 8
"""There are as many trials as keep the cells that they model within this."""
MOST_TRIED = 6
"""Of the neighbourhoods of a large network, those with most gaps are tried."""


@dataclass(frozen=True, eq=False)
class FilledCurves:
    """`means` and `variances` are (replicates · times, sites), on the `scale` that was modelled.

    With `is_centred`, a filled value is the mean on the data's own scale, and otherwise the median.
    """

    means: Array
    variances: Array
    is_missing: Mask
    replicates: int
    scale: Transform
    is_centred: bool
    cycle: int
    reach: Reach
    reach_of_means: Reach

    def values(self, sites: slice) -> Band:
        """With their lower and upper limits: each (sites, replicates, times)."""
        means, variances = self.means[:, sites], self.variances[:, sites]
        reach = np.sqrt(variances) * self.reach(depths(self.is_missing[:, sites]))
        value = self.shown(means, variances)
        lower, upper = self.scale.inverse(means - reach), self.scale.inverse(means + reach)
        value, lower, upper = map(self.by_site, (value, np.minimum(lower, value), np.maximum(upper, value)))
        return value, lower, upper

    def typical(self, sites: slice, values: Array) -> Band:
        """The mean of `values` over the replicates, with limits that allow for the filled ones."""
        is_missing = self.by_site(self.is_missing[:, sites])
        missing, deviations = is_missing.sum(axis=1), np.sqrt(self.by_site(self.variances[:, sites]))
        filled = ratio(np.sum(values * is_missing, axis=1), missing)
        filled = np.where(missing > 0, filled, values[:, 0])
        spread = ratio(deviations.sum(axis=1), missing) * spread_of_mean(missing, self.replicates - missing)
        reach, mean = spread * self.reach_of_means(missing), values.mean(axis=1)
        lower, upper = (
            mean + missing / self.replicates * (limit - filled)
            for limit in self.scale.band(filled, reach, reach)
        )
        return mean, np.maximum(lower, self.scale.least), upper

    def shown(self, means: Array, variances: Array) -> Array:
        return self.scale.inverse(means) + (variances if self.is_centred else 0)

    def by_site(self, series: Array) -> Array:
        return series.T.reshape(series.shape[1], self.replicates, -1)


def fill_curves(
    table: Array, places: Places, scale: Transform, level: float, seed: int, run: Map, *, on_roots: bool
) -> tuple[FilledCurves, Checks | None]:
    """`table` (sites, replicates, times) is on the `scale`, with NaN in its gaps. Every site has a value."""
    series, (_, replicates, times) = table.reshape(len(table), -1).T, table.shape
    if on_roots:
        series, scale = np.sqrt(np.maximum(series, 0)), Transform("sqrt", least=0.0)
    cycle = times if replicates > 1 else find_cycle(series)
    hidden = _trials(series, places, cycle, replicates, scale, seed, run)
    shares = hidden.shares(np.eye(1), USUAL_SHARES) if hidden else USUAL_SHARES
    means, variances = fill_series(series, places, cycle, shares, run)
    normal = Reach.fit(np.zeros(0), (), level)
    filled = FilledCurves(
        means, variances, np.isnan(series), replicates, scale, on_roots, cycle, normal, normal
    )
    return _checked(filled, hidden, shares, level) if hidden else (filled, None)


def _checked(
    filled: FilledCurves, hidden: Hidden, shares: Array, level: float
) -> tuple[FilledCurves, Checks]:
    means, variances = hidden.crossed(np.eye(1), USUAL_SHARES)
    scale, features, deviations = filled.scale, [hidden.depths[:, None]], np.sqrt(variances)
    truth, values = scale.unlimited_inverse(hidden.truth), filled.shown(means, variances)
    scores = ratio(np.abs(hidden.truth - means), deviations)
    methods = {"fill": values, "straight lines": hidden.lines, "idw": hidden.idw}
    errors = {
        measure: {name: float(np.mean(np.abs(own - truth) ** power)) for name, own in methods.items()}
        for measure, power in (("mean squared error", 2), ("mean absolute error", 1))
    }
    coverage = crossed_coverage(scores, features, hidden.halves, hidden.depths, level)

    sizes, (truth, values, deviations, own) = group_means(
        hidden.groups, truth, values, deviations, hidden.own[:, None]
    )
    of_means = ratio(np.abs(scale.difference(truth, values)), deviations * spread_of_mean(sizes, own))
    reaches = {
        "reach": Reach.fit(scores, features, level),
        "reach_of_means": Reach.fit(of_means, [sizes], level),
    }
    return replace(filled, **reaches), Checks(len(scores), shares, errors, coverage)  # type: ignore[arg-type]


def _trials(
    series: Array, places: Places, cycle: int, replicates: int, scale: Transform, seed: int, run: Map
) -> Hidden | None:
    """None if the record is too small to hide anything."""
    tried = sorted(
        neighbourhoods(series, places, cycle), key=lambda one: -np.isnan(one.series[:, one.core]).sum()
    )
    tried = tried[:MOST_TRIED]
    count = int(np.clip(TRIAL_BUDGET // tried[0].series.size, max(FEWEST_TRIALS, len(tried)), MOST_TRIALS))
    rng, halves = np.random.default_rng(seed), halves_of(places)
    turns = (tried[number % len(tried)] for number in range(count))
    trials = [(near, hide_like(np.isnan(near.series), cycle, rng), halves[near.sites]) for near in turns]
    trials = [trial for trial in trials if trial[1][:, trial[0].core].any()]
    return Hidden.joined(list(run(partial(_trial, replicates, scale), trials))) if trials else None


def _trial(replicates: int, scale: Transform, trial: tuple[Neighbourhood, Mask, Mask]) -> Hidden:
    """The baselines work on the data's own scale."""
    near, hidden, halves = trial
    left, cells = np.where(hidden, np.nan, near.series), np.nonzero(hidden & near.core)
    candidates, variances = np.empty((2, len(cells[0]), len(CANDIDATES), 1))
    for number, means, own in replace(near, series=left).candidates(np.ones(len(CANDIDATES), bool)):
        candidates[:, number, 0], variances[:, number, 0] = means[cells], own[cells]
    lines, idw = baselines(scale.unlimited_inverse(left)[..., None], near.places, np.arange(len(near.sites)))
    visible = np.sum(~np.isnan(left).reshape(replicates, -1, len(near.sites)), axis=0)
    places = cells[0] % len(visible), cells[1]
    return Hidden(
        near.series[cells][:, None],
        candidates,
        variances,
        lines[cells],
        idw[cells],
        depths(np.isnan(left))[cells],
        visible[places],
        np.ravel_multi_index(places, visible.shape),
        halves[cells[1]],
    )
