"""The page of `extremes`. Its words are in page.html."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.extremes.figures import limit_maps, probability_map, return_levels
from fkrig_cli.analyses.extremes.results import Extremes, percent
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.methods.extremes.fit import FEWEST_REPLICATES, SpellRisks
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_CURVES, MOST_SITES, MOST_REGIONS = 6, 10, 30


def page(found: Extremes, report: ReportSettings, work: Work) -> Part:
    """`report.unit` is one for all variables, so with several it cannot be taken for each one's."""
    risks, regions, unit = found.risks, found.regions, "" if work.variable else report.unit or ""
    probability = risks.probability[:, 0]
    order = np.argsort(-probability, kind="stable")[: np.sum(~np.isnan(probability))].tolist()
    with Figures(work, report.format) as figures:
        chances = figures.add("extremes_map", probability_map(found), "The probability of a spell")
        limits = found.mapped and figures.add("extremes_limits", limit_maps(found), "The map's intervals")
        rows, name = _shown(work, report.sites, found, order), found.words.unit or unit or "value"
        levels = figures.add("extremes_levels", return_levels(found, rows, name), "Return levels")
    body = render(
        __package__,
        "page.html",
        found=found,
        spell=found.words.spell(unit),
        typical=percent(np.nanmedian(probability)),
        least=percent(np.nanmin(probability)),
        typical_limits=[percent(limit) for limit in found.typical_limits],
        replicates=int(np.median(risks.counts[order])),
        sites=[[found.sites.ids[row], *_cells(risks, row)] for row in order[:MOST_SITES]],
        regions=[
            [f"{name} ({regions.sizes[row]:,})", regions.extents[row], *_cells(regions.risks, row)]
            for row, name in enumerate(regions.names[:MOST_REGIONS])
        ],
        fewest=FEWEST_REPLICATES,
        chances=chances,
        limits=limits,
        levels=levels,
    )
    return own_page(work, "Extreme spells", body, figures)


def _cells(risks: SpellRisks, row: int) -> list[str]:
    value, lower, upper = map(percent, risks.probability[row])
    interval = lower if lower == upper else f"{lower} to {upper}"
    return [value, interval, f"{risks.spells[row]:,} of {risks.counts[row]:,}"]


def _shown(work: Work, asked: Sequence[str], found: Extremes, order: Sequence[int]) -> list[int]:
    """The sites that were asked for, or else some from the likeliest to the least likely."""
    ids = found.sites.ids
    if name := next((name for name in asked if name not in ids), None):
        raise work.error("report.sites", f"there is no site '{name}'. {suggest(name, ids)}")
    spaced = np.unique(np.linspace(0, len(order) - 1, MOST_CURVES).round().astype(int))
    return [ids.index(name) for name in dict.fromkeys(asked)] or [order[at] for at in spaced]
