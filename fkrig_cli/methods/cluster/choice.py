"""The choice among partitions into different numbers of clusters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cluster.fields import field_gains
from fkrig_cli.methods.cluster.zoning import Zoning, explained, labels_bic
from fkrig_cli.methods.space.places import Places

MARGIN = 4.0
"""With under 50 sites, the best of all partitions of one Gaussian cloud often gains up to this much BIC."""
NEARLY = 0.9


@dataclass(frozen=True, eq=False)
class ZoningChoice:
    """`if_independent` would be chosen if nearby sites of one cluster were no more alike than distant ones.

    `spatial_bics` allow for that likeness, in the order in which the zonings came.
    """

    chosen: Zoning
    if_independent: Zoning
    spatial_bics: tuple[float, ...]


def choose(zonings: Sequence[Zoning], curves: Array, scores: Array, places: Places) -> ZoningChoice:
    """By BIC, among zonings that come by rising count.

    BIC takes the sites as independent, so it rewards slicing an area within which curves change smoothly. If
    its choice shows signs of that, the simpler zonings compete again, and each may now have correlated
    fields within its clusters. Otherwise they do not, since a field can also pass for a faint, true border.
    """
    gains = dict(zip(zonings, field_gains(scores, [one.labels for one in zonings], places), strict=True))
    spatial = {one: max(one.bic, labels_bic(scores, one.labels, places) + gains[one]) for one in zonings}
    chosen = first = _best({one: one.bic for one in zonings}, curves)
    if gains[first] > 0 or first.is_gradual:
        chosen = _best({one: spatial[one] for one in zonings if one.count <= first.count}, curves)
    return ZoningChoice(chosen, first, tuple(spatial.values()))


def _best(bics: Mapping[Zoning, float], curves: Array) -> Zoning:
    """That of the best BIC, in which each further cluster must gain a `MARGIN`.

    If it has a gradual border, a simpler one is taken that still beats a single cluster: the best whose
    borders are all steps and which explains half as much, or else the simplest that explains nearly as much.
    """

    def merit(zoning: Zoning) -> float:
        return bics[zoning] - MARGIN * zoning.count

    simplest, best = next(iter(bics)), max(bics, key=merit)
    if not best.is_gradual:
        return best
    simpler = [one for one in bics if 1 < one.count < best.count and merit(one) > merit(simplest)]
    shares = {one: explained(curves, one.labels) for one in (*simpler, best)}
    sharp = [one for one in simpler if not one.is_gradual and shares[one] >= shares[best] / 2]
    if sharp:
        return max(sharp, key=merit)
    return next(one for one, share in shares.items() if share >= NEARLY * shares[best])
