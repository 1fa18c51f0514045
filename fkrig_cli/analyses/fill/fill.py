"""Fill every site's record, check that on hidden values, and write it."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.fill.record import sites_without_values
from fkrig_cli.analyses.fill.results import Filled
from fkrig_cli.analyses.fill.settings import FillSettings
from fkrig_cli.analyses.fill.sources import CurveRecord, EventRecord, Record
from fkrig_cli.analyses.fill.suspects import write_suspects
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.limits import MOST_ROWS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Index, Mask, chunks
from fkrig_cli.methods.filling.intervals import Band
from fkrig_cli.methods.filling.unseen import UnseenSites
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.tables.write import Axes, StoredTable, long_table

ROWS_AT_ONCE = 500_000
MOST_STRETCHES = 400
FEWEST_CHECKED = 100
"""Hidden cells, below which the intervals are warned of."""


def fill(
    network: Network,
    data: DataConfig,
    settings: FillSettings,
    output_times: Times | None,
    seed: int,
    work: Work,
) -> Filled:
    _check_kind(work, network)
    work.tables.describe_t(network.axis, None)
    record: Record
    if network.sample.is_events:
        record = EventRecord.of(work, data, network, output_times, settings.level, seed)
    else:
        record = CurveRecord.of(work, data, network, settings.level, seed)
    unseen = sites_without_values(work, data, network)
    ids, each = (
        (*network.sites.ids, *(unseen.ids if unseen else ())),
        len(record.replicates) * len(record.times),
    )
    work.check_size("fill", "the rows of fill/values", len(ids) * each, MOST_ROWS, "Fill part of the record.")

    for part in chunks(len(network.sites), each, ROWS_AT_ONCE):
        columns, observed = record.values(part), ~record.is_missing[:, part].T
        typical = record.typical(part, columns["value"][0])
        written = _write(work, network, record, network.sites.ids[part], columns, observed, typical)
    if unseen:
        _write_unseen(work, network, record, unseen, settings.level)
    _report(work, network, record, settings.level, len(ids) - len(network.sites))
    return Filled(
        written,
        write_suspects(work, network, record),
        ids,
        record.replicates,
        record.times,
        network.axis,
        network.time_label,
        network.sample.is_events,
        _step(network),
        _by_stretch(record.is_missing, len(ids)),
        record.checks,
        settings.level,
    )


def _check_kind(work: Work, network: Network) -> None:
    if network.geometry in ("density", "spd"):
        raise work.error(
            "smooth.geometry",
            f"is {network.geometry}, and fill works on measured values or events. Remove this key.",
        )
    if isinstance(network.transform, Circle):
        raise work.error(
            "curves.angles",
            "makes these directions, which fill cannot average. Fill their east and north parts.",
        )


def _write(
    work: Work,
    network: Network,
    record: Record,
    ids: Sequence[str],
    columns: Mapping[str, Band],
    observed: Mask,
    typical: Band,
) -> StoredTable:
    """`observed` is (sites, steps)."""
    value, lower, upper = columns["value"]
    arrays = {"value": value, "lower": lower, "upper": upper}
    arrays["observed"] = np.broadcast_to(observed.reshape(*value.shape[:2], -1), value.shape)
    if "count" in columns:
        arrays |= zip(("count", "count_lower", "count_upper"), columns["count"], strict=True)
    replicates = {"replicate": record.replicates} if network.sample.is_events or record.replicates[1:] else {}
    axes: Axes = {"site": ids, **replicates, "t": record.times}
    means = long_table({"site": ids, "t": record.times}, value=typical[0], lower=typical[1], upper=typical[2])
    work.tables.add("fill/means", means)
    return work.tables.add("fill/values", long_table(axes, **arrays))


def _write_unseen(work: Work, network: Network, record: Record, unseen: NamedPlaces, level: float) -> None:
    kriging = UnseenSites.of(network, level, record.times)
    for part in chunks(len(unseen), len(record.replicates) * len(record.times), ROWS_AT_ONCE):
        prediction = kriging.predict(unseen.places.take(part))
        columns, ids = record.unseen(kriging, prediction), unseen.ids[part]
        value, lower, upper = (one[:, 0] for one in columns["value"])
        typical = kriging.typical(prediction) if record.replicates[1:] else (value, lower, upper)
        _write(
            work, network, record, ids, columns, np.zeros((len(ids), len(record.is_missing)), bool), typical
        )
    work.record(kriged_sites=unseen.ids)
    work.warn(
        f"fill kriged {counted(len(unseen), 'site')} with no value from the others, which is far less "
        f"certain than filling a gap: {some(unseen.ids)}. A few days of values there would help most",
        *kriging.calibrator.model.notes,
    )


def _report(work: Work, network: Network, record: Record, level: float, kriged: int) -> None:
    missing, checks = int(record.is_missing.sum()), record.checks
    unit = f"site {_step(network)}" if network.sample.is_events else _step(network)
    work.conclude(
        f"filled {missing:,} of {counted(record.is_missing.size, unit)}"
        if missing
        else f"no {unit} is missing",
        level=level,
        missing=missing,
        steps_without_any_site=int(record.is_missing.all(axis=1).sum()),
    )
    if kriged:
        work.add_to_finding(f"kriged {counted(kriged, 'site')} with none")
    if len(apart := _cut_off(record.is_missing)):
        work.warn(
            Serious(
                f"{counted(len(apart), 'site')} never had values at the same time as the others: "
                f"{some([network.sites.ids[site] for site in apart])}. Nothing shows how the two compare, so "
                "the intervals may be too narrow where one is filled from the other. Add a stretch in which "
                "both were measured"
            )
        )
    if missing and (checks is None or checks.cells < FEWEST_CHECKED):
        work.warn(
            f"the record is so small that only {counted(checks.cells if checks else 0, unit)} could be "
            "hidden to check the filling, so its intervals are rough. A longer record would settle them"
        )
    if checks is None:
        return
    measure, errors = next(iter(checks.errors.items()))
    rival = min((name for name in errors if name != "fill"), key=errors.__getitem__)
    shares = [
        one | {"share": share} for one, share in zip(record.candidates(), checks.shares, strict=True) if share
    ]
    ours, theirs = (f"{one:,.0f}" if one >= 100 else f"{one:.3g}" for one in (errors["fill"], errors[rival]))
    miss = checks.errors.get("mean absolute error", {}).get("fill")
    typical = f" (a typical miss of {miss:.3g})" if miss and measure != "mean absolute error" else ""
    work.add_to_finding(
        f"on hidden ones the {measure} is {ours}{typical}, against {theirs} for {rival}, and "
        f"{100 * level:g}% intervals hold {checks.coverage['all']:.0%}",
        hidden=checks.cells,
        errors=checks.errors,
        coverage=checks.coverage,
        candidates=shares,
    )
    if missing and errors["fill"] > 1.1 * errors[rival] > 0:
        work.warn(
            Serious(
                f"on hidden values, {rival} did better than fill. Look at fill/suspects, and at the scores"
            )
        )


def _step(network: Network) -> str:
    """What a site has or lacks."""
    if not network.sample.is_events:
        return "value"
    return "week" if network.times[-1] > 24 else "day"


def _cut_off(is_missing: Mask) -> Index:
    """The sites that no chain of shared steps ties to the largest group."""
    first, count = is_missing.argmin(axis=1), is_missing.shape[1]
    ties = scipy.sparse.lil_array((count, count), dtype=bool)
    for site in np.unique(first):
        ties[site] = ~is_missing[first == site].all(axis=0)
    groups = scipy.sparse.csgraph.connected_components(ties, directed=False)[1]
    return np.flatnonzero(groups != np.bincount(groups).argmax())


def _by_stretch(is_missing: Mask, sites: int) -> Array:
    """Any further sites lack everything."""
    edges = np.unique(np.linspace(0, len(is_missing), MOST_STRETCHES + 1).astype(np.intp))
    shares = np.add.reduceat(is_missing, edges[:-1], axis=0, dtype=float).T / np.diff(edges)
    return np.pad(shares, ((0, sites - len(shares)), (0, 0)), constant_values=1)
