"""The report: one HTML page that holds its own figures, and the same figures as files."""

from base64 import b64encode
from collections.abc import Callable
from importlib.resources import files

from matplotlib.figure import Figure

from fkrig_cli.errors import counted
from fkrig_cli.report import charts, maps
from fkrig_cli.report.drawing import house_style, to_bytes
from fkrig_cli.report.findings import Findings
from fkrig_cli.report.markup import Markup, tag
from fkrig_cli.report.sections import SECTIONS

FIGURES: dict[str, tuple[Callable[[Findings], Figure | None], str]] = {
    "map": (maps.network_map, "Map of the sites and the targets"),
    "predictions": (charts.predicted_curves, "Predicted curves with their bands"),
    "prediction_maps": (maps.prediction_maps, "Maps of the prediction at chosen times"),
    "variance_map": (maps.variance_map, "Map of the prediction's variance"),
    "variogram": (charts.variogram_chart, "Empirical and fitted variogram"),
    "methods": (charts.method_chart, "Held-out error of each method"),
    "held_out": (charts.held_out_curves, "Observed and predicted curves at the best, median and worst site"),
    "effects": (charts.effect_curves, "Coefficient curves of the covariates"),
}
"""Each figure's drawing function, which gives None where it does not apply, and its description."""

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


def render(findings: Findings, figure_format: str) -> dict[str, bytes]:
    """The content of each file, by its path within the output folder."""
    outputs, images = {}, {}
    with house_style():
        for name, (draw, description) in FIGURES.items():
            if figure := draw(findings):
                content = outputs[f"figures/{name}.{figure_format}"] = to_bytes(figure, figure_format)
                source = f"data:{MEDIA_TYPES[figure_format]};base64,{b64encode(content).decode()}"
                images[name] = tag("img", src=source, alt=description)

    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", findings.title),
        tag("style", Markup(files("fkrig_cli.report").joinpath("page.css").read_text("utf-8"))),
    )
    data, _, _ = findings.stages["smooth"]["finding"].partition(";")
    scope = f"{counted(len(findings.targets.ids), 'target')}, predicted from {data}"
    sections = (part for section in SECTIONS for part in section(findings, images))
    body = tag("body", tag("main", tag("h1", findings.title), tag("p", scope, class_="aside"), *sections))
    return {"report.html": f"<!doctype html>\n{tag('html', head, body, lang='en')}".encode(), **outputs}
