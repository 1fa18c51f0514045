"""What a site's neighbours, and its own values on either side, lead one to expect in its gaps."""

from collections.abc import Iterator

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.space.places import Places

NEIGHBOURS = 12
MOST_FITTED = 5000
PRIOR_TIMES, PRIOR_SHARE = 20, 0.05
"""The inverse-distance weights count for so many times, and for this share of those that the site lacks."""
MOST_PERSISTENCE = 0.9999


def regressions(
    departures: Array, stand_ins: Array, course: Array, places: Places, helpers: Mask, sites: Index
) -> Iterator[Array]:
    """For each of the `sites`, its expected departures from the common `course` at all times.

    They are a ridge regression on that course and on the departures of the nearest `helpers`, drawn towards
    inverse-distance weights. `departures` (all sites, times) has NaN in the gaps, and `stand_ins` has none.
    """
    listed = np.flatnonzero(helpers)
    distances, rows = places.take(listed).nearest(places.take(sites), min(NEIGHBOURS + 1, len(listed)))
    others = np.sum(~np.isnan(departures) & helpers[:, None], axis=0) - 1
    for site, apart, near in zip(sites, distances, listed[rows], strict=True):
        apart, near = apart[near != site][:NEIGHBOURS], near[near != site][:NEIGHBOURS]
        # The site's own part in the course is taken out, or the regression would find the site there.
        own_part = helpers[site] * ratio(
            np.nan_to_num(departures[site] - np.nanmean(departures[site])), others
        )
        terms = np.vstack([course - own_part, stand_ins[near]])
        terms[1:] += own_part
        closeness = np.maximum(apart, 1e-3 * apart.max(initial=0) or 1) ** -2.0
        yield (
            _ridge_fit(departures[site] + own_part, terms, np.r_[0, ratio(closeness, closeness.sum())])
            - own_part
        )


def _ridge_fit(values: Array, terms: Array, prior: Array) -> Array:
    """The fit at all times, from `terms` (terms, times) whose slopes are drawn towards the `prior` ones."""
    known = np.flatnonzero(~np.isnan(values))
    prior_times = PRIOR_TIMES + PRIOR_SHARE * min(len(values) - len(known), MOST_FITTED)
    known = known[:: 1 + len(known) // MOST_FITTED]
    centre, own = terms[:, known].mean(axis=1), values[known]
    centred = terms[:, known] - centre[:, None]
    ridge = prior_times * terms[:, :: 1 + len(values) // MOST_FITTED].var(axis=1)
    system = centred @ centred.T + np.diag(np.maximum(ridge, 1e-9 * ridge.max() or 1.0))
    slopes = prior + np.linalg.solve(system, centred @ (own - own.mean() - prior @ centred))
    return np.asarray(own.mean() + slopes @ terms - slopes @ centre)


def carried(residuals: Array, steps: Array) -> Array:
    """One site's (curves, times), with each gap filled from the values on either side of it.

    About each curve's mean they are taken for an autoregression, whose persistence from one time to the next
    is estimated. If that is near 1, this gives straight lines. `steps` are the times in that unit.
    """
    known = ~np.isnan(residuals)
    counts, values = known.sum(axis=1, keepdims=True), np.nan_to_num(residuals)
    means = np.where(
        counts > 0, ratio(values.sum(axis=1, keepdims=True), counts), values.sum() / max(counts.sum(), 1)
    )
    values, pairs = (values - means) * known, known[:, 1:] & known[:, :-1]
    later, earlier = values[:, 1:][pairs], values[:, :-1][pairs]
    persistence = np.clip(
        ratio(2 * later @ earlier, later @ later + earlier @ earlier), 1e-3, MOST_PERSISTENCE
    )

    curves, columns = np.nonzero(~known)
    positions, last = np.arange(len(steps)), len(steps) - 1
    before = np.maximum.accumulate(np.where(known, positions, 0), axis=1)[curves, columns]
    after = np.minimum.accumulate(np.where(known, positions, last)[:, ::-1], axis=1)[curves, last - columns]
    a, b = (
        known[curves, end] * persistence ** np.abs(steps[end] - steps[columns]) for end in (before, after)
    )
    weighted = a * (1 - b**2) * values[curves, before] + b * (1 - a**2) * values[curves, after]
    values[curves, columns] = ratio(weighted, 1 - (a * b) ** 2)
    return np.asarray(values + means)
