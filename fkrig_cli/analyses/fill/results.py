"""What `fill` hands to its page."""

from dataclasses import dataclass

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.filling.trials import Checks
from fkrig_cli.tables.time_axis import TimeAxis
from fkrig_cli.tables.write import StoredTable


@dataclass(frozen=True, eq=False)
class Filled:
    """`missing` (sites, stretches) is the share that is missing in each of some even stretches of the record.

    A `step` of the record is a value or, for events, a whole day or week.
    """

    values: StoredTable
    suspects: StoredTable
    sites: tuple[str, ...]
    replicates: tuple[str, ...]
    times: Array
    axis: TimeAxis | None
    time_label: str
    is_events: bool
    step: str
    missing: Array
    checks: Checks | None
    level: float
