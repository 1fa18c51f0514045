"""Write each site's pattern, and cluster the sites by how their days go together."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.common.outputs import times_within
from fkrig_cli.analyses.common.settings import OutputSettings
from fkrig_cli.analyses.patterns.rates import Rates
from fkrig_cli.analyses.patterns.settings import PatternSettings
from fkrig_cli.engine.limits import MOST_ROWS_AT_ONCE
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cox.adjusted import adjusted_correlations
from fkrig_cli.methods.cox.association import Associations, Tree, canonical_correlations
from fkrig_cli.tables.write import Axes, long_table

MOST_SITES = 5000
FEWEST_TO_TELL = 4
"""Among fewer sites, one shared factor can explain every link."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each site's label, from 0 by falling size. `distances` are by pair.

    `taken_out` names in words what the correlations are free of. It is None under the published test.
    """

    tree: Tree
    labels: Index
    distances: Array
    davies_bouldin: float
    dunn: float
    taken_out: str | None


def patterns(rates: Rates, settings: PatternSettings, output: OutputSettings, work: Work) -> Clusters | None:
    """One site alone has no clusters."""
    times = times_within(work, output.times, rates.times, rates.basis.domain)
    if len(rates.sites) > MOST_SITES:
        raise DataError(f"patterns compares at most {MOST_SITES:,} sites. Choose a region with sites.where.")
    if output.replicates:
        rows = len(rates.replicates) * len(times)
        work.check_size("output.times", "replicates × times", rows, MOST_ROWS_AT_ONCE, "Ask for fewer.")
    _write_sites(work, rates, times, with_replicates=output.replicates)
    if len(rates.sites) > 1:
        return _cluster(work, settings, rates)
    work.tables.add("patterns/clusters", pa.table({"site": rates.sites.ids, "cluster": [1]}))
    work.conclude("only one site was fitted, so there is nothing to compare", clusters=1)
    return None


def _write_sites(work: Work, rates: Rates, times: Array, *, with_replicates: bool) -> None:
    design, patterns, add = rates.basis.design(times).T, rates.patterns, work.tables.add
    baselines = np.exp(np.array([one.mean for one in patterns]) @ design)
    add(
        "patterns/baselines",
        long_table(
            {"site": rates.sites.ids, "t": times}, value=baselines, density=baselines / rates.totals[:, None]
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
        if with_replicates:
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


def _compare(work: Work, settings: PatternSettings, rates: Rates) -> tuple[Associations, str | None]:
    """All pairs, and what was taken out of them."""
    scores = np.zeros((*rates.observed.shape, max(one.scores.shape[1] for one in rates.patterns)))
    for own, is_open, pattern in zip(scores, rates.observed, rates.patterns, strict=True):
        own[is_open, : pattern.scores.shape[1]] = pattern.scores
    if settings.test == "published":
        work.record(test=settings.test, taken_out=None)
        return canonical_correlations(scores, rates.observed), None

    dates = np.array(rates.replicates, "datetime64[D]")
    found = adjusted_correlations(
        scores, rates.observed, dates, rates.events, partial(work.map, "comparing sites")
    )
    explained = float(np.median(found.explained))
    work.record(
        test=settings.test,
        taken_out={"calendar": found.calendar, "shared_factors": found.factors, "explained": explained},
    )
    if found.factors and len(scores) < FEWEST_TO_TELL:
        work.warn(
            f"the days of all {len(scores)} sites go together, and so few cannot tell a link from shared "
            "weather. It was taken out; to keep it, set patterns.test to published"
        )
    parts = list(found.calendar)
    if found.factors:
        parts.append(f"{counted(found.factors, 'factor')} that all sites share")
    *first, last = parts or ["nothing"]
    return found.pairs, f"{', '.join(first)} and {last}" if first else last


def _cluster(work: Work, settings: PatternSettings, rates: Rates) -> Clusters:
    ids = pa.array(rates.sites.ids)
    (pairs, taken_out), (first, second) = _compare(work, settings, rates), np.triu_indices(len(ids), 1)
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
    work.tables.add("patterns/correlations", pa.table(columns))
    if untested := int(np.isnan(pairs.p_value).sum()):
        work.warn(
            f"{counted(untested, 'pair')} of sites share too few days to be compared, and count as "
            "unrelated. Choose a period in which all were open"
        )
    if taken_out is None and len(ids) >= FEWEST_TO_TELL and tree.is_significant.mean() > 0.5:
        work.warn(
            "most pairs are significant, as shared weather or a season alone makes them under the published "
            "test. To take those out, set patterns.test to adjusted"
        )
    if taken_out and not (tree.is_significant.any() or settings.clusters):
        work.warn(
            "no two sites are linked beyond what was taken out, so each is a cluster by itself. To group "
            "them by all that they share, weather included, set patterns.test to published"
        )

    count = settings.clusters or (tree.count_below(settings.height) if settings.height else tree.best_count())
    if count > len(ids):
        raise work.error(
            "patterns.clusters", f"can be at most {len(ids)}, the number of sites that were fitted."
        )
    if count < tree.count_below(1):
        work.warn(
            f"with {counted(count, 'cluster')}, some hold sites whose correlation is not significant; it "
            f"takes {tree.count_below(1)} to keep all of those apart"
        )
    labels = tree.cut(count)
    work.tables.add("patterns/clusters", pa.table({"site": ids, "cluster": labels + 1}))
    sizes, clusters = (
        np.bincount(labels),
        Clusters(tree, labels, distances, tree.davies_bouldin(labels), tree.dunn(labels), taken_out),
    )
    work.conclude(
        f"{counted(count, 'cluster')} of {counted(len(ids), 'site')}, the largest with {sizes[0]}; a "
        f"significant correlation in {tree.is_significant.sum():,} of {counted(len(first), 'pair')}",
        clusters=count,
        sizes=sizes,
        pairs=len(first),
        significant_pairs=tree.is_significant.sum(),
        false_discovery_rate=settings.false_discovery_rate,
        davies_bouldin=clusters.davies_bouldin,
        dunn=clusters.dunn,
        silhouette=tree.silhouette(labels) if count > 1 else None,
    )
    if taken_out:
        work.add_to_finding(f"{taken_out} taken out")
    return clusters
