"""The page of `fill`. Its words are in page.html."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.fill.figures import filled_curves, missing_picture
from fkrig_cli.analyses.fill.results import Filled
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.methods.filling.intervals import SHORT_GAP
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_CURVES, MOST_SUSPECTS = 6, 15


def page(filled: Filled, report: ReportSettings, work: Work) -> Part:
    with Figures(work, report.format) as figures:
        missing = figures.add("fill_missing", missing_picture(filled), "What each site lacks, through time")
        curves = None
        if sites := _shown(work, report.sites, filled):
            unit = f"events up to t = {filled.times[-1]:g}" if filled.is_events else report.unit or "value"
            curves = figures.add(
                "fill_curves", filled_curves(filled, sites, unit), "Filled gaps with their intervals"
            )
    suspects = _suspect_rows(filled)
    body = render(
        __package__,
        "page.html",
        filled=filled,
        missing=missing,
        curves=curves,
        short_gap=SHORT_GAP,
        suspects=suspects[:MOST_SUSPECTS],
        further_suspects=len(suspects[MOST_SUSPECTS:]),
    )
    return own_page(work, "Filled gaps", body, figures)


def _shown(work: Work, asked: Sequence[str], filled: Filled) -> list[str]:
    """The sites that were asked for, or else some from the one that lacks most to one that lacks little."""
    if name := next((name for name in asked if name not in filled.sites), None):
        raise work.error("report.sites", f"there is no site '{name}'. {suggest(name, filled.sites)}")
    lacking = filled.missing.mean(axis=1)
    if np.any((lacking > 0) & (lacking < 1)):
        lacking[lacking == 1] = 0  # a site with no value shows less than one with a gap
    order = np.argsort(-lacking, kind="stable")[: np.count_nonzero(lacking)]
    parts = np.array_split(order, MOST_CURVES)
    return list(dict.fromkeys(asked)) or [filled.sites[part[0]] for part in parts if len(part)]


def _suspect_rows(filled: Filled) -> list[list[str]]:
    columns = filled.suspects.columns()

    def moment(end: str, row: int) -> str:
        if f"{end}_time" in columns:
            return str(columns[f"{end}_time"][row].astype("datetime64[m]")).replace("T", " ")
        replicate = [columns[f"{end}_replicate"][row]] if f"{end}_replicate" in columns else []
        return ", ".join(replicate + ([f"t = {columns[f'{end}_t'][row]:g}"] if f"{end}_t" in columns else []))

    return [
        [site, columns["kind"][row], moment("first", row), moment("last", row)]
        + [f"{columns[name][row]:.4g}" for name in ("values", "mean", "expected")]
        for row, site in enumerate(columns["site"])
    ]
