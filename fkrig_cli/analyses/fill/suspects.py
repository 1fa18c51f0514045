"""The table of suspect runs."""

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.fill.sources import Record
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.filling.suspects import find_suspects
from fkrig_cli.tables.write import StoredTable


def write_suspects(work: Work, network: Network, record: Record) -> StoredTable:
    """For events a run is of whole replicates, and its means are of their totals."""
    (series, scale), each = record.judged(), len(record.is_missing) // len(record.replicates)
    found, expected = find_suspects(series, network.sample.places)
    found.sort(key=lambda one: -one.score)
    sites = [network.sites.ids[one.site] for one in found]
    columns = {
        "site": pa.array(sites, pa.string()),
        "kind": pa.array([one.kind for one in found], pa.string()),
    }
    for end, steps in (("first", [one.start for one in found]), ("last", [one.stop - 1 for one in found])):
        replicates, times = np.divmod(np.array(steps, np.intp), each)
        if len(record.replicates) > 1 or network.sample.is_events:
            columns[f"{end}_replicate"] = pa.array(record.replicates).take(replicates)
        if not network.sample.is_events:
            columns[f"{end}_t"] = pa.array(record.times[times])
        if network.axis and network.axis.origin:
            columns[f"{end}_time"] = pa.array(network.axis.times(record.times[times]))

    cells = [
        (np.flatnonzero(~record.is_missing[one.start : one.stop, one.site]) + one.start, one.site)
        for one in found
    ]
    columns["values"] = pa.array([len(steps) for steps, _ in cells], pa.int64())
    for name, values in (("mean", series), ("expected", expected)):
        columns[name] = pa.array([scale.inverse(values[own]).mean() for own in cells], pa.float64())
    columns["score"] = pa.array([one.score for one in found], pa.float64())
    flagged = sum(len(steps) for steps, _ in cells)
    work.record(suspect_runs=len(found), suspect_share=flagged / np.sum(~record.is_missing))
    if found:
        work.add_to_finding(counted(len(found), "suspect run"))
        work.warn(
            f"the other sites make {counted(len(found), 'observed run')} very unlikely, at "
            f"{some(dict.fromkeys(sites))}. They are listed in fill/suspects, and were used as they are. "
            "Check them, and remove any that are faulty"
        )
    return work.tables.add("fill/suspects", pa.table(columns))
