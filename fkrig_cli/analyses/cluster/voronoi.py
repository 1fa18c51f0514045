"""`method: voronoi`."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.cluster.results import ClusterOutcome, ClusterTask
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.intake import distance_of
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.cluster.bagging import RoughMap, RoughMapper, usual_cell_counts, vote
from fkrig_cli.methods.cluster.medoids import l1_medoid
from fkrig_cli.methods.cluster.searches import ballot_zoning, labelled_zoning, steadiest
from fkrig_cli.methods.cluster.zoning import explained
from fkrig_cli.methods.geometry.angles import VectorBasis

REPLICATES_AT_ONCE = 10
NODES_PER_COMPONENT = 4
TUNING = pa.schema(
    {
        "clusters": pa.int64(),
        "cells": pa.int64(),
        "entropy": pa.float64(),
        "explained": pa.float64(),
        "chosen": pa.bool_(),
    }
)


def by_voronoi(task: ClusterTask, work: Work) -> ClusterOutcome:
    settings, scores, places = task.settings, task.scores, task.places
    values, cell_counts = _weighted_values(task), _cell_counts(task, work)
    counts = [count for count in task.counts if 1 < count <= cell_counts[-1]]
    bandwidth = distance_of(work, "cluster.bandwidth", settings.bandwidth, task.network.sites.crs)
    mapper = RoughMapper(values, places, max(counts, default=1), task.seed, bandwidth)
    replicates = range(settings.replicates if counts else 0)
    jobs = [
        (cells, replicates[first : first + REPLICATES_AT_ONCE])
        for cells in cell_counts
        for first in replicates[::REPLICATES_AT_ONCE]
    ]
    maps: dict[int, list[RoughMap]] = defaultdict(list)
    for (cells, _), made in zip(jobs, work.map("bagging", mapper, jobs), strict=True):
        maps[cells] += made

    tried = [labelled_zoning(np.zeros(len(places), np.intp), scores, places)] if task.counts[0] == 1 else []
    tuning = []
    for count in counts:
        ballots = [vote(own, count) for cells, own in maps.items() if cells >= count]
        tuning += [(count, one.cells, one.entropy, explained(task.curves, one.labels)) for one in ballots]
        if (ballot := steadiest(ballots)).winners == count:
            tried.append(ballot_zoning(ballot, scores, places))
    if not tried:
        raise work.error(
            "cluster.clusters",
            f"is {settings.clusters}, and only {ballot.winners} of them won the vote at any site. Ask for "
            "fewer, or for more cluster.cells.",
        )
    choice = task.choice_among(tried)
    chosen = choice.chosen if choice else tried[0]
    in_use = chosen.count, chosen.details.get("cells")
    records = [dict(zip(TUNING.names, (*row, row[:2] == in_use), strict=True)) for row in tuning]
    work.tables.add("cluster/cells", pa.Table.from_pylist(records, TUNING))
    if chosen.details.get("cells") == len(places):
        work.warn(
            Serious(
                "with a cell for every site all replicates agree, so the probabilities say nothing. Use "
                "fewer cluster.cells"
            )
        )
    members = [np.flatnonzero(chosen.labels == one) for one in range(chosen.count)]
    medoids = [int(rows[l1_medoid(values[rows])]) for rows in members]
    entropies = {f"{cells:,}": entropy for count, cells, entropy, _ in tuning if count == chosen.count}
    return ClusterOutcome(chosen, tried, choice, {"medoid": medoids}, entropies=entropies)


def _weighted_values(task: ClusterTask) -> Array:
    """(sites, times), each time weighted by the length of t that it stands for.

    A direction has a cosine and a sine at each time. Matrices keep their coordinates, which have no unit.
    """
    if task.network.entries:
        return task.curves
    basis = task.network.sample.basis
    times = basis.nodes[:: max(len(basis.nodes) // (NODES_PER_COMPONENT * task.curves.shape[1]), 1)]
    widths = SampledBasis(times).widths
    if isinstance(basis, VectorBasis):
        vectors = basis.vectors(task.curves, times) * widths
        return np.hstack([vectors.real, vectors.imag])
    return basis.values(task.curves, times) * widths


def _cell_counts(task: ClusterTask, work: Work) -> list[int]:
    sites, asked = len(task.places), sorted(set(task.settings.cells or ()))
    if not asked:
        return usual_cell_counts(sites, task.counts[-1])
    if asked[-1] > sites:
        raise work.error(
            "cluster.cells", f"asks for {asked[-1]:,} cells, and there are only {sites:,} sites."
        )
    if asked[-1] < task.counts[0]:
        raise work.error("cluster.cells", f"must be at least the number of clusters, {task.counts[0]}.")
    return asked
