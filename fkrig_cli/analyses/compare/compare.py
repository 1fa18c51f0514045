"""Test when the groups differ, and write the p-value functions."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.replicate_line import ReplicateLine
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.compare.measured import as_measured, is_smoothed, warn_of_gaps
from fkrig_cli.analyses.compare.replicate_groups import replicate_units
from fkrig_cli.analyses.compare.results import Compared, GroupMeans, GroupTest
from fkrig_cli.analyses.compare.settings import CompareSettings, ReplicateGroups
from fkrig_cli.analyses.compare.site_groups import likely_columns, site_units
from fkrig_cli.analyses.compare.testing import GroupTester
from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.analyses.compare.units import ComparedUnits
from fkrig_cli.analyses.compare.verdicts import finding
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.tables.write import Axes, long_table

INTERVALS = pa.schema(
    {
        "test": pa.string(),
        "first_t": pa.float64(),
        "last_t": pa.float64(),
        "adjusted": pa.float64(),
        "higher": pa.string(),
        "description": pa.string(),
    }
)


def compare(
    network: Network,
    data: DataConfig,
    settings: CompareSettings,
    output_times: Times | None,
    seed: int,
    work: Work,
) -> Compared:
    written = times_for(work, output_times, network)
    written = np.unique(written.round()) if network.entries else written
    times = ComparedTimes.of(network, written, settings.wrap, work)
    if not (settings.groups or settings.replicates):
        settings = _with_groups(network, data, settings, work)
    _check_keys(network, settings, work)

    measured = as_measured(network, work)
    all_units = _units(measured, data, settings, work)
    needs_both = measured is not network and any(settings.derivatives)
    smoothed = _units(network, data, settings, work) if needs_both else all_units
    _warn_of_idle_keys(all_units, settings, work)
    for units in all_units:
        warn_of_gaps(measured, units, times, work)
    comparisons = tuple(
        GroupTester(units, times, settings, seed, work).run(for_derivatives)
        for units, for_derivatives in zip(all_units, smoothed, strict=True)
    )
    compared = Compared(comparisons, times, settings.alpha, is_smoothed(measured))
    shown = times.times.searchsorted(written)
    for units, comparison in zip(all_units, comparisons, strict=True):
        for test in comparison.tests:
            _write_test(work, compared, test, shown)
        for means in comparison.means:
            _write_means(work, units, means, written, shown)
    work.conclude(finding(compared), alpha=settings.alpha, wrap=times.wrap, smoothed=compared.is_smoothed)
    _warn_of_unwritten(compared, shown, work)
    _advise(compared, work)
    return compared


def _units(network: Network, data: DataConfig, settings: CompareSettings, work: Work) -> list[ComparedUnits]:
    """The sites, the replicates, or both."""
    found = []
    if settings.groups:
        found.append(site_units(network, data, settings.groups, work, shape=settings.shape))
    if settings.replicates:
        units = replicate_units(network, settings.replicates, work)
        names = (
            f"{name} ({units.unit}s)" if name in settings.groups else name for name in units.grouping.columns
        )
        found.append(replace(units, grouping=replace(units.grouping, columns=tuple(names))))
    return found


def _with_groups(
    network: Network, data: DataConfig, settings: CompareSettings, work: Work
) -> CompareSettings:
    """The one column that looks like groups, or else weekdays and weekends."""
    columns = likely_columns(network, data, work)
    if len(columns) == 1:
        work.warn(
            f"no groups were named, so the sites' column '{columns[0]}' is taken. Set compare.groups or, to "
            "compare weekdays with weekends, set compare.replicates to weekends"
        )
        return settings.model_copy(update={"groups": tuple(columns)})
    hint = f"These look like groups: {some(columns, 10)}. " if columns else ""
    if ReplicateLine.of(network).has_weekends:
        work.warn(f"no groups were named, so weekdays and weekends are compared. {hint}Set compare.groups")
        return settings.model_copy(update={"replicates": ReplicateGroups(weekend=("sat", "sun"))})
    raise work.error(
        "compare.groups",
        f"is required: name a column of the sites that sorts them into groups. {hint}To compare days or "
        "years instead, set compare.replicates.",
    )


def _check_keys(network: Network, settings: CompareSettings, work: Work) -> None:
    if not any(settings.derivatives):
        return
    if network.entries or isinstance(network.transform, Circle) or len(network.times) < 3:
        raise work.error(
            "compare.derivatives", "needs curves of three times or more, and not matrices or directions."
        )
    if not isinstance(network.sample.basis, SmoothBasis) and network.geometry != "density":
        work.warn(
            "the curves are kept as measured, so their derivatives are differences between times, which "
            "may be mostly noise. smooth.basis and smooth.size can smooth them"
        )


def _warn_of_idle_keys(all_units: list[ComparedUnits], settings: CompareSettings, work: Work) -> None:
    groupings = [units.grouping for units in all_units]
    if settings.shape and not settings.groups:
        work.warn(Minor("compare.shape has no effect on groups of replicates. Remove it"))
    if settings.pairs and all(len(groups) == 2 for one in groupings for groups in one.groups):
        work.warn(Minor("compare.pairs has no effect with two groups, which are one pair. Remove it"))
    if not settings.interactions and all(len(one.columns) == 1 for one in groupings):
        work.warn(Minor("compare.interactions has no effect with one column. Remove it"))


def _warn_of_unwritten(compared: Compared, shown: Index, work: Work) -> None:
    """The finding would otherwise seem to contradict the table of p-values."""
    if unseen := [
        test.name
        for test in compared.tests
        if test.p_values.adjusted.min() <= compared.alpha < test.p_values.adjusted[shown].min()
    ]:
        work.warn(
            Minor(
                f"the differences in {some(unseen)} lie between the times of output.times, so "
                "compare/p_values does not show them. See compare/intervals, or write more times"
            )
        )


def _advise(compared: Compared, work: Work) -> None:
    if not compared.is_smoothed and any(
        test.p_values.whole <= compared.alpha < test.p_values.adjusted.min()
        for test in compared.tests
        if not (test.pair or test.derivative or compared.times.entries)
    ):
        work.advise(
            "if single values are noisy, `smooth: {basis: bspline}` may show roughly when the groups differ"
        )


def _write_test(work: Work, compared: Compared, test: GroupTest, shown: Index) -> None:
    times, found = compared.times, test.p_values
    axes: Axes = {"test": [test.name], "t": times.times[shown]}
    table = long_table(axes, p_value=found.raw[shown], adjusted=found.adjusted[shown])
    work.tables.add("compare/p_values", table)
    if test.difference is not None:
        work.tables.add("compare/differences", long_table(axes, value=test.difference[shown]))
    is_selected = found.adjusted <= compared.alpha
    summary = {
        "test": [test.name],
        "p_value": [found.whole],
        "share": [float(np.average(is_selected, weights=times.widths))],
        "method": [test.method],
        "draws": [test.draws],
        "plain_p_value": pa.array([test.plain.whole if test.plain else None], pa.float64()),
        "least_adjusted": [float(found.adjusted.min())],
    }
    work.tables.add("compare/tests", pa.table(summary))
    rows = []
    for first, last, higher in times.runs(is_selected, test.higher):
        within = np.arange(first, last + 1 + len(is_selected) * (last < first))
        largest = found.adjusted.take(within, mode="wrap").max()
        cells = (
            test.name,
            times.times[first],
            times.times[last],
            largest,
            higher or None,
            times.span(first, last),
        )
        rows.append(dict(zip(INTERVALS.names, cells, strict=True)))
    work.tables.add("compare/intervals", pa.Table.from_pylist(rows, INTERVALS))


def _write_means(work: Work, units: ComparedUnits, means: GroupMeans, written: Array, shown: Index) -> None:
    axes: Axes = {"factor": [means.column], "group": means.groups, "derivative": np.array([means.derivative])}
    table = long_table({**axes, "t": written}, value=means.value[:, shown])
    for at, name in enumerate(("lower", "upper")):
        limits = means.band[at][:, shown].ravel() if means.band else pa.nulls(len(table), pa.float64())
        table = table.append_column(name, pa.array(limits))
    work.tables.add("compare/means", table)
    if not means.derivative:
        groups = [means.groups[at] for at in means.members]
        columns = {"factor": [means.column] * len(groups), "group": groups, "member": units.ids}
        work.tables.add("compare/members", pa.table(columns))
