"""Find the components of the sites' mean curves, and write them with their scores."""

from functools import partial

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.common.abscissa import Abscissa
from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.common.site_curves import (
    SiteCurves,
    site_curves,
    warn_of_dominant_site,
    without_breaks,
)
from fkrig_cli.analyses.reduce import checks
from fkrig_cli.analyses.reduce.results import BaggingChoices, ReducedCurves
from fkrig_cli.analyses.reduce.settings import ReduceSettings
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted
from fkrig_cli.inputs.intake import distance_of
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.reduction import REDUCERS
from fkrig_cli.methods.reduction.bagging import BaggedReduction, BaggingPlan, bagged_reduction
from fkrig_cli.methods.reduction.frames import SpanFrame, StepFrame, upward_signs
from fkrig_cli.methods.reduction.reducers import STABLE, Reducer, worth_keeping
from fkrig_cli.methods.reduction.resampling import resampled_cosines
from fkrig_cli.methods.reduction.spectrum import mean_amplitudes
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.write import long_table

FEWEST_SITES, FEWEST_BAGGED = 3, 6
NOTABLE_LOSS = 0.02
"""Of the variance, to averaging over runs of times."""


def reduce(
    network: Network, settings: ReduceSettings, output_times: Times | None, seed: int, work: Work
) -> ReducedCurves:
    reducer: Reducer = REDUCERS[settings.method](settings.explained, settings.height)
    checks.warn_of_unused_keys(work, settings, reducer)
    times, smoothed_away = times_for(work, output_times, network), checks.share_smoothed_away(network)
    network = without_breaks(network, work)
    curves = site_curves(
        network,
        work,
        fewest=FEWEST_BAGGED if settings.is_bagged else FEWEST_SITES,
        shape_key="reduce.shape" if settings.shape else "",
    )
    warn_of_dominant_site(work, network, curves.coefficients)
    # In an order of their own, the sites give the same sums whatever their ids and rows.
    order = network.sample.places.west_to_east
    places, restored = network.sample.places.take(order), np.argsort(order)
    mean = curves.coefficients[order].mean(axis=0)
    frame = _frame(work, network, settings, reducer, curves.coefficients[order] - mean)
    centred = frame.coordinates
    count = checks.count_asked(work, settings, reducer, centred)
    bandwidth = (
        distance_of(work, "reduce.bandwidth", settings.bandwidth, network.sites.crs)
        if settings.is_bagged
        else None
    )
    plan = BaggingPlan(settings.replicates, bandwidth, seed)
    find = partial(_find, work, settings, reducer, centred, places, plan)
    directions, cosines, bagged = find(count)
    if not count and not settings.explained:
        shares = np.mean((centred @ directions.T) ** 2, axis=0) / frame.total
        if (count := worth_keeping(shares, cosines.mean(axis=0))) < len(shares):
            work.advise(
                f"to rebuild the curves more closely, set `reduce.components: {len(shares)}`. They explain "
                f"{shares.sum():.0%}, but the further ones are small and unstable"
            )
            directions, cosines, bagged = find(count)
    signs = upward_signs(frame.values(directions, network.times))
    directions = signs[:, None] * directions + 0.0  # never −0.0
    own = (centred @ directions.T)[restored]
    scores = signs * bagged.scores[restored] if bagged else own
    change = scores.std(axis=0)[:, None] * frame.coefficients(directions)
    result = ReducedCurves(
        noun=reducer.noun,
        places=network.sample.places,
        abscissa=Abscissa.of(network, times),
        value_name=curves.value_name,
        scale_note=_scale_note(network, curves),
        is_shape=settings.shape,
        components=frame.values(directions, times),
        centre=curves.values(mean[None], times)[0],
        minus=curves.values(mean - change, times),
        plus=curves.values(mean + change, times),
        scores=scores,
        shares=np.mean(own**2 - (own - scores) ** 2, axis=0) / frame.total,
        own_shares=np.mean(own**2, axis=0) / frame.total,
        stability=cosines.mean(axis=0),
        replicates=settings.replicates,
        amplitudes=_write_spectrum(work, network, curves),
        bagging=_write_bagging(work, bagged) if bagged else None,
    )
    further = {"deviation": bagged.deviations[restored], "own_score": own} if bagged else {}
    _write(work, network, result, mean, further)
    _conclude(work, settings, result, frame.total, bagged)
    checks.warn_of_smoothing(work, smoothed_away)
    return result


def _find(
    work: Work,
    settings: ReduceSettings,
    reducer: Reducer,
    centred: Array,
    places: Places,
    plan: BaggingPlan,
    count: int | None,
) -> tuple[Array, Array, BaggedReduction | None]:
    """The directions, their cosines (replicates, directions) with each replicate's, and any bagging."""
    if settings.is_bagged:
        each = partial(work.map, "bagging")
        bagged = bagged_reduction(centred, places, reducer, count, settings.cells or (), plan, each)
        return bagged.directions, bagged.cosines, bagged
    directions = reducer.directions(centred, count or reducer.chosen_count(centred))
    each = partial(work.map, "resampling")
    cosines = resampled_cosines(centred, places, reducer, directions, plan.replicates, plan.seed, each)
    return directions, cosines, None


def _has_plain_times(network: Network) -> bool:
    return not (network.entries or isinstance(network.transform, Circle))


def _frame(
    work: Work, network: Network, settings: ReduceSettings, reducer: Reducer, centred: Array
) -> SpanFrame | StepFrame:
    basis = network.sample.basis
    if isinstance(basis, SobolevBasis):
        work.warn(
            Minor(
                "reduce compares the curves' values alone, and the sobolev geometry has no effect on it. "
                "Remove it if no other analysis needs it"
            )
        )
    if not reducer.is_local:
        return SpanFrame.of(centred, basis)
    if not _has_plain_times(network):
        raise work.error(
            "reduce.method",
            f"is {settings.method}, which needs one number at each time, and these are "
            f"{'matrices' if network.entries else 'directions'}. Use pca.",
        )
    frame = StepFrame.of(centred, basis, network.times, settings.points)
    lost = max(1 - float(squared_norms(frame.coordinates).mean()) / frame.total, 0)
    work.record(steps=len(frame.lengths), share_within_steps=lost)
    if lost > 1 - 1e-9:
        raise work.error("reduce.points", "averages away all that differs between the sites. Raise it.")
    if lost > NOTABLE_LOSS:
        work.warn(
            f"the {len(frame.times):,} times were averaged into {len(frame.lengths):,} steps, so no treelet "
            f"can explain the {lost:.0%} of the variance that lies within them. Raise reduce.points"
        )
    return frame


def _scale_note(network: Network, curves: SiteCurves) -> str:
    """What the components add up to, unless it is the values themselves."""
    if network.entries:
        return "small relative changes in the entries of the mean matrix"
    if isinstance(network.transform, Circle):
        return "small turns of the mean direction"
    if network.geometry == "density":
        return "the log of the density, less its mean"
    return "" if curves.show.scale.name == "none" else f"the {curves.show.scale.name} of the values"


def _write(
    work: Work, network: Network, result: ReducedCurves, mean: Array, further: dict[str, Array]
) -> None:
    numbers = np.arange(1, len(result.components) + 1)
    axes = {"component": numbers, "t": result.abscissa.positions}
    work.tables.add("reduce/components", long_table(axes, value=result.components))
    work.tables.add(
        "reduce/scores",
        long_table({"site": network.sites.ids, "component": numbers}, score=result.scores, **further),
    )
    centre = (
        network.sample.basis.values(mean, result.abscissa.positions)
        if _has_plain_times(network)
        else result.centre
    )
    work.tables.add("reduce/mean", long_table({"t": result.abscissa.positions}, value=centre))
    work.tables.add("reduce/effects", long_table(axes, minus=result.minus, plus=result.plus))
    columns = {
        "component": numbers,
        "variance": result.scores.var(axis=0),
        "share": result.shares,
        "cumulative": np.cumsum(result.shares),
        "stability": result.stability,
    }
    work.tables.add(
        "reduce/variance", pa.table(columns | ({"own_share": result.own_shares} if further else {}))
    )


def _write_spectrum(work: Work, network: Network, curves: SiteCurves) -> Array:
    if not _has_plain_times(network) or len(network.times) < 3:
        return np.zeros(0)
    basis = network.sample.basis
    amplitudes = mean_amplitudes(curves.coefficients, basis, len(network.times))
    harmonics = np.arange(1, len(amplitudes) + 1)
    columns = {"harmonic": harmonics, "period": np.ptp(basis.domain) / harmonics, "amplitude": amplitudes}
    work.tables.add("reduce/spectrum", pa.table(columns))
    return amplitudes


def _write_bagging(work: Work, bagged: BaggedReduction) -> BaggingChoices:
    tried, variations = np.array(list(bagged.variations)), np.array(list(bagged.variations.values()))
    columns = {"cells": tried, "total_average_variance": variations, "chosen": tried == bagged.cells}
    work.tables.add("reduce/cells", pa.table(columns))
    axes = {"replicates": bagged.steps, "component": np.arange(1, len(bagged.directions) + 1)}
    work.tables.add("reduce/convergence", long_table(axes, distance=bagged.distances))
    return BaggingChoices(bagged.cells, tried, variations, bagged.steps, bagged.distances)


def _conclude(
    work: Work, settings: ReduceSettings, result: ReducedCurves, total: float, bagged: BaggedReduction | None
) -> None:
    count, share = len(result.shares), float(result.shares.sum())
    work.conclude(
        f"{counted(count, result.noun)} {'explains' if count == 1 else 'explain'} {share:.1%} of how "
        f"{len(result.scores):,} sites differ{' in shape' if settings.shape else ''}"
        + (f", and the first {result.shares[0]:.1%}" if count > 1 else ""),
        method=settings.method,
        components=count,
        explained=share,
        total_variance=total,
        values=result.value_name,
    )
    if bagged:
        work.add_to_finding(
            f"bagged over {bagged.cells:,} cells",
            cells=bagged.cells,
            bandwidth=bagged.bandwidth,
            components_without_median=bagged.without_median,
        )
        checks.warn_of_bagging(work, settings, bagged)
    work.add_to_finding(f"{np.count_nonzero(result.stability >= STABLE)} of {count} stable")
    checks.warn_of_instability(work, result.stability, bagged is not None)
    if settings.explained and not settings.components and share < settings.explained - 1e-9:
        work.warn(
            f"the components explain {share:.1%}, and not the {settings.explained:.1%} of reduce.explained, "
            f"since the rest lies within the {'cells. Use more' if bagged else 'steps. Raise reduce.points'}"
        )
