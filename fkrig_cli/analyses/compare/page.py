"""The page of `compare`. Its words are in page.html."""

from typing import Any

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.compare.figures import group_map, overall_figure, pair_figure
from fkrig_cli.analyses.compare.results import Compared, GroupTest, UnitComparison
from fkrig_cli.analyses.compare.verdicts import verdict
from fkrig_cli.engine.work import Work
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_PAIRS_DRAWN = 6
DERIVATIVES = ("", "slope of ", "curvature of ")


def page(compared: Compared, report: ReportSettings, work: Work) -> Part:
    with Figures(work, report.format) as figures:
        parts = [
            (one, [_section(compared, one, test, report, figures) for test in one.tests if not test.pair])
            for one in compared.comparisons
        ]
    body = render(__package__, "page.html", compared=compared, parts=parts)
    return own_page(work, "When the groups differ", body, figures)


def _section(
    compared: Compared, comparison: UnitComparison, test: GroupTest, report: ReportSettings, figures: Figures
) -> dict[str, Any]:
    """For a column or an interaction: its words and figures, and those of its pairs."""
    key, name = (test.columns, test.derivative), f"compare_{figures.count + 1}"
    means = next((one for one in comparison.means if ((one.column,), one.derivative) == key), None)
    pairs = [one for one in comparison.tests if one.pair and (one.columns, one.derivative) == key]
    is_plain = comparison.value_name == "value"
    unit = DERIVATIVES[test.derivative] + (report.unit if report.unit and is_plain else comparison.value_name)
    section = {
        "test": test,
        "verdict": verdict(compared, test),
        "means": means,
        "plain": compared.times.when(test.plain.adjusted <= compared.alpha) if test.plain else "",
        "is_found": bool(test.p_values.adjusted.min() <= compared.alpha),
        "figure": figures.add(name, overall_figure(compared, test, means, unit), f"The test of {test.name}"),
        "pairs": [(one, verdict(compared, one)) for one in pairs],
        "pair_figure": None,
        "map": None,
    }
    if means and pairs:
        clearest = sorted(pairs, key=lambda one: one.p_values.adjusted.mean())[:MOST_PAIRS_DRAWN]
        figure = pair_figure(compared, [one for one in pairs if one in clearest], means, unit)
        section["pair_figure"] = figures.add(f"{name}_pairs", figure, f"Pairs of groups in {test.name}")
        section["pairs_drawn"] = len(clearest)
    if means and comparison.places and not test.derivative:
        section["map"] = figures.add(
            f"{name}_map", group_map(comparison.places, means), "Where the groups lie"
        )
    return section
