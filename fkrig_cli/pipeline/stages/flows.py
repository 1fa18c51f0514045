"""Fit the joint model of when events happen and where."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import scipy

from fkrig_cli.errors import DataError, counted
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cox.choice import are_bunched
from fkrig_cli.methods.cox.flows import SPACE, TIME, Flows, fit_flows
from fkrig_cli.methods.cox.information import cross_terms
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.demand import FEWEST_DAYS, check_pieces, request_of, time_basis, write_page
from fkrig_cli.pipeline.inputs.calendar import quarter_hours
from fkrig_cli.pipeline.inputs.daily_trips import DailyTrips, read_daily_trips
from fkrig_cli.pipeline.options import output_times
from fkrig_cli.report.days import Days
from fkrig_cli.report.flows import SpatialComponents, flow_blocks
from fkrig_cli.tables.write import long_table

MOST_CHOSEN, FEWEST_EVENTS = 4, 50
NEARLY_SINGULAR = 1e-3
"""The least eigenvalue of the scores' correlations."""


def run(context: Context) -> str:
    events, settings = context.settings.events, context.settings.flows
    assert events
    basis, fine = time_basis(settings.time, events.replicates), quarter_hours(events.replicates)
    times = output_times(context.config, fine, basis.domain)
    data = read_daily_trips(context, events, basis)
    check_pieces(context, "flows.time.size", basis)
    count = round(data.sums[:, 0].sum())
    origin = f" from {settings.origin}" if settings.origin else ""
    scope = f"{counted(count, 'event')}{origin} on {counted(len(data.sums), events.replicates.period)}"
    if count < FEWEST_EVENTS or len(data.sums) < FEWEST_DAYS:
        raise DataError(
            f"{context.files['events'][0]}: there are {scope}, and flows needs {FEWEST_EVENTS} events on "
            f"{counted(FEWEST_DAYS, events.replicates.period)}. Choose more days"
            + (", or a busier flows.origin." if origin and count < FEWEST_EVENTS else ".")
        )
    flows = _fitted(context, data)
    correlations = _correlations(context, flows)
    _write_functions(context, flows, data, times)
    context.tables.add("flows/correlations", correlations)
    context.tables.add(
        "flows/scores",
        pa.table({"replicate": data.replicates, **dict(zip(flows.names, flows.scores.T, strict=True))}),
    )
    _conclude(context, flows, scope, correlations)

    mean, components = flows.in_time(fine)
    deviations = np.sqrt(flows.covariance.diagonal())
    in_time = slice(1, 1 + flows.counts[TIME])
    days = Days(
        np.array(data.replicates),
        fine,
        context.diagnostics["t"],
        _baseline(flows, mean),
        components,
        flows.scores[:, in_time],
        deviations[in_time],
    )
    places = SpatialComponents(
        data.tiles,
        "km" if data.crs.is_lon_lat else "",
        data.origin,
        *flows.in_space(data.tiles.centroids),
        flows.scores[:, in_time.stop :],
        deviations[in_time.stop :],
    )
    blocks = flow_blocks(days, places, flows.scores[:, 0], correlations.to_pylist(), settings.level)
    return write_page(context, "Flows", blocks, context.diagnostics)


def _fitted(context: Context, data: DailyTrips) -> Flows:
    settings, requests = context.settings.flows, []
    is_bunched = are_bunched(data.bases.factors, data.sums.T)
    for name, factor, own in (("time", TIME, settings.time), ("space", SPACE, settings.space)):
        if is_bunched[factor]:
            raise DataError(
                f"{context.files['events'][0]}: the events are bunched on so few points in {name} that a "
                f"smooth intensity cannot describe them. Check the data, or lower flows.{name}.size."
            )
        requests.append(request_of(own, MOST_CHOSEN, settings.components))
        if (requests[-1].components or 0) > (size := data.bases.factors[factor].size):
            raise context.config.error(
                f"flows.{name}.components" if own.components else "flows.components",
                f"can be at most {size} with this flows.{name}.size.",
            )
    flows = fit_flows(
        data.bases,
        data.sums,
        requests,
        folds=settings.folds,
        seed=context.settings.seed,
        run=partial(context.map, "cross-validating"),
    )
    if not flows.chosen.fit.has_converged[0]:
        context.warn(
            "the fit did not converge, and the last step is used. Try fewer flows.components, or larger "
            "penalties"
        )
    if unsettled := flows.chosen.unsettled_folds:
        context.warn(
            f"{counted(unsettled, 'fit')} of the cross-validation did not converge, so its choices are rough"
        )
    return flows


def _correlations(context: Context, flows: Flows) -> pa.Table:
    settings = context.settings.flows
    terms_by = partial(cross_terms, flows.chosen.problem, flows.chosen.fit, units=flows.units)
    kind, days = settings.information, len(flows.scores)
    terms = terms_by(kind)
    if kind == "full" and terms.parameters >= days:
        context.warn(
            f"the full information needs more days than its {terms.parameters} parameters, so the reduced "
            "one is used"
        )
        kind, terms = "reduced", terms_by("reduced")
    if terms.parameters >= days:
        context.warn(
            f"standard errors need more days than the {terms.parameters} parameters, so there are none"
        )
    deviations = np.sqrt(flows.covariance.diagonal())
    if np.linalg.eigvalsh(flows.covariance / np.outer(deviations, deviations))[0] < NEARLY_SINGULAR:
        context.warn(
            "one score is fitted as an exact mix of the others, a boundary at which the intervals are only "
            "rough"
        )
    context.diagnostics["information"] = kind
    reach, names = scipy.special.ndtri((1 + settings.level) / 2), np.array(flows.names)
    columns = {
        "correlation": terms.correlation,
        "standard_error": terms.correlation_error,
        "lower": np.maximum(terms.correlation - reach * terms.correlation_error, -1),
        "upper": np.minimum(terms.correlation + reach * terms.correlation_error, 1),
        "p_value": terms.p_value,
        "covariance": terms.covariance,
        "covariance_error": terms.covariance_error,
        "covariance_lower": terms.covariance - reach * terms.covariance_error,
        "covariance_upper": terms.covariance + reach * terms.covariance_error,
    }
    pairs = {"first": names[terms.first], "second": names[terms.second]}
    return pa.table(pairs | {name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def _baseline(flows: Flows, mean: Array) -> Array:
    """Events per hour on a day whose scores are zero."""
    return np.asarray(np.exp(flows.log_rate + flows.log_integral(SPACE) + mean))


def _write_functions(context: Context, flows: Flows, data: DailyTrips, times: Array) -> None:
    add, tiles, (mean, components) = context.tables.add, data.tiles, flows.in_time(times)
    add("flows/time_mean", long_table({"t": times}, value=mean, intensity=_baseline(flows, mean)))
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


def clearest_link(correlations: pa.Table, level: float) -> str:
    """Between time and space, allowing for the number of pairs by Bonferroni's rule."""
    rows = [row for row in correlations.to_pylist() if row["first"] != "level"]
    if any(row["p_value"] is None for row in rows):
        return "their correlations are not tested"
    top = min(rows, key=lambda row: row["p_value"])
    if top["p_value"] * len(rows) > 1 - level:
        return "no correlation between them is significant"
    return "{first} and {second} correlate by {correlation:.2f} ± {standard_error:.2f}".format(**top)


def _conclude(context: Context, flows: Flows, scope: str, correlations: pa.Table) -> None:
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
    context.conclude(
        f"{scope}; {'converged' if has_converged else 'NOT converged'} with {flows.counts[TIME]} + "
        f"{flows.counts[SPACE]} components in time and space; "
        + clearest_link(correlations, context.settings.flows.level),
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
