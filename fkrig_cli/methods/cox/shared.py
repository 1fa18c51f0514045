"""The daily factors that all sites share, told from those of groups.

The sites' departures are xⱼₜ = Λⱼ fₜ + eⱼₜ with unit covariance. Two sites that are not linked have
independent e, and so the covariance Λⱼ Λₖᵀ. The loadings Λ are fitted to the covariances of such pairs
alone. No estimate of f is subtracted, so neither its noise nor the groups that it would contain can pass
for a link.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, leading_eigenpair, ratio, squared_norms
from fkrig_cli.methods.cox.departures import Departures, departures_from, factors_given
from fkrig_cli.methods.cox.dependence import Dependence, dependence_of
from fkrig_cli.threads import on_idle_cores

MOST_IN_PANEL = 150
"""The factors are sought among this many sites, and the others are then fitted to those."""
MOST_CANDIDATES, MOST_SHARED = 16, 6
MOST_INDIFFERENT = 0.2
"""A factor that leaves a larger share of the sites unmoved belongs to a group."""
LINK_LEVEL = 0.001
"""A pair with a smaller p-value has no say in the loadings."""
MARGIN = 1.5
"""Standard errors by which a factor must exceed the best that noise offers."""
FAINT = 1e-4
"""The weight of such a pair, which counts only for a site that has no others."""
RESTRAINT = 8
"""For each link of a site: the information below which its loadings shrink."""
MOST_LINKED = 0.6
"""The share of a site's pairs that can be links."""
LEAST_NOISE = 1e-4
FEWEST_DAYS = 5
ROUNDS, STEPS, TOLERANCE = 5, 40, 1e-3


@dataclass(frozen=True, eq=False)
class Remainder:
    """What the `loadings` (sites, p, factors) leave of the departures."""

    departures: Departures
    loadings: Array
    dependence: Dependence

    @property
    def explained(self) -> Array:
        """The factors' share of the variance, in each site's most affected direction."""
        return np.minimum(np.linalg.eigvalsh(self.loadings @ self.loadings.mT)[:, -1], 1)


@dataclass(frozen=True, eq=False)
class _Regression:
    """The pairs' covariances times their `weights`, as (rows, p, columns × p), and each row's `restraint`.

    Pairs across two groups fix only the product of their loadings, and err together. Unless held back,
    a faint factor could grow in one group until it took that group's own links for itself.
    """

    weighted: Array
    weights: Array
    restraint: Array

    def on(self, theirs: Array, *, by_precision: bool = True) -> Array:
        """The rows' loadings by least squares, given the columns'. Columns with less noise may weigh more."""
        weighed = noise_power(theirs, -1) @ theirs if by_precision else theirs
        moments = np.tensordot(self.weighted, weighed.reshape(-1, theirs.shape[2]), 1)
        values, vectors = np.linalg.eigh(np.tensordot(self.weights, theirs.mT @ weighed, 1))
        return np.asarray(
            moments @ (vectors / np.hypot(values, self.restraint[:, None])[:, None] @ vectors.mT)
        )


@dataclass(frozen=True, eq=False)
class _Pairs:
    """`covariances` (rows, columns, p, p), their effective `days` and their degrees of `freedom`.

    In memory the covariances lie as one matrix, (rows × p, columns × p).
    """

    covariances: Array
    days: Array
    freedom: Index

    def less(self, own: Array, theirs: Array) -> "_Pairs":
        """The correlations that the rows' and the columns' loadings leave."""
        rows, columns, size, _ = self.covariances.shape
        # A long product for each site is much faster than a small one for each pair.
        left = (self.covariances - _outer(own, theirs)).swapaxes(1, 2).reshape(rows, size, -1)
        left = (noise_power(own, -0.5) @ left).reshape(-1, columns, size)
        np.matmul(left.swapaxes(0, 1), noise_power(theirs, -0.5), out=left.swapaxes(0, 1))
        return replace(self, covariances=left.reshape(rows, size, columns, size).swapaxes(1, 2))

    def links(self, own: Array, theirs: Array) -> Mask:
        """The pairs that the loadings do not explain.

        Loadings that have taken in a group overshoot between groups, so a pair that falls short of them is no
        link. Nor are a site's links believed if it has them with most sites: that is a factor still to find.
        """
        left = self.less(own, theirs).covariances
        own, theirs = noise_power(own, -0.5) @ own, noise_power(theirs, -0.5) @ theirs
        size = _inner(left, left)
        fitted_size = np.tensordot(own.mT @ own, theirs.mT @ theirs, ((1, 2), (1, 2)))
        falls_short = _inner(left, _outer(own, theirs)) < -0.5 * np.sqrt(size * np.abs(fitted_size))
        critical = scipy.special.chdtri(np.arange(self.freedom.max() + 1), LINK_LEVEL)[self.freedom]
        is_linked = (self.days * size > critical) & ~falls_short
        is_believed = is_linked.sum(axis=1) <= MOST_LINKED * np.sum(self.days > 0, axis=1)
        return np.asarray(is_linked & is_believed[:, None])

    def regression(self, left_out: Mask) -> "_Regression":
        weights = self.days * np.where(left_out, FAINT, 1)
        weighted = (self.covariances * weights[..., None, None]).transpose(0, 2, 1, 3)
        links = np.sum(left_out & (self.days > 0), axis=1)
        return _Regression(weighted.reshape(*weighted.shape[:2], -1), weights, RESTRAINT * links + 1e-6)

    def fitted(self, loadings: Array, grouped: Mask) -> tuple[Array, Mask]:
        """Among one set of sites: the loadings and the pairs that they leave out, found in turn."""
        left_out = grouped
        for done in range(ROUNDS if loadings.size else 0):
            regression = self.regression(left_out)
            for _ in range(STEPS):
                step = (regression.on(loadings, by_precision=done > 0) - loadings) / 2
                loadings = _bounded(loadings + step)
                if np.abs(noise_power(loadings, -0.5) @ step).max() < TOLERANCE:
                    break
            links = self.links(loadings, loadings)
            before, left_out = left_out, _closed(left_out | (links & links.T))
            if done and np.array_equal(before, left_out):
                break
        return loadings, left_out


def without_shared(calendar: Array, scores: Array, observed: Mask, events: Index) -> Remainder:
    """From the `calendar` (days, columns), the `scores` (sites, days, p) and each site's total of `events`.

    Closed days are made up for by as many factors as are shared, and no more: a group's factor would be
    extrapolated to days that its sites never saw.
    """
    by_count = on_idle_cores(partial(departures_from, calendar, scores, observed), range(MOST_SHARED + 1))
    return next(filter(None, (_search(departures, events) for departures in by_count)))


def _search(departures: Departures, events: Index) -> Remainder | None:
    """Take the strongest factor that is left, again and again, and decide whose it is.

    If all sites share it, it joins the loadings. Otherwise the pairs that it links have no more say. None if
    more are shared than the departures allow for.
    """
    everyone = np.arange(len(events))
    panel = _panel(events)
    found = _remainder(departures, np.zeros((*departures.loadings.shape[:2], 0)), panel)
    pairs, grouped = _pairs(found, panel, panel), np.eye(len(panel), dtype=bool)
    loadings = found.loadings[panel]
    for _ in range(MOST_CANDIDATES):
        left = pairs.less(loadings, loadings)
        if (start := _strongest(left, grouped, departures.ranks[panel])) is None:
            break
        candidate, left_out = left.fitted(start, grouped)
        evidence = _evidence(left, candidate, left_out)
        ranks = np.maximum(departures.ranks[panel], 1)
        is_real = _links_most(left, candidate) or _stands_out(
            left, candidate, left_out, ranks, _days_along(found, panel, candidate)
        )
        is_member = is_real & (scipy.special.chdtrc(ranks, evidence) < LINK_LEVEL)
        if is_real and (_moves_all(evidence, ranks, events[panel]) or _cuts_across(is_member, left_out)):
            if loadings.shape[2] == MOST_SHARED:
                break
            if loadings.shape[2] == departures.loadings.shape[2]:
                return None
            loadings = _bounded(np.dstack([loadings, noise_power(loadings, 0.5) @ candidate]))
        else:
            before, grouped = grouped, left_out | np.outer(is_member, is_member)
            if np.array_equal(before, grouped):
                break
        loadings, _ = pairs.fitted(loadings, grouped)
        found = _remainder(departures, _placed(loadings, panel, len(events)), panel)
        pairs = replace(pairs, days=_days(found, panel, panel))
    loadings = _placed(pairs.fitted(loadings, grouped)[0], panel, len(events))
    if loadings.size:
        others = np.setdiff1d(everyone, panel)
        for part in chunks(len(others), 1, MOST_IN_PANEL):
            loadings[others[part]] = _outside_panel(_pairs(found, others[part], panel), loadings[panel])
    return _remainder(departures, loadings, everyone)


def _cuts_across(is_member: Mask, links: Mask) -> bool:
    """Whether a factor moves most sites, and most others have links with those. A group has no such ties."""
    ties = links[np.ix_(~is_member, is_member)].any(axis=1)
    return bool(is_member.mean() > 0.5 and 2 * np.sum(ties) > np.sum(~is_member))


def _moves_all(evidence: Array, freedom: Index, events: Index) -> bool:
    """Whether too few sites are indifferent to a factor for it to be a group's, from their χ² for it.

    A quiet site may follow a factor without showing it. So the χ² are taken as a mixture: a share of them is
    central, and the others' noncentralities scatter log-normally about a level that may grow with events.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    # The root of a χ² is close to normal, which spares the far tails of the noncentral density.
    roots, base = np.sqrt(evidence), np.maximum(freedom - 0.5, 0)
    levels = np.geomspace(0.5, 1e4, 30)[:, None, None] * (events / np.median(events)) ** np.c_[[0, 0.5, 1]]
    means = np.sqrt(base[:, None] + levels[..., None] * np.exp(nodes))
    spreads = np.sqrt(1 + (0.2 * means) ** 2)
    moved = _normal_density(roots[:, None], means, spreads) @ (weights / weights.sum())
    # A group's chance correlation with the factor shows at all its sites, so the unmoved have a little, too.
    unmoved = _normal_density(roots, np.sqrt(base + 1), 0.85)
    shares = np.linspace(0, 0.975, 40)
    mixed = np.multiply.outer(shares, unmoved)[:, None, None] + np.multiply.outer(1 - shares, moved)
    likelihoods = np.log(mixed + 1e-300).sum(axis=-1).max(axis=(1, 2))
    return bool(shares[likelihoods.argmax()] <= MOST_INDIFFERENT or likelihoods.max() - likelihoods[0] < 2)


def _normal_density(at: Array, mean: Array, deviation: Array | float) -> Array:
    return np.exp(-0.5 * ((at - mean) / deviation) ** 2) / (np.sqrt(2 * np.pi) * deviation)


def noise_power(loadings: Array, power: float) -> Array:
    """(I − Λ Λᵀ) to this power: (sites, p, p). It differs from I only along the few factors."""
    explained, rotation = np.linalg.eigh(loadings.mT @ loadings)
    axes, change = loadings @ rotation, np.maximum(1 - explained, LEAST_NOISE) ** power - 1
    return np.asarray(np.eye(loadings.shape[1]) + axes * ratio(change, explained)[:, None] @ axes.mT)


def _panel(events: Index) -> Index:
    """All sites, or some from each level of traffic."""
    ranks = np.linspace(0, len(events) - 1, min(len(events), MOST_IN_PANEL)).round().astype(np.intp)
    return np.sort(np.argsort(events, kind="stable")[ranks])


def _remainder(departures: Departures, loadings: Array, fitted: Index) -> Remainder:
    """The days' dependence is measured after subtracting the factors, as the `fitted` sites show them."""
    values, observed, own = departures.values, departures.observed, loadings[fitted]
    factors, _ = factors_given(values[fitted], observed[fitted], own, noise_power(own, 1))
    series = (values - observed[..., None] * (factors @ loadings.mT)) @ noise_power(loadings, -0.5)
    return Remainder(departures, loadings, dependence_of(series, observed, departures.weights))


def _pairs(found: Remainder, rows: Index, columns: Index) -> _Pairs:
    ranks = np.maximum(found.departures.ranks, 1)
    by_row = np.array([found.departures.covariances(row, columns).swapaxes(0, 1) for row in rows])
    return _Pairs(by_row.swapaxes(1, 2), _days(found, rows, columns), np.outer(ranks[rows], ranks[columns]))


def _days(found: Remainder, rows: Index, columns: Index) -> Array:
    """Zero for a site with itself, and for a pair that has too few to say anything."""
    days = found.dependence.days(rows, columns)
    return np.asarray(days * ((days >= FEWEST_DAYS) & (rows[:, None] != columns)))


def _days_along(found: Remainder, panel: Index, candidate: Array) -> Array:
    """The pairs' effective days along the candidate, where chance favours what persists or spikes."""
    series, departures = found.dependence.series[panel] @ candidate, found.departures
    series = ratio(series, np.linalg.norm(candidate, axis=1, keepdims=True))
    sites = np.arange(len(panel))
    return dependence_of(series, departures.observed[panel], departures.weights[panel]).days(sites, sites)


def _outside_panel(pairs: _Pairs, panel: Array) -> Array:
    left_out = np.zeros(pairs.days.shape, bool)
    for _ in range(3):
        own = _bounded(pairs.regression(left_out).on(panel))
        left_out = pairs.links(own, panel)
    return own


def _strongest(left: _Pairs, grouped: Mask, ranks: Index) -> Array | None:
    """Loadings (sites, p, 1) along the first eigenvector of the pairs' z-scores, unless noise explains it."""
    days, size = left.days * ~grouped, left.covariances.shape[2]
    if not days.any():
        return None
    scores = (left.covariances * np.sqrt(days)[..., None, None]).transpose(0, 2, 1, 3)
    value, vector = leading_eigenpair(scores.reshape(len(days) * size, -1))
    if value < _noise_edge(float(np.mean((days > 0) @ ranks)), days[days > 0]):
        return None
    return _bounded(np.sqrt(value / np.sqrt(days[days > 0].mean())) * vector.reshape(len(days), size, 1))


def _along(left: _Pairs, candidate: Array) -> Array:
    """The covariances (sites, sites) of each site's departures, weighted by its loadings on the candidate."""
    along = _inner(left.covariances, _outer(candidate, candidate)) * (left.days > 0)
    return np.asarray(along + np.diag(squared_norms(candidate[..., 0])))


def _evidence(left: _Pairs, candidate: Array, left_out: Mask) -> Array:
    """Each site's χ² for its correlation with the candidate, as the sites show it that are not its links."""
    weights = left.days * ~left_out
    covariances = np.einsum("jk,jkab,kb->ja", weights, left.covariances, candidate[..., 0], optimize=True)
    variances = np.sum((weights @ _along(left, candidate)) * weights, axis=1)
    explained = np.clip(ratio(squared_norms(covariances), variances), 0, 0.99)
    strengths = weights * squared_norms(candidate[..., 0])
    return ratio(np.sum(strengths * weights, axis=1), strengths.sum(axis=1)) * explained / (1 - explained)


def _links_most(left: _Pairs, candidate: Array) -> bool:
    """Whether the candidate alone would make most pairs significant, as strong weather soon does."""
    along, is_compared = _along(left, candidate), left.days > 0
    squares = np.minimum(ratio(along**2, np.outer(along.diagonal(), along.diagonal())), 1 - LEAST_NOISE)
    is_significant = -left.days * np.log1p(-squares) > scipy.special.chdtri(1, 0.05)
    return bool(is_significant[is_compared].mean() > MOST_LINKED)


def _stands_out(left: _Pairs, candidate: Array, left_out: Mask, ranks: Index, days: Array) -> bool:
    """Whether the pairs that have a say show the candidate more clearly than they would the best of noise.

    Linked sites err together, so each counts as a part of one.
    """
    along, has_say = _along(left, candidate), (left.days > 0) & ~left_out
    if not has_say.any():
        return False
    spread = has_say @ (along * left_out)
    deviation = np.sqrt(2 * abs(np.sum(spread * spread.T)))
    z_score = ratio(np.sum(np.sqrt(np.minimum(days, left.days)) * has_say * along), deviation)
    overlaps = np.sum(_inner(left.covariances, left.covariances) * (left.days > 0) * left_out, axis=1)
    series = float(np.mean(has_say @ (ranks**2 / (ranks + overlaps))))
    return bool(z_score > _noise_edge(series, left.days[has_say]) / np.sqrt(2) + MARGIN)


def _noise_edge(series: float, days: Array) -> float:
    """The largest eigenvalue of z-scores between so many independent series, by Marchenko and Pastur."""
    return float(2 * np.sqrt(series) + series / np.sqrt(days.mean()))


def _closed(left_out: Mask) -> Mask:
    """Two sites that have most of their links in common are linked, too, however faintly they show it."""
    links = (left_out & ~np.eye(len(left_out), dtype=bool)).astype(float)
    counts = np.maximum(links.sum(axis=1), 2)
    return np.asarray(left_out | (links @ links > np.maximum.outer(counts, counts) / 2))


def _placed(loadings: Array, panel: Index, sites: int) -> Array:
    placed = np.zeros((sites, *loadings.shape[1:]))
    placed[panel] = loadings
    return placed


def _bounded(loadings: Array) -> Array:
    """So that the factors explain no more than all of a site's variance."""
    left, values, right = np.linalg.svd(loadings, full_matrices=False)
    return np.asarray(left * np.minimum(values, np.sqrt(1 - LEAST_NOISE))[:, None] @ right)


def _outer(own: Array, theirs: Array) -> Array:
    return np.tensordot(own, theirs, (2, 2)).transpose(0, 2, 1, 3)


def _inner(first: Array, second: Array) -> Array:
    """Of each pair's two matrices. The sum over their rows comes first, since it runs along the memory."""
    rows, columns, size, _ = first.shape
    first, second = (one.swapaxes(1, 2).reshape(rows, size, -1) for one in (first, second))
    return np.asarray(np.einsum("jax,jax->jx", first, second).reshape(rows, columns, size) @ np.ones(size))
