"""The answer in words, for the run's summary and the head of the page."""

import numpy as np

from fkrig_cli.analyses.trends.results import FoundTrends
from fkrig_cli.errors import some
from fkrig_cli.methods.arrays import runs


def p_text(p_value: float | None) -> str:
    return "not tested" if p_value is None else "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def answer(found: FoundTrends, unit: str) -> list[str]:
    """Two clauses, on the trend and on a sudden change. The one that describes the data better leads."""
    unit = f" {unit}" if unit else ""
    clauses = [_of_trend(found, unit), _of_change(found, unit)]
    return clauses[::-1] if is_sudden(found) else clauses


def is_sudden(found: FoundTrends) -> bool:
    return found.rejects("change_point") and (found.change.beats_a_line or not found.rejects("trend"))


def _of_trend(found: FoundTrends, unit: str) -> str:
    mean, p = found.overall.get("mean"), p_text(found.tests["trend"].p_value)
    span = f"from {found.replicates[0]} to {found.replicates[-1]}"
    opening = (
        f"there is a trend {span} ({p})" if found.rejects("trend") else f"no trend is clear {span} ({p})"
    )
    if found.rejects("trend") and is_sudden(found):
        opening = f"a straight line also fits, but less well ({p})"
    if not mean:
        return opening
    joint = "though" if not found.rejects("trend") and mean.p_value <= found.significance else "and"
    return (
        f"{opening}, {joint} the average changes by {mean.value:+.3g}{unit} per {found.per} "
        f"({100 * found.level:g}% interval {mean.lower:+.3g} to {mean.upper:+.3g})"
    )


def _of_change(found: FoundTrends, unit: str) -> str:
    change, p = found.change, p_text(found.tests["change_point"].p_value)
    if not found.rejects("change_point"):
        return f"no sudden change is clear ({p})"
    if not is_sudden(found):
        return f"a sudden change at {found.replicates[change.first_after]} would also fit ({p})"
    size = "" if change.shift is None else f", by {change.shift:+.3g}{unit} on average"
    before, after = found.replicates[change.first_after - 1 : change.first_after + 1]
    return f"the curves changed between {before} and {after}{size} ({p})"


def clear_stretches(found: FoundTrends) -> dict[str, str]:
    """Where in t the values clearly `rise`, and where they `fall`."""
    stretches = {}
    for verb, is_clear in (("rise", found.slope.joint_lower > 0), ("fall", found.slope.joint_upper < 0)):
        ends = (np.unique(found.times[[start, stop - 1]]) for start, stop in runs(is_clear))
        if texts := [" to ".join(f"{end:.4g}" for end in pair) for pair in ends]:
            stretches[verb] = some(texts, 6)
    return stretches
