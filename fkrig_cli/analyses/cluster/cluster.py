"""Cluster the sites' curves by the chosen method, and say what was found."""

from pkgutil import resolve_name

import numpy as np

from fkrig_cli.analyses.cluster.results import ClusterOutcome, ClusterTask, FoundRegions
from fkrig_cli.analyses.cluster.settings import METHODS, MOST_CLUSTERS, ClusterSettings
from fkrig_cli.analyses.cluster.tables import write_centres, write_choice, write_sites, write_targets
from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.common.site_curves import site_curves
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
from fkrig_cli.methods.cluster.starts import distinct, k_means
from fkrig_cli.methods.cluster.zoning import Zoning, explained
from fkrig_cli.methods.space.places import Places

FEWEST_SITES, SITES_PER_CLUSTER = 6, 3
SURE = 0.9
FEW_SITES = 15
BACKDROP_CELLS = 90
MOSTLY_LEVEL = 0.8
"""The share of the differences between the centres that lies along the mean curve, which is warned of."""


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
    curves = site_curves(network, work, fewest=FEWEST_SITES, shape_key="cluster.shape" * settings.shape)
    _warn_of_unused_keys(work, settings)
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
    _conclude(work, task, zoning, share, sureness, len(targets) if targets else 0)
    _warn_of_result(work, task, zoning, ids)
    backdrop, extent = _backdrop(bare, zoning)
    return FoundRegions(
        method=settings.method,
        sites=sites.ids,
        places=sites.places.at_positions(sites.places.positions),
        labels=zoning.labels[rows],
        sureness=sureness,
        probabilities=zoning.probabilities[rows],
        times=times,
        axis=network.axis,
        time_label=network.time_label,
        value_name=curves.value_name,
        centres=centres,
        spread=spread,
        explained=share,
        step=zoning.step,
        is_given=bool(settings.clusters),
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
            f"cluster.components is {asked}, and the curves have only {scores.shape[1]}, which were used"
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


def _warn_of_unused_keys(work: Work, settings: ClusterSettings) -> None:
    given = [
        key for key, field in ClusterSettings.model_fields.items() if getattr(settings, key) != field.default
    ]
    for name, method in METHODS.items():
        for key in method.keys:
            if key in given and name != settings.method:
                work.warn(
                    f"cluster.{key} has no effect on the {settings.method} method, only with "
                    f"cluster.method: {name}"
                )
    for key in ("most_clusters", "threshold"):
        if key in given and settings.clusters:
            work.warn(f"cluster.{key} has no effect, since cluster.clusters gives the number")


def _conclude(
    work: Work, task: ClusterTask, zoning: Zoning, share: float, sureness: Array, targets: int
) -> None:
    sizes, by = np.bincount(zoning.labels).tolist(), "shapes" if task.settings.shape else "curves"
    if zoning.count > 1:
        kind = "zones of a gradual change" if zoning.is_gradual else "clusters"
        finding = (
            f"{zoning.count} {kind}, of {some((f'{size:,}' for size in sizes), 10)} sites, explain "
            f"{share:.0%} of the differences between {by}; {np.sum(sureness >= SURE):,} of "
            f"{len(sureness):,} labels are at least {SURE:.0%} sure"
        )
    elif task.settings.clusters:
        finding = "one cluster, as asked"
    else:
        finding = f"one cluster: the {by} of the {sizes[0]:,} sites show no distinct groups"
    work.conclude(finding, method=task.settings.method, clusters=zoning.count, sizes=sizes, explained=share)
    work.record(**zoning.details, bic=zoning.bic, step=zoning.step if zoning.count > 1 else None)
    if targets:
        work.add_to_finding(f"{counted(targets, 'target')} placed")


def _warn_of_result(work: Work, task: ClusterTask, zoning: Zoning, ids: list[str]) -> None:
    settings, sizes = task.settings, np.bincount(zoning.labels)
    if not settings.clusters and len(ids) < FEW_SITES:
        work.warn(
            f"{len(ids)} sites say little of how many clusters there are. If you know, set cluster.clusters"
        )
    if zoning.count == 1:
        return
    if zoning.is_gradual:
        work.warn(
            f"the curves change gradually across a border: neighbours on its two sides differ by only "
            f"{zoning.step:.0%} of what their clusters do. Read the clusters as zones of a slope, not as "
            "separate kinds, and set cluster.clusters to the number that is useful to you"
        )
    elif not settings.clusters and zoning.count == task.counts[-1] == settings.most_clusters:
        work.warn(
            f"{zoning.count} clusters are the most that were tried. Raise cluster.most_clusters, or set "
            "cluster.clusters to the number that is useful to you"
        )
    if alone := [ids[row] for row in np.flatnonzero(sizes[zoning.labels] == 1)]:
        work.warn(
            f"these sites are each a cluster of their own: {some(alone)}. Check their data, or leave them "
            "out with sites.where"
        )
    share = explained(task.curves, zoning.labels)
    possible = explained(task.curves, k_means(task.scores, zoning.count, task.seed, tries=3))
    if settings.method == "mixture" and share < possible / 2:
        work.warn(
            f"the clusters explain {share:.0%} of the differences, where as many could explain "
            f"{possible:.0%}: they differ in finer features, or in how much they vary. To group by the "
            "largest differences, lower cluster.components or set cluster.method to tree"
        )
    if not settings.shape and task.network.sample.is_events:
        mean = task.curves.mean(axis=0)
        along = (task.curves @ mean / np.linalg.norm(mean))[:, None]
        between = [explained(one, zoning.labels) * one.var(axis=0).sum() for one in (along, task.curves)]
        if between[0] > MOSTLY_LEVEL * between[1]:
            work.warn(
                "the clusters differ mostly in how busy their sites are. To group them by the timing of "
                "their events, set cluster.shape to true"
            )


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
