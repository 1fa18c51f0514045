"""Replicates as the units: weekdays and weekends, before and after, or as listed."""

from collections.abc import Mapping, Sequence

import numpy as np

from fkrig_cli.analyses.common.replicate_line import ReplicateLine
from fkrig_cli.analyses.compare.settings import ReplicateGroups
from fkrig_cli.analyses.compare.units import ComparedUnits, grouped_units
from fkrig_cli.config.scalars import WEEKDAYS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.compare.hypotheses import indicators
from fkrig_cli.methods.compare.panel import ReplicateCurves, linked
from fkrig_cli.methods.space.places import Places

KEY = "compare.replicates"
MOST_WITH_GAPS = 6000


def replicate_units(network: Network, settings: ReplicateGroups, work: Work) -> ComparedUnits:
    """Each replicate's curve is the mean over the sites, with those that were closed allowed for."""
    if len(network.replicates) < 4:
        raise work.error(
            KEY,
            f"needs at least four replicates, and the data have {len(network.replicates)}. Cut the record "
            "into days or years with curves.replicates, or name their column in curves.columns.replicate.",
        )
    line, sample = ReplicateLine.of(network), network.sample
    labels = _labels(line, settings, work)
    is_wanted = labels.get("listed", line.names) != ""
    order = np.argsort(line.positions, kind="stable")
    order = order[is_wanted[order]]
    order = order[_tied(work, line, sample.observed[:, order], line.names[order])]
    own = {column: values[order] for column, values in labels.items()}
    if any(len(set(own[column])) < min(len(set(labels[column][is_wanted])), 2) for column in labels):
        raise work.error(
            KEY,
            "makes groups that have no site in common, so a change of sites cannot be told from a change in "
            "time. If the sites only changed their ids, say so in sites.aliases.",
        )
    kept, grouping = grouped_units(work, KEY, line.unit, line.names[order], own, in_order=True)
    rows = order[kept]
    if not linked(sample.observed[:, rows]).all():
        raise work.error(KEY, f"leaves {line.unit}s that share no site with the others. Choose other groups.")

    observed = sample.observed[:, rows]
    sites = np.flatnonzero(observed.any(axis=1))
    if not observed[sites].all():
        advice = "Keep a shorter period, or take weeks as replicates."
        work.check_size(KEY, f"the {line.unit}s of a record with gaps", len(rows), MOST_WITH_GAPS, advice)
    curves = ReplicateCurves.fit(sample.coefficients[np.ix_(sites, rows)], observed[sites])
    work.record(sites_closed_at_times=int(np.sum(~observed.all(axis=1))))
    return ComparedUnits(
        line.unit,
        line.names[rows].tolist(),
        grouping,
        curves.coefficients,
        network.show,
        network.show.value_name + (" at a site" if sample.is_events else ""),
        Places(np.column_stack([line.positions[rows], np.zeros(len(rows))])),
        "days" if line.kind == "date" else f"{line.unit}s",
        curves.evening(indicators(grouping.factors, [tuple(range(len(labels)))])),
    )


def _tied(work: Work, line: ReplicateLine, observed: Mask, names: Array) -> Mask:
    """Where one network replaced another, a change of sites cannot be told from a change in time."""
    is_tied = linked(observed)
    if not is_tied.all():
        work.warn(
            f"left out {counted(int(np.sum(~is_tied)), line.unit)} that share no site with the others: "
            f"{some(names[~is_tied])}. If the sites only changed their ids, say so in sites.aliases"
        )
        work.record_under("left_out", "no shared site", names[~is_tied].tolist())
    return is_tied


def _labels(line: ReplicateLine, settings: ReplicateGroups, work: Work) -> dict[str, Array]:
    labels = {}
    if settings.weekend:
        labels["weekend"] = _weekends(line, settings.weekend, work)
    if settings.split:
        labels["split"] = _periods(line, settings.split, work)
    if settings.listed:
        labels["listed"] = _listed(line, settings.listed, work)
    return labels


def _weekends(line: ReplicateLine, weekend: Sequence[str], work: Work) -> Array:
    if line.unit != "day":
        raise work.error(
            KEY,
            f"compares days of the week, and replicates such as '{line.names[0]}' are not dated days. Fold "
            "the record into days, or use `split` or `listed`.",
        )
    is_weekend = np.isin(line.weekdays, [WEEKDAYS.index(day) for day in weekend])
    if is_weekend.all() or not is_weekend.any():
        raise work.error(
            KEY,
            f"compares {', '.join(weekend)} with the other days, and the data have only one of the two. "
            "Check replicates.weekdays under events or curves.",
        )
    if set(weekend) == {"sat", "sun"}:
        return np.where(is_weekend, "weekends", "weekdays")
    return np.where(is_weekend, "+".join(day.title() for day in weekend), "other days")


def _periods(line: ReplicateLine, split: str, work: Work) -> Array:
    position = line.position_of(split)
    if not line.positions.min() < position <= line.positions.max():
        first, last = line.names[[line.positions.argmin(), line.positions.argmax()]]
        kind = "year" if line.unit == "year" else line.kind
        raise work.error(
            f"{KEY}.split", f"must be a {kind} after {first} and up to {last}, and it is '{split}'."
        )
    return np.where(line.positions < position, f"{line.unit}s before {split}", f"later {line.unit}s")


def _listed(line: ReplicateLine, listed: Mapping[str, Sequence[str]], work: Work) -> Array:
    labels = np.full(len(line.names), "others" if len(listed) == 1 and "others" not in listed else "", object)
    taken = np.zeros(len(labels), bool)
    for group, names in listed.items():
        positions = np.array([line.position_of(name) for name in names])
        is_known, is_own = np.isin(positions, line.positions), np.isin(line.positions, positions)
        if not is_known.any():
            raise work.error(
                f"{KEY}.listed", f"'{group}' has none of the replicates, which are {some(line.names)}."
            )
        if not is_known.all():
            absent = some(np.array(names)[~is_known])
            work.warn(f"the data lack some replicates that are listed under '{group}': {absent}. Check them")
        if np.any(taken & is_own):
            raise work.error(
                f"{KEY}.listed", f"has {some(line.names[taken & is_own])} in two groups. List each once."
            )
        labels[is_own], taken = group, taken | is_own
    return labels.astype(str)
