"""Test whether neighbours are alike: over the network, at each site, by distance and by component."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fkrig_cli.analyses.common.abscissa import Abscissa
from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.common.site_curves import warn_of_dominant_site, without_breaks
from fkrig_cli.analyses.moran.distances import ComparedCurves, compared_curves
from fkrig_cli.analyses.moran.results import MoranFindings, ScoreAssociation, SiteAssociation
from fkrig_cli.analyses.moran.settings import MoranSettings
from fkrig_cli.analyses.moran.tables import write_tables
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.intake import Intake, distance_of
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import Density
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.neighbours import FEWER_PAIRS, read_neighbours
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Index, Weights
from fkrig_cli.methods.moments.components import Components, principal_components
from fkrig_cli.methods.moran.local import (
    KINDS,
    LocalMoran,
    kinds_of,
    local_moran,
    neighbour_means,
    quadrants_of,
)
from fkrig_cli.methods.moran.overall import (
    Correlogram,
    MoranTest,
    correlogram,
    global_moran,
    products_a_shuffle,
)

USUAL_SHUFFLES, USUAL_COMPONENTS = 999, 2
MANY_PRODUCTS, MOST_PRODUCTS = 10**9, 2 * 10**12
"""Of a test: from which it runs on the workers, and beyond which it would take hours."""
FEW_SITES = 10


@dataclass(frozen=True, eq=False)
class MoranShuffler:
    """The tests, with the sites taken from west to east so that neither rows nor ids decide the draws."""

    sites: NamedPlaces
    weights: Weights
    settings: MoranSettings
    seed: int
    work: Work

    @property
    def shuffles(self) -> int:
        return self.settings.permutations or USUAL_SHUFFLES

    @property
    def _order(self) -> Index:
        return self.sites.places.west_to_east

    @cached_property
    def _weights(self) -> Weights:
        return self.weights[self._order][:, self._order].sorted_indices()

    def overall(self, curves: Array) -> MoranTest:
        cost = self.shuffles * products_a_shuffle(len(curves), curves.shape[1], self.weights.nnz)
        self.work.check_size("moran.weights", "the products to be summed", cost, MOST_PRODUCTS, FEWER_PAIRS)
        run = partial(self.work.map, "shuffling") if cost > MANY_PRODUCTS else map
        return global_moran(
            curves[self._order], self._weights, self.shuffles, self.seed, self.settings.alternative, run
        )

    def by_site(self, curves: Array, levels: Array) -> SiteAssociation:
        overall, settings, back = self.overall(curves), self.settings, np.argsort(self._order)
        ordered = local_moran(
            curves[self._order],
            self._weights,
            self.shuffles,
            self.seed,
            settings.alternative,
            settings.false_discoveries,
            refine=settings.permutations is None,
        )
        local = LocalMoran(**{name: values[back] for name, values in vars(ordered).items()})
        quadrants, around = quadrants_of(levels, self.weights), neighbour_means(levels, self.weights)
        kinds = kinds_of(local, curves, levels, self.weights)
        return SiteAssociation(overall, local, levels, around, quadrants, kinds)

    def by_distance(self, curves: Array) -> Correlogram:
        asked, places = self.settings.correlogram, self.sites.places.take(self._order)
        reach = distance_of(self.work, "moran.correlogram.within", asked.within, self.sites.crs)
        edges = np.linspace(0, reach or places.width / 2, asked.bands + 1)
        return correlogram(
            curves[self._order], places, edges, self.shuffles, self.seed, self.settings.alternative
        )


def moran(
    network: Network,
    data: DataConfig,
    settings: MoranSettings,
    density: Density,
    output_times: Times | None,
    seed: int,
    work: Work,
) -> MoranFindings:
    intake, sites, times = Intake(data, work), network.sites, times_for(work, output_times, network)
    network = without_breaks(_without_borrowing(work, network), work)
    compared = compared_curves(intake, network, settings, density, times)
    is_along_t = compared.axis_label == network.time_label
    neighbours = read_neighbours(intake, "moran.weights", settings.weights, sites)
    tests, curves = MoranShuffler(sites, neighbours.matrix, settings, seed, work), compared.coordinates
    components, count = _components(work, compared, settings.components)
    whole = tests.by_site(curves, components.scores[:, 0] if compared.levels is None else compared.levels)
    scores = tuple(
        ScoreAssociation(
            float(components.shares[number]),
            _harmonic(compared, components, number),
            tests.by_site(components.scores[:, [number]], components.scores[:, number]),
        )
        for number in range(count)
    )
    groups = {"all sites": whole.kinds >= -1} | {name: whole.kinds == at for at, name in enumerate(KINDS)}
    found = MoranFindings(
        sites,
        whole,
        scores,
        _parts(tests, compared),
        tests.by_distance(curves),
        {name: compared.show(curves[own].mean(axis=0)[None])[0] for name, own in groups.items() if own.any()},
        _harmonic(compared, components, 0) if compared.levels is None else None,
        Abscissa.of(network, times) if is_along_t else Abscissa(compared.positions, compared.axis_label),
        compared.noun,
        compared.value_name,
        "score on the first component" if compared.levels is None else compared.level_name,
        neighbours.description,
        tests.shuffles,
        settings.alternative,
        settings.false_discoveries,
    )
    if not is_along_t:
        work.tables.describe_t(None, None)
    write_tables(work, found, compared, neighbours.matrix)
    _conclude(work, found)
    _warn(work, found)
    warn_of_dominant_site(work, network, curves)
    return found


def _without_borrowing(work: Work, network: Network) -> Network:
    if network.sample.bridging:
        work.record(gaps="bridged again, without regard to who is near")
    return replace(network, sample=network.sample.without_borrowing())


def _components(work: Work, compared: ComparedCurves, asked: int | None) -> tuple[Components, int]:
    """At least the first, and how many of them to test."""
    wanted = USUAL_COMPONENTS if asked is None else asked
    found = principal_components(compared.coordinates, max(wanted, 1))
    real = int(np.sum(found.shares > 1e-12))
    if asked and asked > real:
        work.warn(
            Minor(f"moran.components asks for {asked}, but the {compared.noun} have only {real}. Lower it")
        )
    if compared.cells:  # a high score goes with large values, as a high level does
        signs = np.where(found.directions @ compared.cells.constant < -1e-9, -1, 1)
        directions, scores = found.directions * signs[:, None], found.scores * signs
        found = replace(found, directions=directions, scores=scores)
    return found, min(wanted, real)


def _harmonic(compared: ComparedCurves, components: Components, number: int) -> Array:
    """The mean curve, between those two standard deviations down and up the component."""
    step = 2 * np.sqrt(components.variances[number]) * components.directions[number]
    return compared.show(components.mean + np.outer([-1, 0, 1], step))


def _parts(tests: MoranShuffler, compared: ComparedCurves) -> dict[str, tuple[float, MoranTest | None]]:
    parts = compared.cells.split_variation(compared.coordinates) if compared.cells else {}
    total = sum(np.sum(part**2) for part in parts.values())
    return {
        name: (float(np.sum(part**2) / total), tests.overall(part) if part.any() else None)
        for name, part in parts.items()
    }


def _conclude(work: Work, found: MoranFindings) -> None:
    overall, verdict = found.whole.overall, found.whole.verdict
    counts = {name: int(np.sum(found.whole.kinds == number)) for number, name in enumerate(KINDS)}
    words = {
        "hot spot": f"{counted(counts['hot spot'], 'site')} in hot spots",
        "cold spot": f"{counted(counts['cold spot'], 'site')} in cold spots",
        "alike": f"{counted(counts['alike'], 'site')} alike in other ways",
        "outlier": counted(counts["outlier"], "outlier"),
    }
    is_by_score = found.contrast is not None and counts["hot spot"] + counts["cold spot"] > 0
    sought = "unlike" if found.alternative == "unlike" else "alike"
    claim = f"are {verdict}" if verdict else f"are not clearly more {sought} than any others"
    work.conclude(
        f"neighbours' {found.noun} {claim} (Moran's I {overall.statistic:.3f}, p = {overall.p_value:.3g}); "
        + (", ".join(words[name] for name in KINDS if counts[name]) or "no site stands out")
        + (", where hot means a high score on the first component" if is_by_score else ""),
        statistic=overall.statistic,
        p_value=overall.p_value,
        kinds=counts,
        level=found.level_name,
        permutations={"least": found.shuffles, "most": found.whole.local.shuffles.max()},
        correlogram={"sites": found.correlogram.sites, "permutations": found.correlogram.shuffles},
    )


def _warn(work: Work, found: MoranFindings) -> None:
    sites, overall = found.sites, found.whole.overall
    if overall.upper - overall.lower < 1e-9:
        work.warn(
            Serious(
                "nearly every arrangement of the sites gives the same I, so the test can show nothing. That "
                "happens if all sites are each other's neighbours: narrow moran.weights"
            )
        )
    elif len(sites) < FEW_SITES:
        work.warn(
            f"with only {len(sites)} sites, the tests can find little, even if neighbours are alike. Do not "
            "take a large p-value to show that they are not"
        )
    if undecided := sites.names(np.flatnonzero(found.whole.local.is_undecided)):
        needed = 4 * len(sites) / found.false_discoveries
        work.warn(
            f"no shuffle was as extreme as {counted(len(undecided), 'site')} ({some(undecided)}), but there "
            f"were too few shuffles to show significance among so many sites. Raise moran.permutations "
            f"towards {min(needed, 1e6):.0f}"
        )
    if not len(found.correlogram.pairs):
        work.warn(Minor("the correlogram has no pair of sites to compare. Widen moran.correlogram.within"))
