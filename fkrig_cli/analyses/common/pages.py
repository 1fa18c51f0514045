"""What an analysis's drawing calls on: figures that are also files, and a page of its own."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from markupsafe import Markup
from matplotlib.figure import Figure

from fkrig_cli.engine.diagnostics import warnings_to_show
from fkrig_cli.engine.work import Work
from fkrig_cli.report.drawing import house_style, to_bytes
from fkrig_cli.report.page import Part, image, render_page, titled, with_effects


class Figures(ExitStack):
    """Figures that are made within this context have the house style."""

    def __init__(self, work: Work, file_format: str) -> None:
        super().__init__()
        self._work, self._format = work, file_format
        self.count = 0

    def __enter__(self) -> Self:
        self.enter_context(house_style())
        return self

    def add(self, name: str, figure: Figure, description: str) -> Markup:
        """Save it under `figures/`. Returns it as an image for the page."""
        content = to_bytes(figure, self._format)
        self._work.save(f"figures/{name}", self._format, content)
        self.count += 1
        return image(content, self._format, description)


def own_page(work: Work, title: str, body: Markup, figures: Figures, *, report_title: str = "") -> Part:
    """Write the stage's own page, with every warning behind it. Returns its part of the report."""
    warnings = warnings_to_show(work.statements)
    heading = f"{title}: {work.variable}" if work.variable else title
    html = titled(heading, work.statements[work.stage].finding, body, warnings)
    part = Part(str(html), figures.count, title, warnings=with_effects(warnings))
    work.save(f"{work.stage}/report", "html", render_page([part]))
    return replace(part, page_title=report_title or title)
