"""The curves as they were measured, and the doubts that their gaps raise."""

from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.analyses.compare.units import ComparedUnits
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.compare.panel import linked
from fkrig_cli.methods.smoothed import smooth_measurements


def as_measured(network: Network, work: Work) -> Network:
    network = _unsmoothed(network, work)
    return replace(network, sample=network.sample.without_borrowing())


def _unsmoothed(network: Network, work: Work) -> Network:
    """Without any smoothing that the config did not ask for.

    Smoothing spreads a difference to times at which there is none, and the tests would find it there.
    """
    measured, options = network.measurements, network.smoothing
    is_asked_for = options.basis != "auto" or options.size is not None or options.penalty is not None
    if measured is None or network.geometry != "l2" or is_asked_for or not is_smoothed(network):
        return network
    if not measured.share_times:
        work.warn(
            "the curves do not share their times, so they are compared as smoothed, which can spread a "
            "difference to times that have none. Put the values on a common step for sharp intervals"
        )
        return network
    options = replace(options, basis="none")
    sample, show, _ = smooth_measurements(measured, network.sample.places, network.transform, options)
    return replace(network, sample=sample, show=show, smoothing=options)


def is_smoothed(network: Network) -> bool:
    """Densities are held at points, but were smoothed before."""
    basis = getattr(network.sample.basis, "inner", network.sample.basis)
    return network.geometry == "density" or not (network.entries or isinstance(basis, SampledBasis))


def warn_of_gaps(network: Network, units: ComparedUnits, times: ComparedTimes, work: Work) -> None:
    """Of groups that were not measured at the same times as the others, or in the same replicates."""
    names = network.sites.ids if units.are_sites else network.replicates
    row_of = {name: row for row, name in enumerate(names)}
    rows, grouping = np.array([row_of[name] for name in units.ids]), units.grouping
    for column, groups, members in zip(grouping.columns, grouping.groups, grouping.factors.T, strict=True):
        group_of = np.full(len(names), len(groups))
        group_of[rows] = members
        for group, when in _unmeasured(network, units, times, group_of, groups).items():
            work.warn(
                Serious(
                    f"in '{column}', no {units.unit} of '{group}' was measured {when}, so the tests there "
                    "rest on estimated values. Keep the times that all groups have with curves.where"
                )
            )
        if units.are_sites and not network.sample.observed.all():
            is_tied = linked(network.sample.observed[rows].T)
            if apart := [f"'{name}'" for at, name in enumerate(groups) if not is_tied[members == at].any()]:
                work.warn(
                    Serious(
                        f"in '{column}', the sites of {some(apart)} have no replicate in common with the "
                        "others, so a change over time would look like a difference between the groups. "
                        "Compare sites that ran together"
                    )
                )


def _unmeasured(
    network: Network, units: ComparedUnits, times: ComparedTimes, group_of: Index, groups: tuple[str, ...]
) -> dict[str, str]:
    """For each group that lacks some times altogether, those in words."""
    measured = network.measurements
    if measured is None or times.entries or measured.is_complete or not measured.share_times:
        return {}
    site, replicate = np.divmod(measured.curves, measured.replicates)
    is_seen = np.zeros((len(groups) + 1, len(measured.grid)), bool)
    is_seen[group_of[site if units.are_sites else replicate], measured.columns] = True
    nearest = np.searchsorted((measured.grid[1:] + measured.grid[:-1]) / 2, times.times)
    return {
        group: times.when(~own[nearest])
        for group, own in zip(groups, is_seen, strict=False)
        if not own[nearest].all()
    }
