"""Write each site's pattern, and cluster the sites by how their days go together."""

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, counted, suggest
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cox.association import Tree, canonical_correlations
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.demand import write_page
from fkrig_cli.pipeline.inputs.calendar import quarter_hours
from fkrig_cli.pipeline.limits import MOST_ROWS_AT_ONCE, check_size
from fkrig_cli.pipeline.options import output_times
from fkrig_cli.pipeline.stages.rates import Rates
from fkrig_cli.report.clusters import Clusters, cluster_blocks
from fkrig_cli.report.days import Block, Days, site_blocks
from fkrig_cli.tables.write import Axes, long_table

MOST_SITES = 5000


def run(context: Context) -> str:
    rates: Rates = context.result("rates")
    assert context.settings.events
    fine, found = quarter_hours(context.settings.events.replicates), context.findings("rates")
    times = output_times(context.config, fine, rates.basis.domain)
    if len(rates.sites) > MOST_SITES:
        raise DataError(f"patterns compares at most {MOST_SITES:,} sites. Choose a region with sites.where.")
    if context.settings.output.replicates:
        check_size(
            context.config,
            "output.times",
            "replicates × times",
            len(rates.replicates) * len(times),
            MOST_ROWS_AT_ONCE,
            "Ask for fewer.",
        )
    baselines = np.exp(rates.basis.values(np.array([one.mean for one in rates.patterns]), fine))
    totals = np.trapezoid(baselines, fine)
    _write_sites(context, rates, times, totals)

    blocks: list[Block] = []
    if len(rates.sites) > 1:
        tree, labels, distances = _cluster(context, rates)
        unit = "" if rates.sites.crs.is_planar else "km"
        clusters = Clusters(
            rates.sites.ids,
            rates.sites.places.flat,
            unit,
            tree,
            labels,
            distances,
            fine,
            baselines / totals[:, None],
            totals,
        )
        blocks += cluster_blocks(clusters, found["t"], context.diagnostics)
    else:
        context.tables.add("patterns/clusters", pa.table({"site": rates.sites.ids, "cluster": [1]}))
        context.conclude("only one site was fitted, so there is nothing to compare", clusters=1)
    for number, row in enumerate(_shown(context, rates), start=1):
        own = rates.patterns[row]
        replicates = np.array(rates.replicates)[rates.observed[row]]
        days = Days(
            replicates,
            fine,
            found["t"],
            baselines[row],
            rates.basis.values(own.components.T, fine),
            own.scores,
            own.scores.std(axis=0),
        )
        blocks += site_blocks(f"site_{number}", rates.sites.ids[row], days)
    return write_page(context, "Daily patterns", blocks, found)


def _write_sites(context: Context, rates: Rates, times: Array, totals: Array) -> None:
    design, patterns, add = rates.basis.design(times).T, rates.patterns, context.tables.add
    baselines = np.exp(np.array([one.mean for one in patterns]) @ design)
    add(
        "patterns/baselines",
        long_table(
            {"site": rates.sites.ids, "t": times}, value=baselines, density=baselines / totals[:, None]
        ),
    )
    components, scores = [], []
    for site, own, is_open in zip(rates.sites.ids, patterns, rates.observed, strict=True):
        numbers = np.arange(own.scores.shape[1]) + 1
        days: Axes = {"site": [site], "replicate": np.array(rates.replicates)[is_open].tolist()}
        components.append(
            long_table({"site": [site], "component": numbers, "t": times}, value=own.components.T @ design)
        )
        scores.append(long_table({**days, "component": numbers}, score=own.scores))
        if context.settings.output.replicates:
            add("patterns/intensities", long_table({**days, "t": times}, value=np.exp(own.daily @ design)))
    add("patterns/components", pa.concat_tables(components))
    add("patterns/scores", pa.concat_tables(scores))
    summary = {
        "site": rates.sites.ids,
        "events": rates.events,
        "replicates": rates.observed.sum(axis=1),
        "components": [one.scores.shape[1] for one in patterns],
        "mean_penalty": [one.penalties[0] for one in patterns],
        "component_penalty": [one.penalties[1] for one in patterns],
        "rescaling": [one.rescaling for one in patterns],
        "converged": [one.has_converged for one in patterns],
    }
    add("patterns/fits", pa.table(summary))


def _cluster(context: Context, rates: Rates) -> tuple[Tree, Index, Array]:
    """Returns also the distance between each pair of sites."""
    settings, ids = context.settings.patterns, pa.array(rates.sites.ids)
    scores = np.zeros((*rates.observed.shape, max(one.scores.shape[1] for one in rates.patterns)))
    for own, is_open, pattern in zip(scores, rates.observed, rates.patterns, strict=True):
        own[is_open, : pattern.scores.shape[1]] = pattern.scores
    pairs, (first, second) = canonical_correlations(scores, rates.observed), np.triu_indices(len(ids), 1)
    tree = Tree(pairs.correlation, pairs.significant(settings.false_discovery_rate))
    distances = rates.sites.places.mutual_distances[first, second]
    columns = {
        "site": ids.take(first),
        "other_site": ids.take(second),
        "distance": distances,
        "replicates": pairs.days,
        "correlation": pa.array(pairs.correlation, from_pandas=True),
        "p_value": pa.array(pairs.p_value, from_pandas=True),
        "significant": tree.is_significant,
    }
    context.tables.add("patterns/correlations", pa.table(columns))
    if untested := int(np.isnan(pairs.p_value).sum()):
        context.warn(
            f"{counted(untested, 'pair')} of sites share too few days to be compared, and count as unrelated"
        )

    count = settings.clusters or (tree.count_below(settings.height) if settings.height else tree.best_count())
    if count > len(ids):
        raise context.config.error(
            "patterns.clusters", f"can be at most {len(ids)}, the number of sites that were fitted."
        )
    if count < tree.count_below(1):
        context.warn(
            f"with {counted(count, 'cluster')}, some hold sites whose correlation is not significant; it "
            f"takes {tree.count_below(1)} to keep all of those apart"
        )
    labels = tree.cut(count)
    context.tables.add("patterns/clusters", pa.table({"site": ids, "cluster": labels + 1}))
    sizes = np.bincount(labels)
    context.conclude(
        f"{counted(count, 'cluster')} of {counted(len(ids), 'site')}, the largest with {sizes[0]}; a "
        f"significant correlation in {tree.is_significant.sum():,} of {counted(len(first), 'pair')}",
        clusters=count,
        sizes=sizes,
        pairs=len(first),
        significant_pairs=tree.is_significant.sum(),
        false_discovery_rate=settings.false_discovery_rate,
        davies_bouldin=tree.davies_bouldin(labels),
        dunn=tree.dunn(labels),
        silhouette=tree.silhouette(labels) if count > 1 else None,
    )
    return tree, labels, distances


def _shown(context: Context, rates: Rates) -> list[int]:
    """The sites that were asked for, or else the busiest and the median one."""
    asked, ids = context.settings.report.sites, rates.sites.ids
    order = np.argsort(-rates.events, kind="stable")
    if name := next((name for name in asked if name not in ids), None):
        raise context.config.error("report.sites", f"no site '{name}' was fitted. {suggest(name, ids)}")
    return [ids.index(name) for name in asked] or list(dict.fromkeys(order[[0, len(order) // 2]].tolist()))
