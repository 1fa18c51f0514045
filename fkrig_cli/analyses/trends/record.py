"""The record that `trends` works on: its series, their times and their cycles."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.analyses.common.years import replicated
from fkrig_cli.analyses.trends.cells import CurveCells
from fkrig_cli.analyses.trends.chronology import Chronology, Cycles, chronology_of, cycles_of
from fkrig_cli.analyses.trends.settings import TrendSettings
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.trends.long_run import NullOptions
from fkrig_cli.methods.trends.panel import SeriesPanel
from fkrig_cli.methods.trends.slope import LEAST_FREEDOM

FEWEST_REPLICATES, FEW_REPLICATES = 6, 15
FEWEST_IN_A_SERIES = 3


@dataclass(frozen=True, eq=False)
class TrendRecord:
    """The tests work on the `panel`, which has any transform. Slopes come from the `plain` one."""

    cells: CurveCells
    panel: SeriesPanel
    plain: SeriesPanel
    when: Chronology
    cycles: Cycles
    options: NullOptions

    @property
    def has_gaps(self) -> bool:
        return not self.panel.masks.all()


def record_of(network: Network, settings: TrendSettings, seed: int, work: Work) -> TrendRecord:
    if network.entries:
        raise work.error("smooth.geometry", "gives one matrix for each site, and trends compares replicates.")
    network = replicated(network, work, fewest=FEWEST_REPLICATES)
    are_days = network.axis.period == "day" if network.axis else np.ptp(network.sample.basis.domain) <= 25
    when = chronology_of(network.replicates, are_days=bool(are_days))
    cells = CurveCells(network, network.sample.places.west_to_east, when.order)
    table = cells.table()
    _report_short_series(cells, table, work)
    panel = panel_of(table)
    if not panel.values.any():
        raise DataError(
            f"the curves are the same in all {len(when.names):,} replicates, or no site has "
            f"{FEWEST_IN_A_SERIES} of them, so trends has nothing to compare. Check the columns of values "
            "and replicates."
        )
    cycles = cycles_of(when, panel.values.mean(axis=0)) if settings.cycles else Cycles.of(0 * when.order)
    if panel.fit(cycles.design, when.times - when.times.mean()).freedom.max() <= LEAST_FREEDOM:
        raise DataError(
            "no site has enough replicates at any one t to tell a trend from noise: the most is "
            f"{panel.masks.sum(axis=1).max()}. Give a longer record."
        )
    if len(when.names) < FEW_REPLICATES:
        work.warn(
            f"{len(when.names)} replicates can show only a large change, and say little of how one resembles "
            "the next. Take a p-value near the limit with caution, or give a longer record"
        )
    if network.smoothing.sobolev and cells.centres is not None:
        work.warn(
            Minor(
                "smooth.geometry has no effect on trends, which compares the values and not their slopes in t"
            )
        )
    plain = panel_of(cells.table(in_data_unit=True)) if cells.is_transformed else panel
    return TrendRecord(cells, panel, plain, when, cycles, NullOptions(settings.serial, settings.draws, seed))


def panel_of(table: Array) -> SeriesPanel:
    """Without the series that are too short to have a slope and an error."""
    is_long = np.sum(~np.isnan(table), axis=2, keepdims=True) >= FEWEST_IN_A_SERIES
    return SeriesPanel.of(np.where(is_long, table, np.nan))


def _report_short_series(cells: CurveCells, table: Array, work: Work) -> None:
    counts = np.sum(~np.isnan(table), axis=2)
    is_short = counts < FEWEST_IN_A_SERIES
    work.record(cells_in_short_series=int(counts[is_short].sum()))
    if short := cells.network.sites.names(np.sort(cells.sites[is_short.all(axis=1)])):
        work.record(sites_left_out=short)
        work.warn(
            f"left out {counted(len(short), 'site')} with under {FEWEST_IN_A_SERIES} replicates: "
            f"{some(short)}"
        )
