"""The report: one HTML page that holds its own figures, and the same figures as files."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files

from matplotlib.figure import Figure

from fkrig_cli.errors import counted
from fkrig_cli.report import charts, maps, models
from fkrig_cli.report.drawing import house_style, to_bytes
from fkrig_cli.report.findings import Findings
from fkrig_cli.report.markup import Markup, anchor, bullets, tag
from fkrig_cli.report.sections import SECTIONS

FIGURES: dict[str, tuple[Callable[[Findings], Figure | None], str]] = {
    "map": (maps.network_map, "Map of the sites and the targets"),
    "predictions": (charts.predicted_curves, "Predicted curves with their bands"),
    "prediction_maps": (maps.prediction_maps, "Maps of the prediction at chosen times"),
    "variance_map": (maps.variance_map, "Map of the prediction's variance"),
    "variogram": (charts.variogram_chart, "Empirical and fitted variogram"),
    "components": (models.component_chart, "The kriged components, and maps of their scores"),
    "cross_variograms": (models.cross_variogram_chart, "Direct and cross-variograms of the scores"),
    "spacetime_variogram": (models.spacetime_chart, "Variogram in space at several lags in time"),
    "classes": (models.class_chart, "Mean curves of the classes, and a map of the sites by class"),
    "methods": (charts.method_chart, "Held-out error of each method"),
    "held_out": (charts.held_out_curves, "Observed and predicted curves at the best, median and worst site"),
    "effects": (charts.effect_curves, "Coefficient curves of the covariates"),
}
"""Each figure's drawing function, which gives None where it does not apply, and its description."""

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


def render_part(findings: Findings, figure_format: str) -> tuple[Markup, dict[str, bytes]]:
    """The page's account of one variable, and its figures by name."""
    contents, images = {}, {}
    with house_style():
        for name, (draw, description) in FIGURES.items():
            if figure := draw(findings):
                contents[name], images[name] = embedded(figure, figure_format, description)
    data, _, _ = findings.stages["smooth"]["finding"].partition(";")
    scope = f"{counted(len(findings.targets.ids), 'target')}, predicted from {data}"
    heading = (
        [tag("h1", findings.variable, id=anchor("variable", findings.variable))] if findings.variable else []
    )
    sections = (part for section in SECTIONS for part in section(findings, images))
    return tag("section", *heading, tag("p", scope, class_="aside"), *sections), contents


def embedded(figure: Figure, figure_format: str, description: str) -> tuple[bytes, Markup]:
    """As a file's content, and as an image that holds it."""
    content = to_bytes(figure, figure_format)
    source = f"data:{MEDIA_TYPES[figure_format]};base64,{b64encode(content).decode()}"
    return content, tag("img", src=source, alt=description)


def titled_part(title: str, finding: str, body: Sequence[Markup], warnings: Sequence[str]) -> Markup:
    ending = tag("h2", "Warnings"), bullets(warnings) if warnings else tag("p", "None.")
    return tag("section", tag("h1", title), tag("p", finding, class_="aside"), *body, *ending)


def render_page(
    title: str, parts: Mapping[str, Markup], others: Sequence[Markup], *, has_heading: bool = True
) -> bytes:
    """`parts` are by variable. The `others` follow, with headings of their own."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(files("fkrig_cli.report").joinpath("page.css").read_text("utf-8"))),
    )
    links = [bullets(tag("a", name, href=f"#{anchor('variable', name)}") for name in parts)] * (
        len(parts) > 1
    )
    body = tag("body", tag("main", *[tag("h1", title)] * has_heading, *links, *parts.values(), *others))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}".encode()
