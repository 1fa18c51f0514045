"""Score the methods on one response, and write what the best one finds."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fkrig_cli.analyses.regress.kriged_curves import CurveKriging
from fkrig_cli.analyses.regress.plan import RegressionPlan
from fkrig_cli.analyses.regress.results import CoefficientBand, MethodStanding
from fkrig_cli.analyses.regress.study import RegressionStudy
from fkrig_cli.analyses.regress.tables import rounded, write_columns
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.methods.regression.expansions import differ_in_level
from fkrig_cli.methods.regression.scoring import held_out_responses

NOTABLE_FALLBACK = 0.1
WILD_SHARE, FEWEST_FOR_WILD = 0.5, 20
"""Among so many sites, one with over this share of the squared errors is warned of."""


def score_methods(
    work: Work,
    plan: RegressionPlan,
    sites: SiteRegressors,
    response: Array,
    folds: Folds,
    kriging: CurveKriging | None,
) -> RegressionStudy:
    """With `kriging`, hidden sites are also predicted as if they had no curve."""
    curves, variances = [sites.curves], np.zeros(0)
    if kriging:
        kriged, variances = kriging.held_out(sites.rows, folds, partial(work.map, "kriging hidden curves"))
        curves.append(kriged)
    given, *others = held_out_responses(
        plan.scored, sites, response, plan.options, folds, curves, partial(work.map, "scoring")
    )
    return RegressionStudy(plan, sites, response, folds, given, others[0] if others else {}, variances)


def write_scores(work: Work, study: RegressionStudy, ids: Sequence[str]) -> tuple[MethodStanding, ...]:
    """`ids` are the network's."""
    response, names, order = study.response, study.plan.scored, np.argsort(study.sites.rows)
    standings = tuple(
        MethodStanding(
            name,
            study.rmse(study.given[name]),
            float(1 - study.rmse(study.given[name]) ** 2 / response.var()),
            study.rmse(study.kriged[name]) if study.kriged else None,
        )
        for name in names
    )
    values = np.array([study.given[name].values for name in names])
    correlations = [np.corrcoef(one, response)[0, 1] if np.ptp(one) else np.nan for one in values[1:]]
    columns = {
        "method": names,
        "rmse": [one.rmse for one in standings],
        "mae": np.abs(values - response).mean(axis=1),
        "r_squared": [one.r_squared for one in standings],
        "correlation": [np.nan, *correlations],
        "kriged_rmse": np.array([one.kriged_rmse for one in standings], float),
        "chosen": [name == study.method for name in names],
    }
    write_columns(work, "scores", columns)
    fold = np.zeros(len(response), np.intp)
    for number, one in enumerate(study.folds, start=1):
        fold[one.scored] = number
    for name, held_out in study.given.items():
        columns = {
            "method": np.full(len(order), name),
            "site": [ids[row] for row in study.sites.rows[order]],
            "observed": response[order],
            "value": held_out.values[order],
            "residual": (response - held_out.values)[order],
            "fallback": held_out.fallback[order],
            "fold": fold[order],
        }
        write_columns(work, "held_out", columns)
    return standings


def write_fit(
    work: Work, study: RegressionStudy, times: Array, level: float, *, has_level: bool
) -> CoefficientBand:
    """A method with no test, or with no coefficient curve, borrows that of the best one that has.

    `has_level` is whether a curve can be higher throughout, as a density, a matrix or a direction cannot.
    """
    own, tested = study.summaries[study.method], study.summaries[study.tested]
    names, values, errors, deviations = zip(*own.parameters, strict=True)
    write_columns(
        work,
        "parameters",
        {"name": names, "value": values, "standard_error": errors, "deviation": deviations},
    )
    tests = dict(
        zip(("test", "statistic", "degrees", "p_value"), zip(*tested.tests, strict=True), strict=True)
    )
    write_columns(work, "tests", tests | {"method": [study.tested] * len(tested.tests)})
    for name, columns in own.details.items():
        write_columns(work, name, columns)
    work.warn(*own.notes, *(tested.notes if not own.coefficient else ()))

    method, curve = (study.method, own.coefficient) if own.coefficient else (study.tested, tested.coefficient)
    assert curve
    basis = study.sites.basis
    value, reach = basis.values(curve.value, times), curve.half_widths(basis, times, level)
    overall = None
    if has_level and differ_in_level(study.sites):
        total, half = curve.integral(basis, level)
        overall = total, total - half, total + half
        row = {"value": [total], "lower": [total - half], "upper": [total + half], "method": [method]}
        write_columns(work, "overall", row)
    band = CoefficientBand(method, value, value - reach, value + reach, overall)
    curves = {"t": times, "value": value, "lower": band.lower, "upper": band.upper}
    write_columns(work, "coefficient", curves | {"method": np.full(len(times), method)})
    return band


def conclude(
    work: Work, study: RegressionStudy, name: str, standings: Sequence[MethodStanding], ids: Sequence[str]
) -> None:
    """`ids` are the network's."""
    by_name, method = {one.method: one for one in standings}, study.method
    own, tests = by_name[method], {one.name: one.p_value for one in study.summaries[study.tested].tests}
    rivals = " and ".join(
        f"{rounded(by_name[one].rmse)} for {words}"
        for one, words in (("linear", "linear"), ("mean", "the mean"))
        if one != method
    )
    is_lucky = rounded(study.fair_rmse) != rounded(own.rmse)
    allowance = f" ({rounded(own.rmse)} before allowing for its choice)" if is_lucky else ""
    work.conclude(
        f"method {method} predicts {name} at held-out sites to ±{rounded(study.fair_rmse)}{allowance}, "
        f"against {rivals}",
        response=name,
        method=method,
        sites=len(study.response),
        rmse={one.method: one.rmse for one in standings},
        fair_rmse=study.fair_rmse,
        choices=study.summaries[method].choices,
    )
    shown = "< 0.001" if tests["no_effect"] < 0.001 else f"= {tests['no_effect']:.2g}"
    effect = "effect" if study.summaries[method].coefficient else "linear effect"
    clear = "a" if tests["no_effect"] <= 0.05 else "no"
    work.add_to_finding(f"the curve has {clear} clear {effect} (p {shown})", p_value=tests["no_effect"])
    _warn_of_wild_site(work, study, name, ids)
    if not study.beats_the_mean:
        work.warn(
            Serious(
                f"method {method} does not clearly beat the mean of {name} at held-out sites. Read little "
                "into its parameters and predictions, and add sites or covariates if you can"
            )
        )
    elif own.rmse > by_name["linear"].rmse * 1.05:
        work.warn(
            f"linear does better than {method} at held-out sites. Consider setting regress.method to auto"
        )
    if (share := study.given[method].fallback.mean()) > NOTABLE_FALLBACK:
        work.warn(
            f"{share:.0%} of the held-out sites had no neighbour or similar site in reach. The column "
            "`fallback` of regress/held_out marks them. Widen regress.weights or regress.radius"
        )
    if study.tested == "linear" and (alike := _neighbour_correlation(study)):
        work.warn(
            Serious(
                f"what linear misses is alike at neighbouring sites (correlation {alike:.2f}), so its test "
                "and its band are too confident. Take them from regress.method: error"
            )
        )


def _warn_of_wild_site(work: Work, study: RegressionStudy, name: str, ids: Sequence[str]) -> None:
    predicted = study.given[study.method].values
    squares = (predicted - study.response) ** 2
    worst = int(squares.argmax())
    is_notable = len(squares) >= FEWEST_FOR_WILD and squares[worst] > study.response.var()
    if is_notable and (share := squares[worst] / squares.sum()) > WILD_SHARE:
        work.warn(
            Serious(
                f"site {ids[study.sites.rows[worst]]} alone makes {share:.0%} of the squared errors: its "
                f"{name} is {rounded(study.response[worst])}, and {rounded(predicted[worst])} was predicted. "
                "Check it and its curve, or leave it out with sites.where"
            )
        )


def _neighbour_correlation(study: RegressionStudy) -> float:
    """Of the held-out residuals at each site and its nearest. It is zero unless it stands clear of chance."""
    places, residuals = study.sites.places, study.response - study.given["linear"].values
    if residuals.std() <= 1e-9 * study.response.std():
        return 0.0
    nearest = places.nearest(places, 2)[1]
    others = np.where(nearest[:, 0] == np.arange(len(places)), nearest[:, 1], nearest[:, 0])
    found = float(
        np.mean((residuals - residuals.mean()) * (residuals[others] - residuals.mean())) / residuals.var()
    )
    return found if found > max(3 * np.sqrt(2 / len(places)), 0.1) else 0.0
