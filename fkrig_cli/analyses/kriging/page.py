"""Kriging's part of the report. Its words are in page.html."""

from collections.abc import Callable

from matplotlib.figure import Figure

from fkrig_cli.analyses.common.pages import Figures
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.kriging.figures import charts, grids, maps, meshes, models, splines
from fkrig_cli.analyses.kriging.figures.findings import Findings
from fkrig_cli.analyses.kriging.figures.gather import gather_findings
from fkrig_cli.analyses.kriging.results import Bands, FittedModel, Predictions, Validated
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.diagnostics import warnings_to_show
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.kriging.abilities import Ensemble
from fkrig_cli.methods.kriging.predictor import Predictor
from fkrig_cli.methods.registry import CANDIDATES
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part, with_effects
from fkrig_cli.tables.rows import RowCounts
from fkrig_cli.tables.write import StoredTable

FIGURES: dict[str, tuple[Callable[[Findings], Figure | None], str]] = {
    "map": (maps.network_map, "Map of the sites and the targets"),
    "predictions": (charts.predicted_curves, "Predicted curves with their bands"),
    "prediction_maps": (grids.prediction_maps, "Maps of the prediction at chosen times"),
    "variance_map": (grids.variance_map, "Map of the prediction's variance"),
    "variogram": (charts.variogram_chart, "Empirical and fitted variogram"),
    "components": (models.component_chart, "The kriged components, and maps of their scores"),
    "cross_variograms": (models.cross_variogram_chart, "Direct and cross-variograms of the scores"),
    "spacetime_variogram": (models.spacetime_chart, "Variogram in space at several lags in time"),
    "classes": (models.class_chart, "Mean curves of the classes, and a map of the sites by class"),
    "psplines_parts": (splines.main_parts, "The temporal and the spatial part of the P-splines"),
    "psplines_interaction": (splines.interaction_maps, "Maps of the interaction at several times"),
    "mesh": (meshes.mesh_chart, "The mesh of triangles within the domain"),
    "penalties": (meshes.penalty_chart, "Cross-validation error over the two penalties"),
    "methods": (charts.method_chart, "Held-out error of each method"),
    "held_out": (charts.held_out_curves, "Observed and predicted curves at the best, median and worst site"),
    "effects": (charts.effect_curves, "Coefficient curves of the covariates"),
}
"""Each figure's drawing function, which gives None where it does not apply, and its description."""
MISSED = Minor("no line of report.outline crosses the map; check the file and report.outline.crs")


def page(
    network: Network,
    effects: StoredTable | None,
    fitted: FittedModel,
    validated: Validated,
    predicted: Predictions,
    banded: Bands,
    report: ReportSettings,
    places: Targets,
    data: DataConfig,
    work: Work,
) -> Part:
    intake = Intake(data, work)
    findings = gather_findings(intake, report, places, network, effects, fitted, validated, predicted, banded)
    warnings = warnings_to_show(work.statements)
    if findings.outline and not findings.outline.meets(maps.view_of(findings)):
        work.warn(MISSED)
        warnings.append(MISSED)
    with Figures(work, report.format) as figures:
        images = {
            name: figures.add(name, figure, description)
            for name, (draw, description) in FIGURES.items()
            if (figure := draw(findings))
        }
        slider = grids.time_slider(findings, banded.level, report.format)
    html = render(
        __package__,
        "page.html",
        variable=work.variable,
        data=network.description,
        findings=findings,
        images=images,
        slider=slider,
        output_times=len(predicted.times),
        validated=validated,
        bands=banded,
        coverage=validated.held_out.coverage(network, banded.level, banded.calibrated_kind).share,
        candidates=_candidates(fitted.model.predictor),
        accounts=_accounts(network, predicted),
        steps=[f"{name}: {said.finding}" for name, said in work.statements.items()],
        warnings=warnings,
        next_steps=work.statements["validate"].next_steps,
        unit=report.unit,
    )
    return Part(
        str(html), figures.count, "Predicted curves", is_titled=False, warnings=with_effects(warnings)
    )


def _candidates(predictor: Predictor) -> list[tuple[str, float, float]]:
    """Each one's name, weight and relative error, by falling weight."""
    if not isinstance(predictor, Ensemble):
        return []
    names = (
        f"{name}: {CANDIDATES[name].description}".removesuffix(f" ({name})") for name in predictor.members
    )
    return sorted(
        zip(names, predictor.shares, predictor.relative_errors, strict=True), key=lambda row: -row[1]
    )


def _accounts(network: Network, predicted: Predictions) -> dict[str, RowCounts]:
    """The data and the places first, and then the covariates."""
    first = {"events": None, "curves": None, "sites": None, "targets": predicted.rows}
    return {name: rows for name, rows in {**first, **network.accounts}.items() if rows}
