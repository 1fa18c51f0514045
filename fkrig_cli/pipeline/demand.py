"""What the stages for the models of daily demand share."""

from collections.abc import Mapping, Sequence

from fkrig_cli.config.demand import FEWEST_SPLINES, Smoothness, Splines
from fkrig_cli.config.inputs import Calendar
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.smoothing.events import HOURS_PER_DAY
from fkrig_cli.pipeline.context import Context
from fkrig_cli.report.days import Block
from fkrig_cli.report.drawing import house_style
from fkrig_cli.report.markup import Markup
from fkrig_cli.report.page import embedded, render_page, titled_part

FEWEST_DAYS = 10


def time_basis(settings: Splines, calendar: Calendar) -> BSplineBasis:
    """By default, one piece for each hour of a day, or for every two hours of a week."""
    hours = HOURS_PER_DAY * calendar.days_each
    pieces = round(hours) if calendar.period == "day" else round(hours / 2)
    return BSplineBasis(0.0, hours, settings.size or pieces + 3 * (not settings.periodic), settings.periodic)


def check_pieces(context: Context, key: str, basis: BSplineBasis) -> None:
    """Once the events are read. Pieces between two ticks of their clock would fall without bound."""
    tick, pieces = context.diagnostics.get("tick_minutes", 0), len(basis.breaks) - 1
    if tick * pieces > (minutes := 60 * (basis.stop - basis.start)):
        most = round(minutes / tick) + basis.size - pieces
        raise context.config.error(
            key,
            f"{basis.size} splines are too fine for times that are multiples of {tick:g} minutes. "
            + (f"Set it to {most}." if most >= FEWEST_SPLINES else "Give finer times."),
        )


def request_of(settings: Smoothness, most: int, components: int | None = None) -> ModelRequest:
    return ModelRequest(
        settings.components or components, settings.mean_penalty, settings.component_penalty, most
    )


def write_page(
    context: Context, title: str, blocks: Sequence[Block], before: Mapping[str, Sequence[str]]
) -> str:
    """Save the stage's figures and its own page. Returns its part of the whole report.

    `before` are the diagnostics of the stage that read the data.
    """
    name, file_format, parts = context.step.stage.name, context.settings.report.format, []
    with house_style():
        for block in blocks:
            if isinstance(block, Markup):
                parts.append(block)
                continue
            figure, description, draw = block
            content, image = embedded(draw(), file_format, description)
            context.save_figure(f"{name}_{figure}", content)
            parts.append(image)
    warnings = list(dict.fromkeys([*before["warnings"], *context.diagnostics["warnings"]]))
    part = titled_part(title, context.diagnostics["finding"], parts, warnings)
    (context.folder / name / "report.html").write_bytes(render_page(title, {}, [part], has_heading=False))
    return str(part)
