"""Explain a number at each site by the site's curve."""

from dataclasses import replace
from functools import partial

import numpy as np

from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.common.site_curves import ALIKE, site_curves, without_breaks
from fkrig_cli.analyses.regress import explain
from fkrig_cli.analyses.regress.effects import write_effects
from fkrig_cli.analyses.regress.forecasts import forecast, forecast_finding
from fkrig_cli.analyses.regress.given_curves import converted
from fkrig_cli.analyses.regress.kriged_curves import CurveKriging
from fkrig_cli.analyses.regress.plan import (
    FEWEST_SITES,
    RegressionPlan,
    folds_for,
    make_plan,
    suited_to,
    warn_of_lone_sites,
)
from fkrig_cli.analyses.regress.predictions import predict_responses
from fkrig_cli.analyses.regress.response import read_response, without_response
from fkrig_cli.analyses.regress.results import ExplainedResponse, MethodStanding, RegressFindings
from fkrig_cli.analyses.regress.settings import RegressSettings
from fkrig_cli.analyses.regress.targets import wanted_places
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.tables.formats.header import loose


def regress(
    network: Network,
    data: DataConfig,
    settings: RegressSettings,
    output_times: Times | None,
    seed: int,
    work: Work,
) -> RegressFindings:
    smoothed, network = network, without_breaks(network, work)
    places, basis = network.sample.places, network.sample.basis
    has_other_work = bool(settings.forecast or (settings.method == "voronoi" and places.covariates))
    response = read_response(work, data, network, settings.response, is_needed=not has_other_work)
    curves = site_curves(network, work, fewest=FEWEST_SITES).coefficients
    times = times_for(work, output_times, network)
    if response:
        if loose(settings.weights.same or "") == loose(response[0]):
            raise work.error("regress.weights.same", "is the response itself. Choose neighbours another way.")
        data, places = without_response(work, data, places, *response)
    if isinstance(basis, SobolevBasis):
        work.warn(
            Minor("the sobolev geometry has no effect on regress. To compare slopes, set regress.semimetric")
        )
        curves, basis = converted(basis, basis.base, curves), basis.base
    intake, sites = Intake(data, work), replace(network.sites, places=places)
    is_plain = not (network.entries or isinstance(network.transform, Circle))
    plan = make_plan(intake, settings, sites, seed, is_plain=is_plain)
    everywhere = SiteRegressors.of(places, curves, basis)
    # In an order of their own, the sites give the same sums whatever their ids and rows.
    ordered = everywhere.take(places.west_to_east)

    explained, effects = None, None
    ahead = forecast(work, settings, plan, network, ordered) if settings.forecast else None
    findings = [forecast_finding(ahead)] if ahead else []
    if response:
        explained = _explained(intake, settings, plan, smoothed, network, sites, everywhere, response, times)
    elif settings.curves:
        work.warn(Minor("regress.curves has no effect without regress.response. Name one, or remove it"))
    if (explained.method if explained else settings.method) == "voronoi" and len(ordered.independent):
        effects = write_effects(work, ordered, suited_to(work, plan, ordered, "a curve").options, times)
        findings.append(f"explained the curves by {counted(len(effects.names), 'covariate')}")
    if not (explained or findings):
        raise work.error("regress.response", "is required, since the covariates are the same at all sites.")
    if findings:
        (work.add_to_finding if explained else work.conclude)("; ".join(findings))
    return RegressFindings(
        times, network.time_label, settings.level, _scale_note(network), is_plain, explained, effects, ahead
    )


def _explained(
    intake: Intake,
    settings: RegressSettings,
    plan: RegressionPlan,
    smoothed: Network,
    network: Network,
    sites: NamedPlaces,
    everywhere: SiteRegressors,
    response: tuple[str, Array],
    times: Array,
) -> ExplainedResponse:
    """`smoothed` is the `network` before any break in the record was left out."""
    work, (name, values), order = intake.work, response, sites.places.west_to_east
    known = everywhere.take(order[~np.isnan(values[order])])
    plan = suited_to(work, plan, known, f"a curve and a value of {name}")
    if np.ptp(known.curves, axis=0).max() <= ALIKE * np.abs(known.curves).max():
        raise DataError(f"all the sites that have a value of {name} have the same curve. Add other sites.")
    if len(known) < len(everywhere):
        warn_of_lone_sites(work, plan, known, sites.names(known.rows), name)
    folds = folds_for(work, settings, plan, known)
    wanted = wanted_places(intake, settings, smoothed, sites, everywhere, np.isnan(values))
    # Only the first can bridge its gaps again without the hidden sites.
    sample = (smoothed if smoothed.sample.bridging else network).sample
    kriging = CurveKriging(
        replace(sample, places=sites.places), partial(converted, sample.basis, known.basis)
    )
    is_needed = any(one.is_kriged.any() for one in wanted)
    study = explain.score_methods(
        work, plan, known, values[known.rows], folds, kriging if is_needed else None
    )
    standings = explain.write_scores(work, study, sites.ids)
    coefficient = explain.write_fit(work, study, times, settings.level, has_level=network.has_summary)
    explain.conclude(work, study, name, standings, sites.ids)
    return ExplainedResponse(
        name,
        study.method,
        known.places,
        study.response,
        study.given[study.method].values,
        standings,
        MethodStanding(
            study.method,
            study.fair_rmse,
            float(1 - study.fair_rmse**2 / study.response.var()),
            study.fair_kriged_rmse,
        ),
        study.beats_the_mean,
        len(folds),
        f"{plan.options.buffer:g} {sites.distance_unit}".strip() if plan.options.buffer else "",
        tuple(
            (one.name, float(one.value), None if np.isnan(one.standard_error) else float(one.standard_error))
            for one in study.summaries[study.method].parameters
        ),
        coefficient,
        study.tested,
        study.summaries[study.tested].tests[0].p_value,
        predict_responses(work, study, wanted, everywhere, kriging, settings.level) if wanted else None,
    )


def _scale_note(network: Network) -> str:
    """What the coefficient curve multiplies, unless it is the values themselves."""
    if network.geometry == "density":
        return "the log of the density, less its mean"
    name = network.transform.name
    return f"the {name} of the values" if name in ("log", "sqrt") else ""
