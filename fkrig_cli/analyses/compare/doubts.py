"""How far the tests may be trusted: what the residuals show, and warnings of what they cannot."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.compare.results import GroupTest
from fkrig_cli.analyses.compare.settings import CompareSettings
from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.analyses.compare.units import ComparedUnits
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.compare.independent import least_p_value
from fkrig_cli.methods.compare.study import BOOTSTRAP, MORAN_LEVEL, GroupStudy
from fkrig_cli.report.markup import number

FEW_UNITS = 15
"""With fewer, a correlation often goes unseen."""
LARGE_GROUP = 20
UNDERSTATED = 1.75


def likeness(
    units: ComparedUnits, study: GroupStudy, settings: CompareSettings, work: Work, *, correlated: bool
) -> str:
    """Sentences for the page. The numbers behind them go to the diagnostics."""
    plural = f"{units.unit}s"
    if not study.can_be_correlated:
        work.record_under("correlation", plural, {"allowed_for": False})
        return f"The {plural} are taken as independent, since they are too few or too alike to check it."
    moran, p_value = study.moran
    detail = {"allowed_for": correlated, "moran": moran, "moran_p_value": p_value}
    shown = f"Moran's I is {moran:.2f}, {p_text(p_value)}"
    if correlated:
        reach, nugget = study.correlation.likeliest
        detail |= {"range": reach, "nugget": nugget}
        words = (
            f"The tests allow for the likeness of {plural} that are close together ({shown}). Their "
            f"fitted correlation starts at {1 - nugget:.1f}, and falls to a third of that over about "
            f"{number(reach)} {units.distance_unit or 'units of distance'}."
        )
    elif settings.correlation == "auto":
        words = f"The {plural} count as independent: within a group, close ones are little alike ({shown})."
    else:
        words = f"The {plural} are taken as independent, as the config asks ({shown})."
        if p_value < MORAN_LEVEL:
            work.warn(
                Serious(
                    f"close {plural} are alike even within their groups ({shown}), so the plain test finds "
                    "differences that are not there. Remove compare.correlation to allow for this"
                )
            )
    work.record_under("correlation", plural, detail)
    return words


def warn_of_doubts(
    units: ComparedUnits, study: GroupStudy, tests: Sequence[GroupTest], settings: CompareSettings, work: Work
) -> None:
    plural, factors, methods = f"{units.unit}s", units.grouping.factors, {test.method for test in tests}
    found = {name for test in tests if test.p_values.whole <= settings.alpha for name in test.columns}
    if found and settings.correlation == "auto" and BOOTSTRAP not in methods and len(factors) < FEW_UNITS:
        work.warn(
            f"{len(factors)} {plural} are too few to show whether close ones are alike. If each group's lie "
            "together, a difference may be no more than that; compare.correlation: always is more cautious"
        )
    if settings.correlation == "always" and BOOTSTRAP not in methods:
        work.warn(
            Minor(f"compare.correlation has no effect: the {plural} are too few or too alike. Remove it")
        )
    if BOOTSTRAP in methods and settings.method != "permutation":
        work.warn(
            Minor(
                f"compare.method has no effect on correlated {plural}, whose p-values come from a bootstrap. "
                "Set compare.correlation to ignore to have it used"
            )
        )
    if "chi_squared" in methods and min(np.bincount(own).min() for own in factors.T) < LARGE_GROUP:
        work.warn(
            Serious(
                f"a group has fewer than {LARGE_GROUP} {plural}, so the p-values of chi_squared are too "
                "small. Use compare.method: permutation"
            )
        )
    for factor, column in enumerate(units.grouping.columns):
        is_pooled = column in found and "chi_squared" not in methods and study.fields.size
        if is_pooled and study.understatement(factor) > UNDERSTATED:
            work.warn(
                f"the smaller groups of '{column}' vary more than the larger, so what is found may be a "
                "difference in spread and not in the mean. Be wary of p-values near compare.alpha"
            )


def warn_of_hopeless_tests(
    units: ComparedUnits,
    tests: Sequence[GroupTest],
    times: ComparedTimes,
    settings: CompareSettings,
    work: Work,
) -> None:
    """Holm's method multiplies the least p-value of a matrix by the number of its entries."""
    factors, entries = units.grouping.factors, len(times.entries) or 1
    hopeless = [test for test in tests if entries * _least(test, factors) > settings.alpha]
    if not hopeless:
        return
    lacks_draws = all(test.method != "enumeration" for test in hopeless)
    few, advice = (
        ("draws", "Raise compare.permutations") if lacks_draws else (f"{units.unit}s", "Merge groups")
    )
    rank = str if all(test.pair for test in hopeless) else Serious
    work.warn(
        rank(
            f"there are too few {few} for any p-value to reach {settings.alpha:g} in "
            f"{some(test.name for test in hopeless)}, however large the difference. {advice}, or raise "
            "compare.alpha"
        )
    )


def warn_of_plain_findings(
    units: ComparedUnits, tests: Sequence[GroupTest], times: ComparedTimes, alpha: float, work: Work
) -> None:
    """The means may lie far apart, and a user should know why nothing is marked."""
    for test in tests:
        if test.plain and test.plain.adjusted.min() <= alpha < test.p_values.adjusted.min():
            work.warn(
                f"with {units.unit}s taken as independent, '{test.name}' would matter "
                f"{times.when(test.plain.adjusted <= alpha)}; but close {units.unit}s are alike, and that "
                "alone could part the groups so far. compare.correlation: ignore gives that plain test"
            )


def p_text(p_value: float, alpha: float = MORAN_LEVEL) -> str:
    """With more digits where two would put it on the wrong side of `alpha`."""
    if p_value < min(0.001, alpha):
        return "p < 0.001"
    is_misleading = (float(f"{p_value:.2g}") <= alpha) != (p_value <= alpha)
    return f"p = {p_value:.{4 if is_misleading else 2}g}"


def _least(test: GroupTest, factors: Index) -> float:
    if test.method != "enumeration" or factors.shape[1] > 1:
        return 1 / test.draws
    own = factors[np.isin(factors[:, 0], test.pair), 0] if test.pair else factors[:, 0]
    return least_p_value(np.unique(own, return_inverse=True)[1])
