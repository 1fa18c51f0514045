"""The page of `compare`. Its words are in page.html."""

from typing import Any

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.compare.figures import group_map, overall_figure, pair_figure
from fkrig_cli.analyses.compare.results import Compared, GroupMeans, GroupTest, UnitComparison
from fkrig_cli.analyses.compare.verdicts import verdict
from fkrig_cli.engine.work import Work
from fkrig_cli.report.markup import number, render
from fkrig_cli.report.page import Part

MOST_PAIRS_DRAWN = 6
DERIVATIVES = ("", "slope of ", "curvature of ")


def page(compared: Compared, report: ReportSettings, work: Work) -> Part:
    """`report.unit` is one for all variables, so with several it cannot be taken for each one's."""
    unit = "" if work.variable else report.unit or ""
    with Figures(work, report.format) as figures:
        parts = [
            (one, [_section(compared, one, test, unit, figures) for test in one.tests if not test.pair])
            for one in compared.comparisons
        ]
    next_steps = work.statements[work.stage].next_steps
    body = render(__package__, "page.html", compared=compared, parts=parts, next_steps=next_steps)
    return own_page(work, "When the groups differ", body, figures)


def _section(
    compared: Compared, comparison: UnitComparison, test: GroupTest, data_unit: str, figures: Figures
) -> dict[str, Any]:
    """For a column or an interaction: its words and figures, and those of its pairs."""
    key, name = (test.columns, test.derivative), f"compare_{figures.count + 1}"
    means = next((one for one in comparison.means if ((one.column,), one.derivative) == key), None)
    pairs = [one for one in comparison.tests if one.pair and (one.columns, one.derivative) == key]
    own_unit = data_unit if comparison.value_name == "value" else ""
    unit = DERIVATIVES[test.derivative] + (own_unit or comparison.value_name)
    section = {
        "test": test,
        "verdict": verdict(compared, test),
        "means": means,
        "widest": _widest(compared, test, means, own_unit or comparison.value_name),
        "plain": compared.times.when(test.plain.adjusted <= compared.alpha) if test.plain else "",
        "is_found": bool(test.p_values.adjusted.min() <= compared.alpha),
        "figure": figures.add(name, overall_figure(compared, test, means, unit), f"The test of {test.name}"),
        "pairs": [verdict(compared, one) for one in pairs],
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


def _widest(compared: Compared, test: GroupTest, means: GroupMeans | None, unit: str) -> str:
    """Where two means that differ lie furthest apart, as in `at 08:00, by 9.3 µg/m³`."""
    is_marked = test.p_values.adjusted <= compared.alpha
    if not (means and means.band and len(means.groups) == 2 and is_marked.any()) or test.derivative:
        return ""
    gaps = abs(means.value[0] - means.value[1]) * is_marked
    at = int(gaps.argmax())
    return f"{compared.times.span(at, at)}, by {number(gaps[at])}" + ("" if unit == "value" else f" {unit}")
