"""Filling the days that sites of events missed, checked on hidden days."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map, Mask, ratio, squared_norms
from fkrig_cli.methods.bands.limits import ROOT_OF_COUNT, whole_limits
from fkrig_cli.methods.filling.courses import depths
from fkrig_cli.methods.filling.days import CANDIDATES, DayCandidates, DayModel, SiteDays, candidates_of
from fkrig_cli.methods.filling.intervals import (
    CLASS_RATIO,
    Band,
    Reach,
    crossed_coverage,
    group_means,
    spread_of_mean,
)
from fkrig_cli.methods.filling.trials import Checks, Hidden, baselines, halves_of, hide_like
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.shrinkage import shrinkage_by_held_out_days
from fkrig_cli.methods.transforms import Transform

TRIAL_BUDGET, FEWEST_TRIALS, MOST_TRIALS = 60_000, 2, 8
"""There are as many trials as keep their days of sites within this."""
MOST_SCORED, MOST_TIMES = 3000, 100
"""The hidden days that one trial scores, and the times of each."""
USUAL_SHARES = np.array([events == 4 for events, _ in CANDIDATES]) / 2
LEAST_TOLD = 0.05
"""Events, or events per hour. Intervals are calibrated by classes of value that go down to this."""
SCALES = {"value": Transform("sqrt"), "count": replace(ROOT_OF_COUNT, least=0.0)}


@dataclass(frozen=True, eq=False)
class ReplicateDays:
    """The replicates' first days, counted from any origin."""

    numbers: Array
    is_weekend: Mask

    @property
    def cycle(self) -> int:
        """The replicates after which the totals repeat, as far as that is known."""
        return 7 if np.all(np.diff(self.numbers) == 1) else 1

    @property
    def kinds(self) -> Array:
        """A feature of the intervals that puts weekends in a class of their own."""
        return self.is_weekend * float(CLASS_RATIO)


@dataclass(frozen=True, eq=False)
class FilledDays:
    """`coefficients` (sites, replicates, size) are the sample's where it has them, and filled elsewhere."""

    sample: Sample
    show: Geometry
    coefficients: Array
    days: ReplicateDays
    reaches: dict[str, Reach]

    def values(self, sites: slice, times: Array) -> dict[str, Band]:
        """The `value` and the `count`, with their limits: each (sites, replicates, times)."""
        is_missing, found = ~self.sample.observed[sites], {}
        features = (
            depths(is_missing.T).T[..., None],
            np.sum(~is_missing, axis=1)[:, None, None],
            self.days.kinds[:, None],
            _lateness(times, self.sample),
        )
        for name, values in self.show(self.coefficients[sites], times)[0].items():
            reach = self.reaches[name](values / LEAST_TOLD, *features)
            limits = SCALES[name].band(values, reach, reach)
            limits = whole_limits(values, *limits, times) if name == "count" else limits
            lower, upper = (np.where(is_missing[..., None], limit, values) for limit in limits)
            found[name] = values, lower, upper
        return found

    def typical(self, sites: slice, times: Array) -> Band:
        """The mean intensity over the replicates. Its limits allow for the filled ones and for smoothing."""
        observed, coefficients = self.sample.observed[sites], self.coefficients[sites]
        own, missing = observed.sum(axis=1, keepdims=True), np.sum(~observed, axis=1, keepdims=True)
        seen, filled = (np.einsum("sr,srk->sk", days, coefficients) for days in (observed, ~observed))
        unsmoothed = self.show((seen + filled) / (own + missing), times)[0]["value"]
        if self.sample.shrinkage:
            seen = replace(self.sample.shrinkage, penalties=self.sample.shrinkage.penalties[sites])(seen)
        mean = self.show((seen + filled) / (own + missing), times)[0]["value"]
        filled = self.show(ratio(filled, missing), times)[0]["value"]
        reach = spread_of_mean(missing, own) * self.reaches["mean"](filled / LEAST_TOLD)
        limits = SCALES["value"].band(filled, reach, reach)
        lower, upper = (missing / (own + missing) * (limit - filled) for limit in limits)
        return mean, np.maximum(np.minimum(mean, unsmoothed) + lower, 0), np.maximum(mean, unsmoothed) + upper


def fill_days(
    sample: Sample, show: Geometry, days: ReplicateDays, level: float, seed: int, run: Map
) -> tuple[FilledDays, Checks | None]:
    """Every site has a day, and a day may have no site."""
    hidden, metric = _trials(sample, days, seed, run), sample.as_scored(np.eye(sample.coefficients.shape[2]))
    shares = hidden.shares(metric, USUAL_SHARES) if hidden else USUAL_SHARES
    found = DayCandidates.of(sample, days.numbers, days.is_weekend, days.cycle, run)
    coefficients, with_gaps = sample.coefficients.copy(), np.flatnonzero(~sample.observed.all(axis=1))
    tasks = [(found.sites[site], found.adjustments[:, site]) for site in with_gaps]
    for site, own in zip(with_gaps, run(partial(_averaged, found.model, shares), tasks), strict=True):
        coefficients[site, ~sample.observed[site]] = own
    normal = Reach.fit(np.zeros(0), (), level)
    filled = FilledDays(sample, show, coefficients, days, dict.fromkeys((*SCALES, "mean"), normal))
    return _checked(filled, hidden, shares, metric, level) if hidden else (filled, None)


def _lateness(times: Array, sample: Sample) -> Array:
    """A feature of the intervals that gives each quarter of the replicate a class."""
    return float(CLASS_RATIO) ** (4 * times / sample.basis.domain[1]) - 1


def _averaged(model: DayModel, shares: Array, task: tuple[SiteDays, Array]) -> Array:
    return np.asarray(shares @ candidates_of(model, *task)[~task[0].observed])


def _checked(
    filled: FilledDays, hidden: Hidden, shares: Array, metric: Array, level: float
) -> tuple[FilledDays, Checks]:
    coefficients, total = hidden.crossed(metric, USUAL_SHARES)[0], filled.sample.basis.total
    methods = {"fill": coefficients, "straight lines": hidden.lines, "idw": hidden.idw}
    misses = {name: own - hidden.truth for name, own in methods.items()}
    errors = {
        "count-function error": {
            name: float(np.sqrt(squared_norms(own @ metric).mean())) for name, own in misses.items()
        },
        "mean absolute error of the total": {
            name: float(np.abs(own @ total).mean()) for name, own in misses.items()
        },
    }
    edges = np.linspace(*filled.sample.basis.domain, MOST_TIMES + 1)
    times, reaches = (edges[1:] + edges[:-1]) / 2, {}
    truth, shown = (filled.show(own, times)[0] for own in (hidden.truth, coefficients))
    of_days = [one[:, None] for one in (hidden.depths, hidden.own, hidden.kinds)]
    of_days.append(np.broadcast_to(_lateness(times, filled.sample), truth["value"].shape))
    for name in ("count", "value"):
        scores = np.abs(SCALES[name].difference(truth[name], shown[name]))
        features = [shown[name] / LEAST_TOLD, *of_days]
        reaches[name] = Reach.fit(scores, features, level).rising_with(1)
    coverage = crossed_coverage(scores, features, hidden.halves, hidden.depths, level)

    sizes, (*means, own) = group_means(hidden.groups, hidden.truth, coefficients, hidden.own[:, None])
    true_means, filled_means = (filled.show(one, times)[0]["value"] for one in means)
    scores = np.abs(SCALES["value"].difference(true_means, filled_means)) / spread_of_mean(sizes, own)
    reaches["mean"] = Reach.fit(scores, [filled_means / LEAST_TOLD], level)
    return replace(filled, reaches=reaches), Checks(len(coefficients), shares, errors, coverage)


def _trials(sample: Sample, days: ReplicateDays, seed: int, run: Map) -> Hidden | None:
    """None if the record is too small to hide anything."""
    rng, order, trials = np.random.default_rng(seed), sample.places.west_to_east, []
    for _ in range(int(np.clip(TRIAL_BUDGET // sample.observed.size, FEWEST_TRIALS, MOST_TRIALS))):
        hidden = hide_like(~sample.observed[order].T, 1, rng).T[np.argsort(order)]
        shuffled = rng.permutation(order[hidden[order].any(axis=1)])
        sizes = hidden[shuffled].sum(axis=1)
        if len(shuffled):
            trials.append((hidden, shuffled[np.cumsum(sizes) - sizes < MOST_SCORED]))
    return Hidden.joined(list(run(partial(_trial, sample, days), trials))) if trials else None


def _trial(sample: Sample, days: ReplicateDays, trial: tuple[Mask, Index]) -> Hidden:
    """Everything that the hidden days had a say in is fitted again without them."""
    (hidden, scored), observed = trial, sample.observed & ~trial[0]
    assert sample.poisson is not None
    coefficients = sample.coefficients * observed[..., None]
    left = replace(sample, coefficients=coefficients, observed=observed, poisson=sample.poisson * observed)
    if sample.shrinkage:
        left = replace(left, shrinkage=shrinkage_by_held_out_days(sample.basis, coefficients, observed))
    found = DayCandidates.of(left, days.numbers, days.is_weekend, days.cycle)
    candidates = np.concatenate([found.at(site)[hidden[site]] for site in scored])
    visible = np.where(observed[..., None], coefficients, np.nan).swapaxes(0, 1)
    lines, idw = (one.swapaxes(0, 1)[hidden[scored]] for one in baselines(visible, sample.places, scored))
    position, day = np.nonzero(hidden[scored])
    site = scored[position]
    return Hidden(
        sample.coefficients[site, day],
        candidates,
        np.zeros((*candidates.shape[:2], 1)),
        lines,
        idw,
        depths(~observed.T)[day, site],
        observed.sum(axis=1)[site],
        position,
        halves_of(sample.places)[site],
        days.kinds[day],
    )
