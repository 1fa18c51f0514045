"""From an analysis's `weights` to its sites' neighbours."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake, distance_of
from fkrig_cli.inputs.neighbour_settings import NeighbourSettings
from fkrig_cli.inputs.places.edges import read_edges
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.site_columns import read_site_column
from fkrig_cli.methods.arrays import Mask, Weights
from fkrig_cli.methods.space.adjacency import NeighbourRule, isolated

USUAL_NEIGHBOURS = 6
"""Or a third of the other sites, if that is fewer."""
MOST_PAIRS = 20_000_000
FEWER_PAIRS = "Limit them with `neighbours`, or with a shorter distance `within`."


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The `rule`, its sparse `matrix` for all the sites, and a `description` such as `the 6 nearest`."""

    rule: NeighbourRule
    matrix: Weights
    description: str

    @property
    def alone(self) -> Mask:
        return isolated(self.matrix)


def read_neighbours(intake: Intake, key: str, settings: NeighbourSettings, sites: NamedPlaces) -> Neighbours:
    """`key` is that of the settings, such as `moran.weights`. Sites with no neighbour get a warning."""
    work, places = intake.work, sites.places
    within, decay, offset = (
        distance_of(work, f"{key}.{name}", getattr(settings, name), sites.crs)
        for name in ("within", "decay", "offset")
    )
    links, description = _links(intake, key, settings, sites)
    nearest = settings.neighbours
    if nearest and nearest >= len(sites):
        raise work.error(
            f"{key}.neighbours", f"can be at most {len(sites) - 1}, since there are {len(sites)} sites."
        )
    if links is None and not (nearest or within or decay or settings.power):
        nearest = min(USUAL_NEIGHBOURS, max((len(sites) - 1) // 3, 1))
    rule = NeighbourRule(
        nearest, within, links, decay, settings.power, offset or 0.0, settings.taper, settings.standardise
    )
    work.check_size(key, "the pairs of neighbours", rule.most_pairs(places), MOST_PAIRS, FEWER_PAIRS)
    if rule.power and not rule.offset:
        rows, _, distances = rule.pairs(places)
        if together := sites.names(np.unique(rows[distances == 0])):
            raise work.error(
                f"{key}.power",
                f"gives an infinite weight to sites at one spot: {some(together)}. Add an `offset`.",
            )
    found = Neighbours(rule, rule.matrix(places), _described(rule, description, sites.distance_unit))
    _report(intake, key, found, sites)
    return found


def _links(
    intake: Intake, key: str, settings: NeighbourSettings, sites: NamedPlaces
) -> tuple[Weights | None, str]:
    """The neighbours that do not follow from distance, if any are asked for, and words for them."""
    if settings.edges:
        return read_edges(intake, f"{key}.edges", settings.edges, sites), "the listed edges"
    if settings.contiguity or settings.polygons:
        from fkrig_cli.inputs.places.contiguity import read_contiguity

        return read_contiguity(intake, key, settings, sites), f"{settings.contiguity or 'queen'} contiguity"
    if settings.same:
        labels = read_site_column(intake, f"{key}.same", settings.same, sites.ids).as_texts()
        rows = np.flatnonzero(labels != "")
        _, blocks, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
        intake.work.check_size(
            key, "the pairs of neighbours", int(sizes @ sizes), MOST_PAIRS, "Use smaller blocks."
        )
        members = scipy.sparse.csr_array((np.ones(len(rows)), (rows, blocks)), shape=(len(sites), len(sites)))
        return scipy.sparse.csr_array(members @ members.T), f"the sites of the same {settings.same}"
    return None, ""


def _described(rule: NeighbourRule, links: str, unit: str) -> str:
    who = links or (f"the {rule.nearest} nearest" if rule.nearest else "all sites")
    reach = f" within {rule.within:g} {unit}".rstrip() if rule.within else ""
    return who + reach + (", weighted by distance" if rule.decay or rule.power or rule.taper else "")


def _report(intake: Intake, key: str, found: Neighbours, sites: NamedPlaces) -> None:
    counts, alone = np.diff(found.matrix.indptr), sites.names(np.flatnonzero(found.alone))
    if len(alone) == len(sites):
        gap = sites.places.nearest(sites.places, 2)[0][:, 1].min()
        raise DataError(
            f"no site has a neighbour by {key} ({found.description}); the closest two are "
            f"{f'{gap:.3g} {sites.distance_unit}'.rstrip()} apart. Widen it, or use `neighbours: 4`."
        )
    if alone:
        intake.work.warn(
            f"{counted(len(alone), 'site')} {'has' if len(alone) == 1 else 'have'} no neighbour by {key}: "
            f"{some(alone, 20)}. With `neighbours: 4`, every site has some"
        )
    summary = {"fewest": counts.min(), "mean": counts.mean(), "most": counts.max(), "without": alone}
    intake.work.record(neighbours={"rule": found.description, **summary})
