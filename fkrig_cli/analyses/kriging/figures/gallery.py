"""The list of the figures, and drawing one by its name. Matplotlib loads only in a process that draws."""

from pkgutil import resolve_name

from markupsafe import Markup

from fkrig_cli.analyses.kriging.findings.shown import Findings

FIGURES = {
    "map": ("maps:network_map", "Map of the sites and the targets"),
    "predictions": ("charts:predicted_curves", "Predicted curves with their bands"),
    "prediction_maps": ("grids:prediction_maps", "Maps of the prediction at chosen times"),
    "variance_map": ("grids:variance_map", "Map of the prediction's variance"),
    "variogram": ("variogram:variogram_chart", "Empirical and fitted variogram"),
    "components": ("models:component_chart", "The kriged components, and maps of their scores"),
    "cross_variograms": ("models:cross_variogram_chart", "Direct and cross-variograms of the scores"),
    "spacetime_variogram": ("models:spacetime_chart", "Variogram in space at several lags in time"),
    "classes": ("models:class_chart", "Mean curves of the classes, and a map of the sites by class"),
    "psplines_parts": ("splines:main_parts", "The temporal and the spatial part of the P-splines"),
    "psplines_interaction": ("splines:interaction_maps", "Maps of the interaction at several times"),
    "mesh": ("meshes:mesh_chart", "The mesh of triangles within the domain"),
    "penalties": ("meshes:penalty_chart", "Cross-validation error over the two penalties"),
    "methods": ("charts:method_chart", "Held-out error of each method"),
    "held_out": (
        "charts:held_out_curves",
        "Observed and predicted curves at the best, median and worst site",
    ),
    "effects": ("charts:effect_curves", "Coefficient curves of the covariates"),
}
"""Each figure's drawing function, which gives None where it does not apply, and its description."""


def drawn(findings: Findings, file_format: str, name: str) -> bytes | None:
    from fkrig_cli.report.drawing import house_style, to_bytes

    with house_style():
        figure = resolve_name(f"{__package__}.{FIGURES[name][0]}")(findings)
        return to_bytes(figure, file_format) if figure else None


def drawn_slider(findings: Findings, file_format: str, level: float) -> Markup | None:
    from fkrig_cli.analyses.kriging.figures.grids import time_slider
    from fkrig_cli.report.drawing import house_style

    with house_style():
        return time_slider(findings, level, file_format)


def rehearse() -> None:
    """Load all that drawing needs. Matplotlib loads its fonts and its backend only for a first figure."""
    from fkrig_cli.report.drawing import house_style, panels, to_bytes

    for function, _ in FIGURES.values():
        resolve_name(f"{__package__}.{function}")
    with house_style():
        to_bytes(panels(1, 1, 1.0)[0], "svg")
