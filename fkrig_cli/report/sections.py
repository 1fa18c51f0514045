"""The words and tables of the report. Each section takes the findings and the figures, by name."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fkrig_cli.errors import counted
from fkrig_cli.methods.registry import CANDIDATES
from fkrig_cli.report.charts import MOST_POINTS
from fkrig_cli.report.findings import Curve, Findings
from fkrig_cli.report.markup import Markup, anchor, bullets, table, tag

Figures = Mapping[str, Markup]
Section = Sequence[Markup]

HEADLINES = {
    "better": "The predictions beat the simple alternatives",
    "unclear": "The predictions are ahead of the simple alternatives, but not clearly",
    "worse": "A simple alternative does at least as well as these predictions",
}
MODEL_FIGURES = {
    "components": (
        "Components",
        "The main ways in which sites differ, each with its share of the variance. Grey is the mean curve; "
        "orange adds one standard deviation of the component, and blue takes one away. The maps show which "
        "way each site leans.",
    ),
    "cross_variograms": (
        "Cross-variograms",
        "Of the leading scores, scaled to unit variance, with the fitted coregionalisation. Where a pair's "
        "line stays at zero, one score tells nothing about the other.",
    ),
    "classes": ("Classes", "The mean curve of each class, and the class of each site."),
    "spacetime_variogram": (
        "Variogram in space and time",
        "How much two single values differ, less the trend, by distance and at several lags in time.",
    ),
}


def verdict(findings: Findings, _: Figures) -> Section:
    validation, bands = findings.stages["validate"], findings.stages["bands"]
    judged, level = validation["verdict"], f"{100 * bands['level']:g}%"
    what = "whole curves" if bands["kind"] == "simultaneous" else "what was observed"
    is_sample = validation["sites_scored"] < len(findings.sites.ids)
    hidden = f"Each of {validation['sites_scored']:,} sampled sites was" if is_sample else "Each site was"
    points = [f"{hidden} hidden and predicted from others. The method {judged['sentence']}."]
    if bands["method"] == "calibrated":
        points.append(f"The {level} bands held {findings.coverage:.0%} of {what} at the hidden sites.")
    else:
        points.append(f"The {level} bands come from the bootstrap, and were not checked at the hidden sites.")
    if not bands["enough_sites"]:
        points.append(f"There are too few sites to promise {level}.")
    if not judged["spatial_structure"]:
        points.append("No spatial structure was found: location alone tells little about a curve.")
    if not validation["nested"]:
        points.append(
            "These scores are not nested: the hidden sites helped to choose the method, which flatters it a "
            "little. Set validate.nested to true for the strict test."
        )
    warnings = [
        tag(
            "li",
            tag(
                "a",
                f"See {counted(len(findings.warnings), 'warning')} below.",
                href=f"#{anchor('warnings', findings.variable)}",
            ),
        )
    ]
    items = tag("ul", *(tag("li", point) for point in points), *warnings[: len(findings.warnings)])
    return [
        tag(
            "div",
            tag("h2", f"Verdict: {HEADLINES[judged['grade']].lower()}"),
            items,
            class_=f"verdict {judged['grade']}",
        )
    ]


def where(findings: Findings, figures: Figures) -> Section:
    parts = [tag("h2", "Sites and targets"), figures["map"]]
    if findings.matrices and len(findings.matrices.entries) > 1:
        across, up = findings.matrices.entries[1]
        text = (
            f"Each ellipse is a matrix, with {across} across and {up} up, both in units of their typical "
            "standard deviation. Grey ones were observed, and orange ones are predicted."
        )
        parts.append(tag("p", text, class_="aside"))
    return parts


def predictions(findings: Findings, figures: Figures) -> Section:
    bands, shown, total = findings.stages["bands"], len(findings.predictions), len(findings.targets.ids)
    holds = "the whole curve" if bands["kind"] == "simultaneous" else "the value at any one time"
    what = "average day" if _spans_a_day(findings) else "density" if findings.is_density else "mean curve"
    text = (
        "The dots are the predicted entries. " if findings.matrices else f"The line is the predicted {what}. "
    )
    text += (
        f"The band is the envelope of {100 * bands['level']:g}% of the bootstrap's curves."
        if bands["kind"].endswith("envelope")
        else f"The band is meant to hold {holds} with {100 * bands['level']:g}% probability."
    )
    if (bands["method"], bands["kind"]) == ("bootstrap", "simultaneous"):
        text += " From the bootstrap, it usually falls short of that."
    if shown < total:
        text += f" {shown} of the {total:,} targets are shown; report.targets chooses them."
    unit = f" ({findings.distance_unit})" if findings.distance_unit else ""
    header = [
        "target",
        "events per day" if _spans_a_day(findings) else "mean of t" if findings.is_density else "mean",
        "peak",
        "at",
        f"nearest site{unit}",
    ]
    rows = [_target_row(findings, curve) for curve in findings.predictions]
    if findings.matrices:
        header = ["target", *findings.matrices.labels[:10]]
        rows = [[curve.title, *map(_number, curve.value[:10])] for curve in findings.predictions]
    return [
        tag("h2", "Predicted curves"),
        tag("p", text),
        figures["predictions"],
        *_thinning(findings.predictions),
        table(header, rows),
    ]


def maps(findings: Findings, figures: Figures) -> Section:
    if not findings.grid:
        return []
    return [
        tag("h2", "Maps"),
        tag("p", "The prediction at chosen times (report.times). Any dots are sites."),
        figures["prediction_maps"],
        tag("p", "Where the prediction is least certain: its variance, as a typical error."),
        figures["variance_map"],
    ]


def variogram(findings: Findings, figures: Figures) -> Section:
    text = (
        "Dots show how much two sites' curves differ at each distance, and the line is the model. The more "
        "it rises from the left, the more a nearby site tells. Unless the fit is by least squares, the "
        "line is not drawn to the dots, and a few busy sites can lift them well above it."
    )
    return [tag("h2", "Variogram"), tag("p", text), figures["variogram"]]


def model(_: Findings, figures: Figures) -> Section:
    shown = [(name, *words) for name, words in MODEL_FIGURES.items() if name in figures]
    return [part for name, title, text in shown for part in (tag("h2", title), tag("p", text), figures[name])]


def methods(findings: Findings, figures: Figures) -> Section:
    validation, fitted = findings.stages["validate"], findings.stages["variogram"]
    text = (
        f"Scored by {validation['scheme']}, {'nested' if validation['nested'] else 'not nested'}. Blue is "
        "the method used, and orange the baselines. Skill is the share by which its error is below a "
        "baseline's."
    )
    skills = [
        (name, f"{one['value']:.1%}", f"{one['standard_error']:.1%}")
        for name, one in validation["skill"].items()
    ]
    parts = [tag("h2", "Methods against baselines"), tag("p", text), figures["methods"]]
    parts.append(table(["baseline", "skill", "standard error"], skills))
    if "auto" in fitted:
        members = sorted(fitted["auto"].items(), key=lambda item: -item[1]["weight"])
        rows = [
            (
                f"{name}: {CANDIDATES[name].description}",
                f"{one['weight']:.0%}",
                f"{one['squared_error_over_best']:.2f}",
            )
            for name, one in members
        ]
        why = "auto averages these candidates. One gets weight if it errs little, or unlike the others."
        parts += [tag("p", why), table(["candidate", "weight", "squared error ÷ the best"], rows)]
    return parts


def held_out(findings: Findings, figures: Figures) -> Section:
    text = "Orange is what was observed at a hidden site. Blue is its prediction, with a calibrated band."
    return [
        tag("h2", "Observed against predicted"),
        tag("p", text),
        figures["held_out"],
        *_thinning(findings.held_out),
    ]


def coverage(findings: Findings, _: Figures) -> Section:
    levels: dict[float, list[str]] = {}
    for row in findings.stages["validate"]["coverage"]:
        cells = [f"{row['coverage']:.0%}", _number(row["width"])]
        is_claim = row["enough_sites"] or row["kind"] == "pointwise"
        levels.setdefault(row["level"], []).extend(cells if is_claim else ["too few sites", ""])
    header = ["level", "pointwise: points held", "mean width", "simultaneous: curves held", "mean width"]
    text = "How often calibrated bands held the truth at hidden sites. Honest bands match their level."
    if not findings.stages["validate"]["nested"]:
        text += " Without nesting they nearly have to, since they were calibrated on errors of the same fit."
    return [
        tag("h2", "Coverage"),
        tag("p", text),
        table(header, ([f"{level:.0%}", *cells] for level, cells in levels.items())),
    ]


def effects(findings: Findings, figures: Figures) -> Section:
    if not findings.effects:
        return []
    text = (
        "How the curve changes with one more unit of each covariate, in a linear trend, with 95% intervals. "
        "This is an association among the sites, and need not be a cause."
    )
    return [tag("h2", "Covariates"), tag("p", text), figures["effects"]]


def accounting(findings: Findings, _: Figures) -> Section:
    smooth = findings.stages["smooth"]
    accounts = {
        "events" if findings.is_events else "curves": smooth["rows"],
        "sites": smooth["site_rows"],
        "targets": findings.stages["krige"].get("target_rows"),
        **{f"covariate {name}": rows for name, rows in smooth.get("covariate_rows", {}).items()},
    }
    rows = [
        (
            name,
            f"{one['read']:,}",
            f"{one['used']:,}",
            "; ".join(f"{n:,} {why}" for why, n in one["dropped"].items()) or "none",
        )
        for name, one in accounts.items()
        if one
    ]
    steps = bullets(f"{name}: {section['finding']}" for name, section in findings.stages.items())
    return [
        tag("h2", "Data and steps"),
        table(["input", "rows read", "used", "dropped"], rows),
        tag("div", steps, class_="aside"),
    ]


def warnings(findings: Findings, _: Figures) -> Section:
    return [
        tag("h2", "Warnings", id=anchor("warnings", findings.variable)),
        bullets(findings.warnings) if findings.warnings else tag("p", "None."),
    ]


SECTIONS: tuple[Callable[[Findings, Figures], Section], ...] = (
    verdict,
    where,
    predictions,
    maps,
    variogram,
    model,
    methods,
    held_out,
    coverage,
    effects,
    accounting,
    warnings,
)


def _spans_a_day(findings: Findings) -> bool:
    times = findings.predictions[0].times
    return findings.is_events and times[0] == 0 and times[-1] == 24 and len(times) > 24


def _target_row(findings: Findings, curve: Curve) -> list[str]:
    amount = np.trapezoid(curve.value, curve.times) if _spans_a_day(findings) else curve.value.mean()
    if findings.is_density:
        amount = np.average(curve.times, weights=curve.value)
    peak = int(curve.value.argmax())
    distance = findings.nearest_distances[curve.title]
    return [
        curve.title,
        _number(float(amount)),
        _number(curve.value[peak]),
        findings.time_name(curve.times[peak]),
        _number(distance),
    ]


def _thinning(curves: Sequence[Curve]) -> Section:
    run = -(-len(curves[0].times) // MOST_POINTS)
    return [tag("p", f"Drawn as means over {run} times each.", class_="aside")] * (run > 1)


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
