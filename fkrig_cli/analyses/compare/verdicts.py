"""A test's outcome in words."""

from fkrig_cli.analyses.compare.doubts import p_text
from fkrig_cli.analyses.compare.results import Compared, GroupTest

ASPECTS = ("", " in slope", " in curvature")


def verdict(compared: Compared, test: GroupTest) -> str:
    """As in `weekdays and weekends differ from 07:15 to 09:30`."""
    found, aspect = test.p_values, ASPECTS[test.derivative]
    when = compared.times.when(found.adjusted <= compared.alpha, test.higher)
    if len(test.columns) > 1:
        subject, does, does_not = " and ".join(test.columns), "interact", "are not shown to interact"
    else:
        groups = test.groups
        subject = " and ".join(groups) if len(groups) == 2 else f"the {len(groups)} groups"
        does, does_not = "differ", "are not shown to differ"
    if when:
        return f"{subject} {does}{aspect} {when}"
    whole = p_text(found.whole, compared.alpha)
    if found.whole <= compared.alpha:
        return f"{subject} {does}{aspect} on the whole ({whole}), but it is not clear when"
    return f"{subject} {does_not}{aspect} ({whole})"


def finding(compared: Compared) -> str:
    """One clause for each column, and for each interaction or derivative that shows something."""
    clauses = []
    for comparison in compared.comparisons:
        for test in comparison.tests:
            is_main = len(test.columns) == 1 and not test.derivative
            least = min(test.p_values.whole, test.p_values.adjusted.min())
            if not test.pair and (is_main or least <= compared.alpha):
                lead = f"{test.columns[0]}: " if len(test.columns) == 1 else ""
                clauses.append(lead + verdict(compared, test))
    if alike := [f"{one.unit}s" for one in compared.comparisons if one.tests[0].plain]:
        clauses.append(f"the likeness of close {' and '.join(alike)} is allowed for")
    return "; ".join(clauses)
