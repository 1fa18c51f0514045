"""How W changes when one new place joins the sites, worked out for many such places at once."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, ratio
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.methods.space.adjacency import SLACK, NeighbourRule

Pairs = tuple[Index, Index, Array]
"""Targets, sites, and the links between them."""


@dataclass(frozen=True, eq=False)
class Newcomers:
    """The `rule` is that of the whole network, among whose links the `sites` have their rows."""

    rule: NeighbourRule
    sites: SiteRegressors

    def conditional(
        self, targets: SiteRegressors, spatial: float, values: Array, trend: Array, own_trend: Array
    ) -> tuple[Array, Array, Mask]:
        """Under v = λWv + trend + e: E[v₀ | v], its variance over σ², and whether it has no neighbour.

        The mean minimises ‖e‖² over v₀. Only the target's row and the rows that would count it take part.
        """
        count = len(targets)
        means, precisions, is_alone = own_trend.copy(), np.ones(count), np.ones(count, bool)
        rows, columns, weights, _ = self._among_sites
        weighted = np.bincount(rows, weights * values[columns], len(values))
        for part in chunks(count, 4 * (1 + len(rows) // len(values))):
            own = targets.take(part)
            outward, inward = self._by_distance(own) if self.rule.links is None else self._by_links(own)
            target, site, logs = self._weighed(own, *outward)
            weight = np.exp(logs - self.rule.tops(target, logs, len(own))[target])
            if self.rule.standardise:
                weight /= np.bincount(target, weight)[target]
            means[part] += spatial * np.bincount(target, weight * values[site], len(own))
            is_alone[part] = np.bincount(target, minlength=len(own)) == 0

            target, site, logs = self._weighed(own, *inward)
            weight, rest = self._rows_with(site, logs, weighted, values)
            misses = values[site] - trend[site] - spatial * rest
            means[part] += spatial * np.bincount(target, weight * misses, len(own))
            precisions[part] += spatial**2 * np.bincount(target, weight**2, len(own))
        return means / precisions, 1 / precisions, is_alone

    def _rows_with(self, site: Index, logs: Array, weighted: Array, values: Array) -> tuple[Array, Array]:
        """The newcomer's weight in each of these sites' rows, and what the rest of the row adds up to."""
        rows, _, weights, tops = self._among_sites
        dropped, dropped_weight, _ = self._farthest
        total = (np.bincount(rows, weights, len(values)) - dropped_weight)[site]
        rest = (weighted - dropped_weight * values[dropped])[site]
        if not self.rule.standardise:
            return np.exp(logs), rest
        top = np.maximum(tops[site], logs)
        new, old = np.exp(logs - top), np.exp(tops[site] - top)
        return ratio(new, new + old * total), ratio(old * rest, new + old * total)

    @cached_property
    def _pairs(self) -> tuple[Index, Index, Array]:
        return self.rule.take(self.sites.rows).pairs(self.sites.places)

    @cached_property
    def _among_sites(self) -> tuple[Index, Index, Array, Array]:
        """W's rows, columns and entries before it is standardised, each row over the exp of its top."""
        rows, columns, distances = self._pairs
        links = np.ones(len(rows))
        if self.rule.links is not None and len(rows):
            links = self.rule.links[self.sites.rows[rows], self.sites.rows[columns]]
        logs = self.rule.log_weights(distances, links)
        tops = self.rule.tops(rows, logs, len(self.sites))
        return rows, columns, np.exp(logs - tops[rows]), tops

    @cached_property
    def _farthest(self) -> tuple[Index, Array, Array]:
        """For each site: the neighbour that a newcomer displaces, its weight, and how near that takes."""
        (rows, columns, distances), count = self._pairs, len(self.sites)
        dropped, weights = np.zeros(count, np.intp), np.zeros(count)
        reach = np.full(count, (1 + 2 * SLACK) * (self.rule.within or np.inf))
        if self.rule.nearest:
            counts = np.bincount(rows, minlength=count)
            is_full = counts >= self.rule.nearest
            last = np.lexsort((columns, distances, rows))[np.cumsum(counts)[is_full] - 1]
            dropped[is_full], weights[is_full] = columns[last], self._among_sites[2][last]
            reach[is_full] = (1 - SLACK) * distances[last]
        return dropped, weights, reach

    def _by_distance(self, targets: SiteRegressors) -> tuple[Pairs, Pairs]:
        """The sites that each target would count, and those that would count it."""
        places, reach = self.sites.places, self._farthest[2]
        is_finite = np.isfinite(reach)
        chords = np.where(is_finite, places.as_chords(np.where(is_finite, reach, 0)), np.inf)
        found = scipy.spatial.KDTree(targets.places.embedded).query_ball_point(places.embedded, chords)
        site = np.repeat(np.arange(len(places)), [len(one) for one in found])
        inward = np.fromiter(chain.from_iterable(found), np.intp, len(site)), site, np.ones(len(site))
        if not self.rule.nearest:
            return inward, inward
        return self._nearest(targets, np.arange(len(targets)), self.rule.nearest, 1.0), inward

    def _by_links(self, targets: SiteRegressors) -> tuple[Pairs, Pairs]:
        """A place that the links do not list counts its nearest sites, as many as a typical site has."""
        links, known = self.rule.links, np.flatnonzero(targets.rows >= 0)
        assert links is not None
        out = links[targets.rows[known]][:, self.sites.rows].tocoo()
        back = links[self.sites.rows][:, targets.rows[known]].tocoo()
        usual = max(round(len(self._pairs[0]) / len(self.sites)), 1)
        target, site, link = self._nearest(
            targets, np.flatnonzero(targets.rows < 0), usual, links.data.mean()
        )
        outward = np.r_[known[out.row], target], np.r_[out.col, site], np.r_[out.data, link]
        return outward, (known[back.col], back.row, back.data)

    def _nearest(self, targets: SiteRegressors, chosen: Index, count: int, link: float) -> Pairs:
        count = min(count, len(self.sites))
        site = self.sites.places.nearest(targets.places.take(chosen), count)[1].ravel()
        return np.repeat(chosen, count), site, np.full(len(site), link)

    def _weighed(self, targets: SiteRegressors, target: Index, site: Index, links: Array) -> Pairs:
        """The pairs that lie within the rule's reach, with the logs of their weights."""
        places, rule = self.sites.places, self.rule
        chords = np.linalg.norm(targets.places.embedded[target] - places.embedded[site], axis=1)
        distances = places.along_surface(chords)
        kept = rule.are_in_reach(distances)
        if rule.power and not rule.offset:  # a target on top of a site would weigh infinitely
            least = SLACK * places.width if rule.standardise else self._pairs[2].min(initial=places.width)
            distances = np.maximum(distances, least)
        return target[kept], site[kept], self.rule.log_weights(distances[kept], links[kept])
