"""Cluster the sites' curves by the chosen method, and say what was found."""

from pkgutil import resolve_name

import numpy as np

from fkrig_cli.analyses.cluster import checks
from fkrig_cli.analyses.cluster.results import ClusterOutcome, ClusterTask, FoundRegions
from fkrig_cli.analyses.cluster.settings import METHODS, MOST_CLUSTERS, ClusterSettings
from fkrig_cli.analyses.cluster.tables import write_centres, write_choice, write_sites, write_targets
from fkrig_cli.analyses.common.abscissa import Abscissa
from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.common.site_curves import plural_of, site_curves, without_breaks
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.places.geography import check_targets
from fkrig_cli.inputs.places.targets import read_targets
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cluster.scores import leading_scores
from fkrig_cli.methods.cluster.starts import distinct
from fkrig_cli.methods.cluster.zoning import Zoning, explained
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.space.places import Places

FEWEST_SITES, SITES_PER_CLUSTER = 6, 3
SURE = 0.9
BACKDROP_CELLS = 90


def cluster(
    network: Network,
    settings: ClusterSettings,
    places: Targets | None,
    data: DataConfig,
    output_times: Times | None,
    seed: int,
    work: Work,
) -> FoundRegions:
    sites, times = network.sites, times_for(work, output_times, network)
    network = without_breaks(network, work)
    curves = site_curves(network, work, fewest=FEWEST_SITES, shape_key="cluster.shape" * settings.shape)
    checks.warn_of_unused_keys(work, settings)
    order = np.lexsort([np.linalg.norm(curves.coefficients, axis=1), *sites.places.positions.T[::-1]])
    coefficients, rows = curves.coefficients[order], np.argsort(order)
    scores = _scores(work, settings, coefficients)
    counts = _counts(work, settings, scores)
    targets = None
    if places:
        targets = read_targets(Intake(data, work), places, sites, network.axis, may_be_areas=True)
        check_targets(work, targets, sites)

    bare = sites.places.at_positions(sites.places.positions[order])
    task = ClusterTask(network, coefficients, scores, bare, counts, settings, seed)
    outcome: ClusterOutcome = resolve_name(f"{__package__}.{METHODS[settings.method].run}")(task, work)
    zoning, ids = outcome.chosen, sites.names(order)

    sureness = write_sites(work, sites, outcome, rows)
    centres, spread = write_centres(work, curves, coefficients, ids, outcome, times)
    tried = write_choice(work, outcome, coefficients)
    if targets:
        write_targets(work, targets, zoning)
    share = explained(coefficients, zoning.labels)
    _conclude(work, task, outcome, share, sureness, len(targets) if targets else 0)
    checks.warn_of_result(work, task, zoning, ids)
    work.advise(*checks.next_steps(task, outcome))
    abscissa = Abscissa.of(network, times)
    backdrop, extent = _backdrop(bare, zoning)
    return FoundRegions(
        method=settings.method,
        sites=sites.ids,
        places=sites.places.at_positions(sites.places.positions),
        labels=zoning.labels[rows],
        sureness=sureness,
        probabilities=zoning.probabilities[rows],
        noun=plural_of(network, by_shape=settings.shape),
        abscissa=abscissa,
        value_name=curves.value_name,
        centres=centres,
        ranges=_ranges(network, centres),
        spread=None if abscissa.entries or abscissa.has_directions else spread,
        explained=share,
        step=zoning.step,
        is_given=bool(settings.clusters),
        is_smooth=outcome.passed_over is not None,
        is_by_shape=settings.shape,
        tried=tried,
        backdrop=backdrop,
        extent=extent,
        splits=outcome.splits,
        entropies=outcome.entropies,
        targets=len(targets) if targets else 0,
    )


def _scores(work: Work, settings: ClusterSettings, coefficients: Array) -> Array:
    asked, sites = settings.components, len(coefficients)
    if asked and asked > sites // 2:
        raise work.error(
            "cluster.components", f"is {asked}, and {sites} sites allow {sites // 2} at most. Ask for fewer."
        )
    fewest = min(max((settings.clusters or 0) - 1, 2), sites // 3)
    scores, share = leading_scores(coefficients, asked, fewest)
    if asked and scores.shape[1] < asked:
        work.warn(
            Minor(
                f"cluster.components is {asked}, and the curves have only {scores.shape[1]}, which were "
                "used. Lower it"
            )
        )
    work.record(components=scores.shape[1], share_in_components=share)
    return scores


def _counts(work: Work, settings: ClusterSettings, scores: Array) -> range:
    given, sites, different = settings.clusters, len(scores), distinct(scores)
    if not given:
        return range(1, min(settings.most_clusters, sites // SITES_PER_CLUSTER, different) + 1)
    if given > sites:
        problem = f"there are only {counted(sites, 'site')}"
    elif given > different:
        problem = f"the sites have only {different} different curves"
    elif given > MOST_CLUSTERS:
        problem = f"the limit is {MOST_CLUSTERS}"
    else:
        return range(given, given + 1)
    raise work.error("cluster.clusters", f"asks for {given} clusters, and {problem}. Ask for fewer.")


def _conclude(
    work: Work, task: ClusterTask, outcome: ClusterOutcome, share: float, sureness: Array, targets: int
) -> None:
    zoning, by = outcome.chosen, plural_of(task.network, by_shape=task.settings.shape)
    sizes = np.bincount(zoning.labels).tolist()
    if zoning.count > 1:
        kind = "zones of a gradual change" if zoning.is_gradual else "clusters"
        finding = (
            f"{zoning.count} {kind}, of {some((f'{size:,}' for size in sizes), 10)} sites, explain "
            f"{share:.0%} of the differences between {by}; {np.sum(sureness >= SURE):,} of "
            f"{len(sureness):,} labels are at least {SURE:.0%} sure"
        )
    elif task.settings.clusters:
        finding = "one cluster, as asked"
    elif outcome.passed_over:
        finding = f"one cluster: the {by} of the {sizes[0]:,} sites change gradually, with no clear border"
    else:
        finding = f"one cluster: the {by} of the {sizes[0]:,} sites show no distinct groups"
    work.conclude(finding, method=task.settings.method, clusters=zoning.count, sizes=sizes, explained=share)
    work.record(**zoning.details, bic=zoning.bic, step=zoning.step if zoning.count > 1 else None)
    if outcome.choice:
        work.record(clusters_if_independent=outcome.choice.if_independent.count)
    if targets:
        work.add_to_finding(f"{counted(targets, 'target')} placed")


def _ranges(network: Network, centres: Array) -> Array:
    if not isinstance(circle := network.transform, Circle):
        return np.quantile(centres, [0, 1], axis=1).T
    unbroken = circle.beside(centres, circle.mean_direction(centres)[:, None])
    return circle.wrapped(np.quantile(unbroken, [0, 1], axis=1).T)


def _backdrop(places: Places, zoning: Zoning) -> tuple[Array | None, Array]:
    """The probabilities between the sites, for the map, and its west, east, south and north."""
    low, high = places.flat.min(axis=0), places.flat.max(axis=0)
    low, high = low - 0.05 * places.width, high + 0.05 * places.width
    extent = np.column_stack([low, high]).ravel()
    if zoning.count == 1 or places.heights is not None or not places.width:
        return None, extent
    middles = low + np.outer((np.arange(BACKDROP_CELLS) + 0.5) / BACKDROP_CELLS, high - low)
    grid = places.at_flat(np.stack(np.meshgrid(*middles.T), axis=-1).reshape(-1, 2))
    probabilities = zoning.locate(grid)
    reach = max(2.5 * np.quantile(places.nearest(places, 2)[0][:, 1], 0.75), 0.02 * places.width)
    probabilities[places.nearest(grid)[0][:, 0] > reach] = np.nan
    return probabilities.reshape(BACKDROP_CELLS, BACKDROP_CELLS, -1), extent
