"""The answer in words, for the run's summary and the head of the page."""

from dataclasses import astuple

import numpy as np

from fkrig_cli.analyses.trends.results import FoundTrends, SlopeCurve
from fkrig_cli.errors import some
from fkrig_cli.methods.arrays import Array, runs


def p_text(p_value: float | None) -> str:
    return "not tested" if p_value is None else "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def answer(found: FoundTrends, unit: str) -> list[str]:
    """Two clauses, on the trend and on a step. The one that describes the data better leads."""
    unit = f" {unit}" if unit else ""
    clauses = [_of_trend(found, unit), _of_change(found, unit)]
    is_only_sign = found.rejects("change_point") and not found.rejects("trend")
    return clauses[::-1] if is_sudden(found) or is_only_sign else clauses


def is_sudden(found: FoundTrends) -> bool:
    return found.rejects("change_point") and found.change.dated.better == "step"


def _of_trend(found: FoundTrends, unit: str) -> str:
    mean, p = found.overall.get("mean"), p_text(found.tests["trend"].p_value)
    span = f"from {found.replicates[0]} to {found.replicates[-1]}"
    if not found.rejects("trend"):
        whose = " of the whole network" if found.rejects("change_point") else ""
        opening = f"no steady trend{whose} is clear {span} ({p})"
    elif is_sudden(found):
        opening = f"a steady trend fits less well ({p})"
    elif mean and mean.p_value > found.significance:
        opening = f"there is a trend {span} in parts of the curve ({p})"
    else:
        opening = f"there is a trend {span} ({p})"
    if not mean:
        return opening
    value, lower, upper = _alike(mean.value, mean.lower, mean.upper)
    slope = f"{value}{unit} per {found.per} ({100 * found.level:g}% interval {lower} to {upper})"
    if is_sudden(found) or mean.p_value > found.significance:
        return f"{opening}, with an average slope of {slope}"
    return f"{opening}, {'and' if found.rejects('trend') else 'though'} the average changes by {slope}"


def _alike(*numbers: float) -> list[str]:
    """With as many decimals each as give the largest three digits, so that none needs an exponent."""
    largest = max(map(abs, numbers))
    if not 1e-6 < largest < 1e9:
        return [f"{one:+.3g}" for one in numbers]
    decimals = max(2 - int(np.floor(np.log10(largest))), 0)
    return [f"{one:+,.{decimals}f}" for one in numbers]


def _of_change(found: FoundTrends, unit: str) -> str:
    change, p = found.change, p_text(found.tests["change_point"].p_value)
    if not found.rejects("change_point"):
        if found.rejects("randomness") and not found.rejects("trend"):
            return f"no sudden change is clear ({p}), but the replicates do not vary at random"
        return f"no sudden change is clear ({p})"
    before, after = found.replicates[change.first_after - 1 : change.first_after + 1]
    if is_sudden(found):
        size = "" if change.shift is None else f", by {change.shift:+.3g}{unit} on average"
        return f"the curves changed between {before} and {after}{size} ({p}){_of_date(found)}"
    if change.dated.better == "either":
        size = "" if change.shift is None else f" of {change.shift:+.3g}{unit} on average"
        step = f"a step{size} around {after}"
        if found.rejects("trend"):
            return f"{step} cannot be ruled out"
        return f"the curves have changed ({p}), either gradually or in {step}"
    if found.rejects("trend"):
        return "the change is gradual rather than sudden"
    return f"the curves have changed ({p}), gradually rather than suddenly"


def _of_date(found: FoundTrends) -> str:
    earliest, latest = (
        found.replicates[at] for at in (found.change.dated.earliest, found.change.dated.latest)
    )
    if earliest == latest:
        return ""
    return f", and the {100 * found.level:g}% interval of the date is {earliest} to {latest}"


def clear_stretches(found: FoundTrends) -> dict[str, str]:
    """Where in t the values clearly `rise`, and where they `fall`."""
    stretches, (times, slope) = {}, parted(found, found.slope)
    for verb, is_clear in (("rise", slope.joint_lower > 0), ("fall", slope.joint_upper < 0)):
        ends = (np.unique(times[[start, stop - 1]]) for start, stop in runs(is_clear))
        if texts := [" to ".join(f"{end:.5g}" for end in pair) for pair in ends]:
            stretches[verb] = some(texts, 6)
    return stretches


def parted(found: FoundTrends, slope: SlopeCurve) -> tuple[Array, SlopeCurve]:
    """The times and the slope with NaN in each break of the record, so that nothing reaches across it."""
    breaks = found.breaks[(found.breaks > found.times[0]) & (found.breaks < found.times[-1])]
    at = np.searchsorted(found.times, breaks)
    return np.insert(found.times, at, breaks), SlopeCurve(
        *(np.insert(one, at, np.nan) for one in astuple(slope))
    )
