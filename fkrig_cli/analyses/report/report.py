"""Put the analyses' parts on one page."""

from collections.abc import Sequence

from fkrig_cli.engine.work import Work
from fkrig_cli.report.page import Part, render_page


def report(parts: Sequence[Part], title: str | None, work: Work) -> None:
    work.save("report", "html", render_page(parts, title))
    work.conclude(f"report.html, with {sum(part.figures for part in parts)} figures")
