"""Some draws at one target, beside the sum over all."""

from matplotlib.figure import Figure

from fkrig_cli.analyses.common.pages import Figures
from fkrig_cli.analyses.draw.draw import Drawn
from fkrig_cli.engine.work import Work
from fkrig_cli.report.curve_chart import draw_curve
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.drawing import BLUE, label, panels


def figure(drawn: Drawn, file_format: str, work: Work) -> None:
    with Figures(work, file_format) as figures:
        figures.add("draws", _draws_and_total(drawn), "Draws at one target, and the sum over all")


def _draws_and_total(drawn: Drawn) -> Figure:
    figure, (one, summed) = panels(2, 2, 2.6)
    line = "-" if len(drawn.times) > 1 else "."
    one.plot(drawn.times, drawn.examples.T, line, color=BLUE, alpha=0.45, linewidth=0.7)
    one.set(
        title=f"{len(drawn.examples)} draws at {label(drawn.target, 30)}", xlabel=drawn.time_label, xmargin=0
    )
    title = f"sum over the targets, with its {100 * drawn.level:g}% interval"
    draw_curve(summed, Curve(title, drawn.times, drawn.total.value, drawn.total.lower, drawn.total.upper))
    summed.set(title=title, xlabel=drawn.time_label)
    return figure
