"""Charts of curves and of the validation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.findings.shown import Findings
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.registry import BASELINES
from fkrig_cli.report.curve_chart import draw_curve
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels


def predicted_curves(findings: Findings) -> Figure:
    return _curves(findings, findings.predictions, findings.value_label, findings.circle, one_scale=True)


def held_out_curves(findings: Findings) -> Figure:
    return _curves(findings, findings.held_out, findings.value_label, findings.circle, one_scale=False)


def effect_curves(findings: Findings) -> Figure | None:
    if not findings.effects:
        return None
    figure = _curves(findings, findings.effects, "change per unit", one_scale=False)
    for axes in figure.axes:
        axes.axhline(0, color=INK, linewidth=0.6)
    return figure


def method_chart(findings: Findings) -> Figure:
    names = sorted(findings.errors, key=findings.errors.__getitem__, reverse=True)
    errors = [findings.errors[name] for name in names]
    figure, (axes,) = panels(1, 1, 0.24 * len(names), left=1.5)
    colours = [BLUE if name == findings.method else ORANGE if name in BASELINES else GREY for name in names]
    bars = axes.barh(range(len(names)), errors, 0.7, color=colours)
    axes.bar_label(bars, [f"{error:.4g}" for error in errors], padding=4)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=f"{findings.measure} at hidden sites; less is better", xlim=(0, 1.1 * max(errors) or 1))
    return figure


def _curves(
    findings: Findings,
    curves: Sequence[Curve],
    value_label: str,
    circle: Circle | None = None,
    *,
    one_scale: bool,
) -> Figure:
    curves = [_unwrapped(curve, circle) for curve in curves] if circle else curves
    columns = 2 if len(curves) == 4 else 3
    figure, all_axes = panels(len(curves), columns, 1.7 if len(curves) > 1 else 2.6)
    low, high = min(curve.lower.min() for curve in curves), max(curve.upper.max() for curve in curves)
    for number, (axes, curve) in enumerate(zip(all_axes, curves, strict=True)):
        if findings.matrices:
            _draw_entries(axes, curve, findings.matrices.labels)
        else:
            draw_curve(axes, curve)
        if circle:
            axes.yaxis.set_major_formatter(lambda angle, _: f"{circle.wrapped(np.array(angle)):.3g}")
        elif one_scale and high > low:
            axes.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))
        if findings.is_events and np.ptp(curve.times) > 12:
            step = 6 if curve.times[-1] <= 24 else 24
            axes.set_xticks(
                [hour for hour in range(0, 169, step) if curve.times[0] <= hour <= curve.times[-1]]
            )
        if number % columns == 0:
            axes.set_ylabel(label(value_label, 28))
        if number >= len(curves) - columns and not findings.matrices:
            axes.set_xlabel(findings.time_label)
    return figure


def _unwrapped(curve: Curve, circle: Circle) -> Curve:
    """With the seam of the circle moved opposite to the curve's mean, and its band in one piece."""
    value = circle.beside(curve.value, circle.mean_direction(curve.value))
    return replace(
        curve,
        value=value,
        lower=value - circle.width(curve.lower, curve.value),
        upper=value + circle.width(curve.value, curve.upper),
        observed=None if curve.observed is None else circle.beside(curve.observed, value),
    )


def _draw_entries(axes: Axes, curve: Curve, names: Sequence[str]) -> None:
    axes.errorbar(
        curve.times, curve.value, [curve.value - curve.lower, curve.upper - curve.value], fmt="o", color=BLUE
    )
    if curve.observed is not None:
        axes.plot(curve.times + 0.12, curve.observed, "o", color=ORANGE)
    if len(names) <= 6:
        axes.set_xticks(
            curve.times,
            [
                " ×\n".join(label(part, 12 if len(names) < 4 else 5) for part in name.split(" × "))
                for name in names
            ],
            fontsize=7,
        )
    axes.set(title=label(curve.title, 36), xlim=(0.5, len(names) + 0.5))
