"""Fit the joint model of when events happen and where."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.common.demand import FEWEST_DAYS, Days, check_pieces, request_of, time_basis
from fkrig_cli.analyses.common.outputs import times_within
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.flows.correlations import link_table, tested_links
from fkrig_cli.analyses.flows.daily_trips import DailyTrips, read_daily_trips
from fkrig_cli.analyses.flows.settings import FlowSettings
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.events.calendar import describe_t, quarter_hours
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cox.choice import ModelRequest, are_bunched, training_days
from fkrig_cli.methods.cox.flows import SPACE, TIME, Flows, fit_flows
from fkrig_cli.methods.cox.kernels import Tiles
from fkrig_cli.methods.cox.links import Links
from fkrig_cli.methods.cox.resolution import LARGEST_ERROR, ever_wider
from fkrig_cli.tables.write import long_table

MOST_CHOSEN, FEWEST_EVENTS = 4, 50


@dataclass(frozen=True, eq=False)
class SpatialComponents:
    """The `mean` (tiles,) and `components` (p, tiles) of the log intensity, and their `scores` (dates, p)."""

    tiles: Tiles
    unit: str
    origin: Array | None
    mean: Array
    components: Array
    scores: Array
    deviations: Array

    def density(self, change: Array | float = 0.0) -> Array:
        values = np.exp(self.mean + change - np.max(self.mean + change))
        return np.asarray(values / (values @ self.tiles.areas))


@dataclass(frozen=True, eq=False)
class FittedFlows:
    """`levels` are the days' first scores."""

    days: Days
    places: SpatialComponents
    levels: Array
    links: Links


def flows(
    data: DataConfig, settings: FlowSettings, seed: int, output_times: Times | None, work: Work
) -> FittedFlows:
    assert data.events
    calendar = data.events.replicates
    basis, fine = time_basis(settings.time, calendar), quarter_hours(calendar)
    times = times_within(work, output_times, fine, basis.domain)
    trips = read_daily_trips(Intake(data, work), data.events, settings, basis)
    check_pieces(work, "flows.time.size", basis, trips.tick_minutes)
    count = round(trips.sums[:, 0].sum())
    origin = f" from {settings.origin}" if settings.origin else ""
    scope = f"{counted(count, 'event')}{origin} on {counted(len(trips.sums), calendar.period)}"
    if count < FEWEST_EVENTS or len(trips.sums) < FEWEST_DAYS:
        raise DataError(
            f"{work.files['events'][0]}: there are {scope}, and flows needs {FEWEST_EVENTS} events on "
            f"{counted(FEWEST_DAYS, calendar.period)}. Choose more days"
            + (", or a busier flows.origin." if origin and count < FEWEST_EVENTS else ".")
        )
    fitted, trips = _fitted(work, settings, trips, seed)
    links = tested_links(work, settings, fitted, trips)
    _write_functions(work, fitted, trips, times)
    work.tables.add("flows/correlations", link_table(links))
    scores = dict(zip(fitted.names, fitted.scores.T, strict=True))
    scores["level"] = scores["level"] + fitted.level_lifts
    work.tables.add("flows/scores", pa.table({"replicate": trips.replicates, **scores}))
    _conclude(work, fitted, scope, links)
    return _evaluated(fitted, trips, fine, describe_t(calendar), links)


def _evaluated(flows: Flows, trips: DailyTrips, times: Array, time_label: str, links: Links) -> FittedFlows:
    in_time, in_space = slice(1, 1 + flows.counts[TIME]), slice(1 + flows.counts[TIME], None)
    days = Days(
        np.array(trips.replicates),
        times,
        time_label,
        flows.baseline(times),
        flows.in_time(times)[1],
        flows.scores[:, in_time],
        flows.deviations[in_time],
    )
    places = SpatialComponents(
        trips.grids.map,
        "km" if trips.crs.is_lon_lat else "",
        trips.origin,
        *flows.in_space(trips.grids.map.centroids),
        flows.scores[:, in_space],
        flows.deviations[in_space],
    )
    return FittedFlows(days, places, flows.scores[:, 0] + flows.level_lifts, links)


def _fitted(work: Work, settings: FlowSettings, data: DailyTrips, seed: int) -> tuple[Flows, DailyTrips]:
    """With the events spread no more than it takes for a true density, and their sums as they were fitted."""
    requests, training = _requests(work, settings, data), training_days(len(data.sums), settings.folds, seed)
    for space in ever_wider(data.bases.space):
        data = data.in_basis(work, space) if space.spread else data
        if not data.grids.resolve(
            space, np.delete(data.sums, np.s_[1 : data.bases.time.size], axis=1), training
        ):
            continue
        flows = fit_flows(
            data.bases,
            data.sums,
            requests,
            folds=settings.folds,
            seed=seed,
            run=partial(work.map, "cross-validating"),
            tiles=data.grids.map,
        )
        if (error := data.grids.mass_error(flows)) <= LARGEST_ERROR:
            work.record(spread=space.spread, mass_error=error)
            _report_repairs(work, flows, " km" if data.crs.is_lon_lat else "")
            return flows, data
    raise DataError(
        f"{work.files['events'][0]}: the events are bunched on so few points in space that no smooth density "
        "describes them. Narrow flows.region, lower flows.space.size, or raise the penalties of flows.space."
    )


def _requests(work: Work, settings: FlowSettings, data: DailyTrips) -> list[ModelRequest]:
    if are_bunched(data.bases.factors[:SPACE], data.sums.T[: data.bases.time.size])[TIME]:
        raise DataError(
            f"{work.files['events'][0]}: the events are bunched on so few points in time that a smooth "
            "intensity cannot describe them. Check the data, or lower flows.time.size."
        )
    requests = []
    for name, factor, own in (("time", TIME, settings.time), ("space", SPACE, settings.space)):
        requests.append(request_of(own, MOST_CHOSEN, settings.components))
        if (requests[-1].components or 0) > (size := data.bases.factors[factor].size):
            raise work.error(
                f"flows.{name}.components" if own.components else "flows.components",
                f"can be at most {size} with this flows.{name}.size.",
            )
    return requests


def _report_repairs(work: Work, flows: Flows, unit: str) -> None:
    if spread := flows.bases.space.spread:
        work.warn(
            "the events are bunched on too few places for a smooth density, so each is spread over a patch "
            f"with a standard deviation of {spread:.2g}{unit}"
        )
    if not flows.chosen.fit.has_converged[0]:
        work.warn(
            Serious(
                "the fit did not converge, and the last step is used. Try fewer flows.components, or larger "
                "penalties"
            )
        )
    if unsettled := flows.chosen.unsettled_folds:
        work.warn(
            f"{counted(unsettled, 'fit')} of the cross-validation did not converge, so its choices are "
            "rough. Try fewer flows.components"
        )


def _write_functions(work: Work, flows: Flows, data: DailyTrips, times: Array) -> None:
    add, tiles, (mean, components) = work.tables.add, data.grids.map, flows.in_time(times)
    add("flows/time_mean", long_table({"t": times}, value=mean, intensity=flows.baseline(times)))
    add(
        "flows/time_components",
        long_table({"component": np.arange(len(components)) + 1, "t": times}, value=components),
    )
    mean, components = flows.in_space(tiles.centroids)
    places = dict(zip(data.crs.axis_names, data.reader.plane.coordinates(tiles.centroids).T, strict=True)) | {
        "area": tiles.areas
    }
    add(
        "flows/space_mean",
        pa.table(places | {"value": mean, "density": np.exp(mean - flows.log_integral(SPACE))}),
    )
    for number, values in enumerate(components, start=1):
        add(
            "flows/space_components",
            pa.table({"component": np.full(len(values), number), **places, "value": values}),
        )


def clearest_link(links: Links) -> str:
    if not links.are_tested:
        return "their correlations are not tested"
    if (top := links.clearest) is None:
        return "no correlation between them is significant"
    return (
        f"{links.first[top]} and {links.second[top]} correlate by "
        f"{links.correlation[top]:.2f} ± {links.standard_error[top]:.2f}"
    )


def _conclude(work: Work, flows: Flows, scope: str, links: Links) -> None:
    def described(counts: tuple[int, ...], penalties: Array) -> dict[str, Any]:
        return {
            name: {
                "components": counts[at],
                "mean_penalty": penalties[0, at],
                "component_penalty": penalties[1, at],
            }
            for name, at in (("time", TIME), ("space", SPACE))
        }

    chosen, has_converged = flows.chosen, bool(flows.chosen.fit.has_converged[0])
    work.conclude(
        f"{scope}; {'converged' if has_converged else 'NOT converged'} with {flows.counts[TIME]} + "
        f"{flows.counts[SPACE]} components in time and space; {clearest_link(links)}",
        converged=has_converged,
        log_rate=flows.log_rate,
        mean_level_lift=flows.level_lifts.mean(),
        variances=dict(zip(flows.names, flows.covariance.diagonal(), strict=True)),
        kernels=len(flows.bases.space.knots),
        **described(flows.counts, chosen.problem.penalties),
        cross_validation=[
            described(one.counts, one.penalties) | {"log_likelihood": one.held_out.mean()}
            for one in chosen.trials
        ],
    )
