"""`method: tree`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.cluster.results import ClusterOutcome, ClusterTask
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.cluster.centrality import Centrality
from fkrig_cli.methods.cluster.searches import tree_zonings
from fkrig_cli.methods.cluster.tree import TreeGrower, TreeSplit

NODES = pa.schema(
    {
        "node": pa.string(),
        "parent": pa.string(),
        "sites": pa.int64(),
        "cut": pa.string(),
        "gain": pa.float64(),
        "cluster": pa.int64(),
    }
)


def by_tree(task: ClusterTask, work: Work) -> ClusterOutcome:
    settings, given = task.settings, task.settings.clusters
    centrality = Centrality(
        task.scores,
        task.places,
        settings.neighbours,
        settings.subsamples,
        settings.centre == "median",
        task.curves if settings.relative else None,
        task.seed,
    )
    threshold = None if given else settings.threshold
    grower = TreeGrower(centrality, settings.smallest, threshold, settings.cut == "concentration")
    splits = list(grower.grow(task.counts[-1]))
    tried = tree_zonings(splits, task.scores, task.places)
    choice = task.choice_among(tried) if threshold is None else None
    chosen = choice.chosen if choice else tried[-1]
    if given and chosen.count < given:
        raise work.error(
            "cluster.clusters",
            f"is {given}, and the tree cannot be split into more than {chosen.count}. Ask for fewer, or "
            "leave out cluster.cut and cluster.smallest.",
        )
    if not given and chosen.count == 1 and (threshold is not None or grower.only_concentration):
        work.warn(
            Serious(
                "cluster.threshold and cluster.cut can refuse a split between groups that are far apart. "
                "Leave them out before you conclude that there are none"
            )
        )
    splits = splits[: tried.index(chosen)]
    _write_nodes(work, splits, chosen.labels)
    medians, modes = zip(
        *(centrality.median_and_mode(np.flatnonzero(chosen.labels == one)) for one in range(chosen.count)),
        strict=True,
    )
    shown = tuple(
        (one.node, len(one.rows), " + ".join(map(str, np.bincount(one.parts))), one.cut, one.gain)
        for one in splits
    )
    return ClusterOutcome(chosen, tried, choice, {"median": medians, "mode": modes}, splits=shown)


def _write_nodes(work: Work, splits: Sequence[TreeSplit], labels: Index) -> None:
    nodes = {"1": np.arange(len(labels))} | {
        name: rows for one in splits for name, rows in one.children.items()
    }
    made = {one.node: {"cut": one.cut, "gain": one.gain} for one in splits}
    records = [
        {"node": name, "parent": name.rpartition(".")[0] or None, "sites": len(rows)}
        | made.get(name, {"cluster": int(labels[rows[0]]) + 1})
        for name, rows in sorted(nodes.items())
    ]
    work.tables.add("cluster/tree", pa.Table.from_pylist(records, NODES))
