"""The tables that every method of `cluster` writes."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.cluster.results import ClusterOutcome
from fkrig_cli.analyses.common.site_curves import SiteCurves
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.cluster.zoning import Zoning, cluster_means, entropies, explained
from fkrig_cli.tables.write import long_table

DETAILS = {"covariance": pa.string(), "dimension": pa.int64(), "cells": pa.int64()}
MOST_IN_SPREAD = 1000
"""The spread of a cluster's curves is that of so many of them."""


def write_sites(work: Work, sites: NamedPlaces, outcome: ClusterOutcome, rows: Index) -> Array:
    """`rows` leads back to the order of the sites. Returns the probability of each one's label."""
    labels, probabilities = outcome.chosen.labels[rows], outcome.chosen.probabilities[rows]
    own = {name: values[rows] for name, values in outcome.site_columns.items()}
    work.tables.add(
        "cluster/sites", pa.table(_labels("site", sites.ids, labels, probabilities) | own | sites.columns())
    )
    work.tables.add("cluster/probabilities", _probabilities("site", sites.ids, probabilities))
    return probabilities[np.arange(len(labels)), labels]


def write_targets(work: Work, targets: NamedPlaces, zoning: Zoning) -> None:
    """A polygon gets the mean of the probabilities over its area."""
    for part in chunks(len(targets), 50 if targets.areas else 1, 200_000):
        if targets.areas:
            areas = targets.areas.take(part)
            weighted = zoning.locate(areas.points) * areas.sizes[:, None]
            probabilities = np.add.reduceat(weighted, np.cumsum(areas.counts) - areas.counts)
            probabilities /= areas.totals[:, None]
        else:
            probabilities = zoning.locate(targets.places.take(part))
        ids = targets.ids[part]
        where = {name: values[part] for name, values in (targets.columns() | targets.grid_columns()).items()}
        labels = _labels("target", ids, probabilities.argmax(axis=1), probabilities)
        work.tables.add("cluster/targets", pa.table(labels | where))
        work.tables.add("cluster/target_probabilities", _probabilities("target", ids, probabilities))


def write_centres(
    work: Work,
    curves: SiteCurves,
    coefficients: Array,
    ids: Sequence[str],
    outcome: ClusterOutcome,
    times: Array,
) -> tuple[Array, Array]:
    """Returns the mean curves (clusters, times), and the 10% and 90% quantiles (2, clusters, times)."""
    zoning = outcome.chosen
    numbers, labels = np.arange(1, zoning.count + 1), zoning.labels
    means = curves.values(cluster_means(coefficients, labels), times)
    central = {name: curves.values(coefficients[list(rows)], times) for name, rows in outcome.central.items()}
    work.tables.add("cluster/centres", long_table({"cluster": numbers, "t": times}, value=means, **central))
    sizes = np.bincount(labels)
    sureness = np.bincount(labels, zoning.probabilities[np.arange(len(labels)), labels]) / sizes
    names = {name: [ids[row] for row in rows] for name, rows in outcome.central.items()}
    work.tables.add(
        "cluster/clusters", pa.table({"cluster": numbers, "sites": sizes, "probability": sureness} | names)
    )
    members = (coefficients[labels == one][:: -(-size // MOST_IN_SPREAD)] for one, size in enumerate(sizes))
    return means, np.stack([np.quantile(curves.values(own, times), [0.1, 0.9], axis=0) for own in members], 1)


def write_choice(work: Work, outcome: ClusterOutcome, coefficients: Array) -> Array:
    """Returns (tried, 5): the number of clusters, BIC, the spatial BIC, the share explained and the step."""
    spatial = outcome.choice.spatial_bics if outcome.choice else [np.nan] * len(outcome.tried)
    tried = np.array(
        [
            (one.count, one.bic, bic, explained(coefficients, one.labels), one.step)
            for one, bic in zip(outcome.tried, spatial, strict=True)
        ]
    )
    counts = tried[:, 0].astype(np.int64)
    columns = {
        "clusters": counts,
        "bic": tried[:, 1],
        "explained": tried[:, 3],
        "step": pa.array(tried[:, 4], mask=counts == 1),
        "chosen": counts == outcome.chosen.count,
        "spatial_bic": pa.array(tried[:, 2], from_pandas=True),
    }
    details = {
        name: pa.array([one.details.get(name) for one in outcome.tried], kind)
        for name, kind in DETAILS.items()
    }
    work.tables.add("cluster/choice", pa.table(columns | details))
    return tried


def _labels(
    kind: str, ids: Sequence[str], labels: Index, probabilities: Array
) -> dict[str, Array | pa.Array]:
    is_single = probabilities.shape[1] == 1
    return {
        kind: pa.array(ids, pa.string()),
        "cluster": labels + 1,
        "probability": probabilities[np.arange(len(labels)), labels],
        "entropy": pa.nulls(len(ids), pa.float64()) if is_single else entropies(probabilities),
    }


def _probabilities(kind: str, ids: Sequence[str], probabilities: Array) -> pa.Table:
    return long_table(
        {kind: ids, "cluster": np.arange(1, probabilities.shape[1] + 1)}, probability=probabilities
    )
