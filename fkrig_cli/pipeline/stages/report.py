"""Gather the finished results, and write the report."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.errors import suggest
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.moments.terms import factors_of
from fkrig_cli.methods.validation.held_out import Validation
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.graph import STAGES, needs_of, stages_for
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.pipeline.stages.common import times_for
from fkrig_cli.report.findings import Curve, Findings, GridMaps, MatrixMaps, Points
from fkrig_cli.report.markup import Markup
from fkrig_cli.report.page import render_page, render_part
from fkrig_cli.tables.write import read_back

MOST_CURVES = 9
GRID_CURVES = 3
MOST_ELLIPSES = 150
EXHIBITS = (
    "kriged_components",
    "kriged_scores",
    "cross_variograms",
    "spacetime_variogram",
    "class_means",
    "site_classes",
)


def run(context: Context) -> None:
    parts, count = {}, 0
    needs = needs_of(context.step.stage, context.config.sections)
    for own in map(context.of, (context.variables or [""]) if "bands" in needs else []):
        parts[own.variable], figures = render_part(_findings(own), context.settings.report.format)
        for name, content in figures.items():
            own.save_figure(name, content)
        count += len(figures)
    others = [Markup(context.result(name)) for name in needs if STAGES[name].is_optional]
    count += sum(part.count("<img ") for part in others)
    settings = context.settings.report
    has_title = bool(parts) or "title" in settings.model_fields_set
    page = render_page(settings.title if has_title else "Daily demand", parts, others, has_heading=has_title)
    (context.folder / "report.html").write_bytes(page)
    context.conclude(f"report.html, with {count} figures")


def _findings(context: Context) -> Findings:
    network: Network = context.result("smooth")
    validation: Validation = context.result("validate")
    targets: NamedPlaces = context.result("krige")
    settings, bands = context.settings.report, context.settings.bands
    stages = {name: context.findings(name) for name in stages_for("report")[:-1]}
    method, kind = stages["validate"]["method"], bands.calibrated_kind

    shown, places = (
        _shown_targets(context, targets),
        _columns(context, "krige", "targets", ["variance", "nearest_distance"]),
    )
    is_events, names = network.sample.is_events, targets.names(shown)
    return Findings(
        variable=context.variable,
        is_events=is_events,
        value_label=settings.unit or network.show.value_name,
        distance_unit="" if network.sites.crs.is_planar else "km",
        stages=stages,
        sites=Points(network.sites.ids, network.sites.places.flat),
        site_means=_site_means(context, network),
        targets=Points(targets.ids, targets.places.flat),
        nearest_distances=dict(zip(names, places["nearest_distance"][shown], strict=True)),
        predictions=_curves(context, "bands", "bands", "target", names),
        grid=_grid_maps(context, network, targets, places["variance"]) if targets.grid_shape else None,
        effects=_effects(context),
        variogram=_columns(context, "variogram", "variogram"),
        exhibits=_exhibits(context),
        held_out=_held_out(network, validation, method, bands.level, kind),
        coverage=validation.coverage(network, method, bands.level, kind).share,
        matrices=_matrix_maps(context, network, targets),
    )


def _site_means(context: Context, network: Network) -> Array:
    """All densities have the same mean height, so theirs is the mean of t."""
    if context.settings.smooth.geometry == "density":
        return np.asarray(np.trapezoid(network.observed_means * network.times, network.times))
    return np.asarray(np.nanmean(network.observed_means, axis=1))


def _columns(
    context: Context, stage: str, table: str, names: list[str] | None = None, **wanted: Sequence[object]
) -> dict[str, Array]:
    """An earlier stage's table, cut to the rows in which the named columns have the wanted values."""
    wanted |= {"variable": [context.variable]} if context.variable else {}
    return read_back(context.entries[stage].folder / "outputs" / f"{table}.parquet", names, wanted)


def _curves(context: Context, stage: str, table: str, key: str, names: Sequence[str]) -> list[Curve]:
    columns = _columns(context, stage, table, None, **{key: names})
    return [
        Curve(name, *(columns[part][columns[key] == name] for part in ("t", "value", "lower", "upper")))
        for name in names
    ]


def _shown_targets(context: Context, targets: NamedPlaces) -> Index:
    """The targets that were asked for, or else the first few; of a grid, a few along its diagonal."""
    if asked := context.settings.report.targets:
        if name := next((name for name in asked if name not in targets.ids), None):
            raise context.config.error(
                "report.targets", f"there is no target '{name}'. {suggest(name, targets.ids[:5000])}"
            )
        return np.array([targets.ids.index(name) for name in asked])
    if not targets.grid_shape:
        return np.arange(min(len(targets), MOST_CURVES))
    along = np.outer(targets.grid_shape, np.arange(1, GRID_CURVES + 1) / (GRID_CURVES + 1)).astype(np.intp)
    return np.unique(np.ravel_multi_index(tuple(along), targets.grid_shape))


def _grid_maps(context: Context, network: Network, targets: NamedPlaces, variance: Array) -> GridMaps:
    """At the output times nearest to report.times, or at one in each quarter: for events, its peak."""
    times, wanted = times_for(context, network), np.array(context.settings.report.times)
    if not wanted.size:
        mean = network.sample.basis.values(network.sample.coefficients.mean(axis=(0, 1)), times)
        quarters = np.array_split(np.arange(len(times)), min(4, len(times)))
        picks = [
            part[mean[part].argmax() if network.sample.is_events else len(part) // 2] for part in quarters
        ]
        wanted = times[picks]
    chosen = np.unique(times[np.abs(times - wanted[:, None]).argmin(axis=1)])
    values = _columns(context, "krige", "predictions", ["t", "value"], t=chosen.tolist())["value"]
    start, stop = network.sample.basis.domain
    error = np.sqrt(variance / (stop - start)).reshape(targets.grid_shape)
    return GridMaps(chosen, np.moveaxis(values.reshape(*targets.grid_shape, -1), -1, 0), error)


def _matrix_maps(context: Context, network: Network, targets: NamedPlaces) -> MatrixMaps | None:
    """Of a grid, every so many rows and columns; of many other targets, a sample."""
    if not network.entries:
        return None
    rows = targets.places.spread(MOST_ELLIPSES)
    if targets.grid_shape:
        step = 1 + int(np.sqrt(len(targets) / MOST_ELLIPSES))
        rows = (
            np.arange(len(targets)).reshape(targets.grid_shape)[step // 2 :: step, step // 2 :: step].ravel()
        )
    values = _columns(context, "krige", "predictions", ["value"], target=targets.names(rows))["value"]
    return MatrixMaps(network.entries.pairs, network.observed_means, rows, values.reshape(len(rows), -1))


def _exhibits(context: Context) -> dict[str, dict[str, Array]]:
    written = (name for name in EXHIBITS if f"{name}.parquet" in context.entries["variogram"].outputs)
    tables = {name: _columns(context, "variogram", name) for name in written}
    return {name: columns for name, columns in tables.items() if all(map(len, columns.values()))}


def _effects(context: Context) -> list[Curve]:
    if "drift.parquet" not in context.entries["moments"].outputs:
        return []
    terms = dict.fromkeys(_columns(context, "moments", "drift", ["term"])["term"])
    covariates = [term for term in terms if term != "constant" and not set(factors_of(term)) <= {"x", "y"}]
    return _curves(context, "moments", "drift", "term", covariates[:MOST_CURVES]) if covariates else []


def _held_out(network: Network, validation: Validation, method: str, level: float, kind: str) -> list[Curve]:
    order, (lower, upper) = (
        np.argsort(validation.squared_errors[method]),
        validation.bands(network, method, level, kind),
    )
    ranked = {"best": order[0], "median": order[len(order) // 2], "worst": order[-1]}
    return [
        Curve(
            f"{rank}: site {network.sites.ids[validation.rows[row]]}",
            network.times,
            validation.predicted[method][row],
            lower[row],
            upper[row],
            network.observed_means[validation.rows[row]],
        )
        for rank, row in ranked.items()
    ]
