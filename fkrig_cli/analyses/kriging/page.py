"""Kriging's part of the report. Its words are in page.html."""

from functools import partial

from markupsafe import Markup

from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.kriging.figures.gallery import FIGURES, drawn, drawn_slider
from fkrig_cli.analyses.kriging.findings.gather import gather_findings
from fkrig_cli.analyses.kriging.findings.shown import Findings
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
from fkrig_cli.report.markup import compiled, render
from fkrig_cli.report.page import Part, image, with_effects
from fkrig_cli.tables.rows import RowCounts
from fkrig_cli.tables.write import StoredTable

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
    if findings.outline and not findings.outline.meets(findings.map_bounds):
        work.warn(MISSED)
        warnings.append(MISSED)
    images, slider = _images(work, findings, report.format), None
    if findings.grid:
        (slider,) = work.draw(partial(drawn_slider, findings, report.format), [banded.level])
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
    return Part(str(html), len(images), "Predicted curves", is_titled=False, warnings=with_effects(warnings))


def _images(work: Work, findings: Findings, file_format: str) -> dict[str, Markup]:
    """The figures that apply. Each is also saved under `figures/`."""
    images, contents = {}, work.draw(partial(drawn, findings, file_format), FIGURES)
    for template in ("page.html", "checks.html"):  # while the figures are being drawn
        compiled(__package__, template)
    for (name, (_, description)), content in zip(FIGURES.items(), contents, strict=True):
        if content:
            work.save(f"figures/{name}", file_format, content)
            images[name] = image(content, file_format, description)
    return images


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
