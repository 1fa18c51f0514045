"""What `cluster` warns of, and what it advises."""

from collections.abc import Iterator

import numpy as np

from fkrig_cli.analyses.cluster.results import ClusterOutcome, ClusterTask
from fkrig_cli.analyses.cluster.settings import METHODS, ClusterSettings
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.methods.cluster.starts import k_means
from fkrig_cli.methods.cluster.zoning import Zoning, explained

FEW_SITES = 15
MOSTLY_LEVEL = 0.8
"""The share of the differences between the centres that lies along the mean curve, which is warned of."""


def warn_of_unused_keys(work: Work, settings: ClusterSettings) -> None:
    given = [
        key for key, field in ClusterSettings.model_fields.items() if getattr(settings, key) != field.default
    ]
    for name, method in METHODS.items():
        for key in method.keys:
            if key in given and name != settings.method:
                work.warn(
                    Minor(
                        f"cluster.{key} has no effect on the {settings.method} method, only with "
                        f"cluster.method: {name}. Set that, or remove the key"
                    )
                )
    for key in ("most_clusters", "threshold"):
        if key in given and settings.clusters:
            work.warn(
                Minor(f"cluster.{key} has no effect, since cluster.clusters gives the number. Remove one")
            )


def warn_of_result(work: Work, task: ClusterTask, zoning: Zoning, ids: list[str]) -> None:
    settings, sizes = task.settings, np.bincount(zoning.labels)
    if not settings.clusters and len(ids) < FEW_SITES:
        work.warn(
            Serious(
                f"{len(ids)} sites say little of how many clusters there are. If you know, set "
                "cluster.clusters"
            )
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
                Serious(
                    "the clusters differ mostly in how busy their sites are. To group them by the timing of "
                    "their events, set cluster.shape to true"
                )
            )


def next_steps(task: ClusterTask, outcome: ClusterOutcome) -> Iterator[str]:
    settings, count = task.settings, outcome.chosen.count
    if zones := outcome.passed_over:
        yield (
            f"to cut the gradual change into zones, set `cluster.clusters: {zones.count}`. They explain "
            f"{explained(task.curves, zones.labels):.0%} of the differences, but their borders could as well "
            "lie elsewhere"
        )
    elif count == 1 and not settings.clusters:
        yield "to divide the sites all the same, set `cluster.clusters` to the number that is useful to you"
    if count == 1 and not settings.shape and task.network.are_amounts and len(task.network.times) > 1:
        yield "to group the sites by their timing, and not by their level, set `cluster.shape: true`"
