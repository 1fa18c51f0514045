"""Continue the records that stop early, and score that on whole ones."""

from dataclasses import replace
from functools import partial

import numpy as np

from fkrig_cli.analyses.regress.plan import RegressionPlan, folds_for, suited_to
from fkrig_cli.analyses.regress.results import ForecastErrors
from fkrig_cli.analyses.regress.settings import RegressSettings
from fkrig_cli.analyses.regress.tables import rounded, write_columns
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.folds import Fold
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.regression import REGRESSION_KINDS
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.methods.regression.forecast import RecursiveForecast, carried_forward
from fkrig_cli.methods.regression.scoring import error_quantile

KEY, LAST_VALUE = "regress.forecast", "last_value"
USUAL_STEPS, MOST_CHOSEN_STEPS, MOST_SHOWN = 12, 48, 3
UNEVEN = 1.2
"""The longest step over the shortest. Months differ by less."""


def forecast(
    work: Work, settings: RegressSettings, plan: RegressionPlan, network: Network, sites: SiteRegressors
) -> ForecastErrors:
    """It works on the measured values, since smoothing would carry later ones back in time."""
    record, times = _record(work, network)
    record = record[sites.rows]
    ends = record.shape[1] - np.argmax(~np.isnan(record[:, ::-1]), axis=1)
    first, window = _horizon(work, settings, ends, len(times))
    begins = np.argmax(~np.isnan(record), axis=1)
    has_past = (begins <= first - (window + 1) // 2) & (ends >= first)
    whole = np.flatnonzero(has_past & (ends == len(times)))
    stopped = np.flatnonzero(has_past & (ends < len(times)))
    if lost := network.sites.names(sites.rows[~has_past]):
        work.warn(
            f"no forecast was made for {counted(len(lost), 'site')} whose record stops before t = "
            f"{times[first - 1]:g}, or covers under half of the window: {some(lost)}. Change {KEY}"
        )
    if len(plan.candidates) > 1:
        plan = replace(
            plan, candidates=tuple(one for one in plan.candidates if REGRESSION_KINDS[one].has_test)
        )
    plan = suited_to(work, plan, sites.take(whole), "a record that runs to the end")
    folds = folds_for(work, settings, plan, sites.take(whole))
    kept = slice(first - window, None)
    past, opening = record[:, kept].copy(), np.clip(begins, kept.start, first - 1)
    past[:, 0] = carried_forward(record)[np.arange(len(record)), opening]
    forecaster = RecursiveForecast(sites, past, window, plan.scored, plan.options)
    held_out = np.full((len(plan.scored) + 1, *past.shape), np.nan)
    own = [Fold(whole[fold.scored], whole[fold.hidden], len(sites)) for fold in folds]
    for fold, found in zip(own, work.map("forecasting", partial(_hidden, forecaster), own), strict=True):
        held_out[:-1, fold.scored] = found
    held_out[-1, whole, window:] = carried_forward(past)[whole, window - 1, None]

    back, methods = network.transform.inverse, (*plan.scored, LAST_VALUE)
    squares = (back(held_out[:, whole, window:]) - back(past[whole, window:])) ** 2
    is_seen = ~np.isnan(past[whole, window:])
    rmse = np.sqrt(ratio(np.nansum(squares, axis=1), is_seen.sum(axis=0), np.nan))
    overall = dict(zip(methods, np.sqrt(np.nanmean(squares, axis=(1, 2))).tolist(), strict=True))
    method = min(plan.candidates, key=lambda name: overall[name])
    values, starts = held_out[methods.index(method)], np.full(len(sites), window)
    if stopped.size:
        starts[stopped] = ends[stopped] - kept.start
        chosen = replace(forecaster, methods=[method])
        values[stopped] = chosen.run(np.ones(len(sites), bool), stopped, starts[stopped])[0]
    steps = np.arange(past.shape[1]) - starts[:, None] + 1
    reach = _reach((values - past)[whole, window:], settings.level)[np.maximum(steps - 1, 0)]
    shown = back(past), back(values), back(values - reach), back(values + reach)

    _write(work, network, sites, times[kept], steps, shown, np.isin(np.arange(len(sites)), whole))
    columns = {
        "method": np.repeat(methods, rmse.shape[1]),
        "step": np.tile(steps[whole[0], window:], len(rmse)),
    }
    write_columns(work, "forecast_scores", columns | {"rmse": rmse.ravel()})
    _conclude(work, method, overall, rmse.shape[1], window, len(stopped))
    examples = np.r_[stopped, whole[sites.places.take(whole).shuffled]][:MOST_SHOWN]
    return ForecastErrors(
        method,
        methods,
        rmse,
        len(stopped),
        times[kept],
        {
            network.sites.ids[sites.rows[row]]: (shown[0][row], shown[1][row], shown[2][row], shown[3][row])
            for row in examples
        },
    )


def _record(work: Work, network: Network) -> tuple[Array, Array]:
    """The values (sites, times) on the scale of any transform, and the times."""
    measured = network.measurements
    if measured is None or network.geometry in ("density", "spd") or isinstance(network.transform, Circle):
        raise work.error(KEY, "needs measured values, and not events, densities, matrices or directions.")
    if measured.replicates > 1:
        raise work.error(
            KEY,
            f"needs one record at each site, and these are cut into {measured.replicates} replicates. "
            "Give t as dates, with no curves.replicates or column of replicates.",
        )
    if not measured.share_times:
        raise work.error(KEY, "needs sites that are measured at the same times. Round t to a common step.")
    steps = np.diff(measured.grid)
    if steps.size and steps.max() > UNEVEN * steps.min():
        work.warn("the times are unevenly spaced, and the forecast takes each of them for one step")
    return measured.table()[:, 0], measured.grid


def _horizon(work: Work, settings: RegressSettings, ends: Index, count: int) -> tuple[int, int]:
    """The position of the first time that is forecast, and the window."""
    assert settings.forecast
    missed = count - ends[count - ends <= min(count // 2, MOST_CHOSEN_STEPS)]
    usual = min(USUAL_STEPS, max(count // 4, 1))
    if (steps := settings.forecast.steps or int(missed.max(initial=usual))) >= count:
        raise work.error(
            KEY, f"has {counted(steps, 'step')}, and the record only {count:,} times. Use fewer steps."
        )
    return count - steps, min(settings.forecast.window, count - steps)


def _hidden(forecaster: RecursiveForecast, fold: Fold) -> Array:
    return forecaster.run(fold.kept, fold.scored, np.full(len(fold.scored), forecaster.window))


def _reach(errors: Array, level: float) -> Array:
    """For each step ahead, from the held-out errors (sites, steps). A step with none takes those of all."""
    known = [one[~np.isnan(one)] for one in errors.T]
    return np.array([error_quantile(one if len(one) > 1 else np.concatenate(known), level) for one in known])


def _write(
    work: Work,
    network: Network,
    sites: SiteRegressors,
    times: Array,
    steps: Index,
    shown: tuple[Array, Array, Array, Array],
    is_held_out: Mask,
) -> None:
    order = np.argsort(sites.rows)
    rows, at = np.nonzero(~np.isnan(shown[1][order]))
    rows = order[rows]
    observed, value, lower, upper = (one[rows, at] for one in shown)
    columns = {
        "site": network.sites.names(sites.rows[rows]),
        "t": times[at],
        "value": value,
        "lower": lower,
        "upper": upper,
        "step": steps[rows, at],
        "observed": observed,
        "held_out": is_held_out[rows],
    }
    write_columns(work, "forecast", columns)


def _conclude(
    work: Work, method: str, overall: dict[str, float], steps: int, window: int, stopped: int
) -> None:
    work.record(
        forecast={"method": method, "steps": steps, "window": window, "rmse": overall, "sites": stopped}
    )
    if overall[method] >= overall[LAST_VALUE]:
        work.warn(
            Serious(
                f"the forecast does no better than repeating each site's last value. Try another {KEY}.window"
            )
        )


def forecast_finding(found: ForecastErrors) -> str:
    overall = dict(zip(found.methods, np.sqrt(np.nanmean(found.rmse**2, axis=1)), strict=True))
    return (
        f"method {found.method} forecasts {counted(found.rmse.shape[1], 'step')} at held-out sites to "
        f"±{rounded(overall[found.method])}, against {rounded(overall[LAST_VALUE])} for the last value"
        + (f", and continued {counted(found.continued, 'record')}" if found.continued else "")
    )
