"""Fit the joint model of when events happen and where."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.common.demand import FEWEST_DAYS, Days, check_pieces, request_of, time_basis
from fkrig_cli.analyses.common.outputs import times_within
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.flows.daily_trips import DailyTrips, read_daily_trips
from fkrig_cli.analyses.flows.settings import FlowSettings
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.events.calendar import describe_t, quarter_hours
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cox.choice import are_bunched
from fkrig_cli.methods.cox.flows import SPACE, TIME, Flows, fit_flows
from fkrig_cli.methods.cox.information import cross_terms
from fkrig_cli.methods.cox.kernels import Tiles
from fkrig_cli.methods.cox.links import Links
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
    fitted = _fitted(work, settings, trips, seed)
    links = _links(work, settings, fitted)
    _write_functions(work, fitted, trips, times)
    work.tables.add("flows/correlations", _link_table(links))
    scores = dict(zip(fitted.names, fitted.scores.T, strict=True))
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
        trips.tiles,
        "km" if trips.crs.is_lon_lat else "",
        trips.origin,
        *flows.in_space(trips.tiles.centroids),
        flows.scores[:, in_space],
        flows.deviations[in_space],
    )
    return FittedFlows(days, places, flows.scores[:, 0], links)


def _fitted(work: Work, settings: FlowSettings, data: DailyTrips, seed: int) -> Flows:
    requests = []
    is_bunched = are_bunched(data.bases.factors, data.sums.T)
    for name, factor, own in (("time", TIME, settings.time), ("space", SPACE, settings.space)):
        if is_bunched[factor]:
            raise DataError(
                f"{work.files['events'][0]}: the events are bunched on so few points in {name} that a "
                f"smooth intensity cannot describe them. Check the data, or lower flows.{name}.size."
            )
        requests.append(request_of(own, MOST_CHOSEN, settings.components))
        if (requests[-1].components or 0) > (size := data.bases.factors[factor].size):
            raise work.error(
                f"flows.{name}.components" if own.components else "flows.components",
                f"can be at most {size} with this flows.{name}.size.",
            )
    flows = fit_flows(
        data.bases,
        data.sums,
        requests,
        folds=settings.folds,
        seed=seed,
        run=partial(work.map, "cross-validating"),
    )
    if not flows.chosen.fit.has_converged[0]:
        work.warn(
            "the fit did not converge, and the last step is used. Try fewer flows.components, or larger "
            "penalties"
        )
    if unsettled := flows.chosen.unsettled_folds:
        work.warn(
            f"{counted(unsettled, 'fit')} of the cross-validation did not converge, so its choices are rough"
        )
    return flows


def _links(work: Work, settings: FlowSettings, flows: Flows) -> Links:
    terms_by = partial(cross_terms, flows.chosen.problem, flows.chosen.fit, units=flows.units)
    kind, days = settings.information, len(flows.scores)
    terms = terms_by(kind)
    if kind == "full" and terms.parameters >= days:
        work.warn(
            f"the full information needs more days than its {terms.parameters} parameters, so the reduced "
            "one is used"
        )
        kind, terms = "reduced", terms_by("reduced")
    if terms.parameters >= days:
        work.warn(f"standard errors need more days than the {terms.parameters} parameters, so there are none")
    if flows.is_nearly_singular:
        work.warn(
            "one score is fitted as an exact mix of the others, a boundary at which the intervals are only "
            "rough"
        )
    work.record(information=kind)
    return Links.of(terms, flows.names, settings.level)


def _link_table(links: Links) -> pa.Table:
    columns = {
        "correlation": links.correlation,
        "standard_error": links.standard_error,
        "lower": links.lower,
        "upper": links.upper,
        "p_value": links.p_value,
        "covariance": links.covariance,
        "covariance_error": links.covariance_error,
        "covariance_lower": links.covariance_limits[0],
        "covariance_upper": links.covariance_limits[1],
    }
    numbers = {name: pa.array(values, from_pandas=True) for name, values in columns.items()}
    return pa.table({"first": links.first, "second": links.second, **numbers})


def _write_functions(work: Work, flows: Flows, data: DailyTrips, times: Array) -> None:
    add, tiles, (mean, components) = work.tables.add, data.tiles, flows.in_time(times)
    add("flows/time_mean", long_table({"t": times}, value=mean, intensity=flows.baseline(times)))
    add(
        "flows/time_components",
        long_table({"component": np.arange(len(components)) + 1, "t": times}, value=components),
    )
    mean, components = flows.in_space(tiles.centroids)
    places = dict(zip(data.crs.axis_names, data.plane.coordinates(tiles.centroids).T, strict=True)) | {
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
        variances=dict(zip(flows.names, flows.covariance.diagonal(), strict=True)),
        kernels=len(flows.bases.space.knots),
        **described(flows.counts, chosen.problem.penalties),
        cross_validation=[
            described(one.counts, one.penalties) | {"log_likelihood": one.held_out.mean()}
            for one in chosen.trials
        ],
    )
