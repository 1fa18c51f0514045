"""From the stages' results to what the figures show."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.kriging.findings.cells import grid_maps
from fkrig_cli.analyses.kriging.findings.domains import domain_outline, mesh_map
from fkrig_cli.analyses.kriging.findings.headline import headline_of
from fkrig_cli.analyses.kriging.findings.outlines import read_outline, read_polygons
from fkrig_cli.analyses.kriging.findings.shown import Findings, MapOutline, MatrixMaps, Points
from fkrig_cli.analyses.kriging.findings.variogram import variogram_view
from fkrig_cli.analyses.kriging.results import Bands, FittedModel, Predictions, Validated
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Shapes, Targets
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.moments.terms import factors_of
from fkrig_cli.methods.validation.held_out import Validation
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.frame import MapFrame
from fkrig_cli.tables.write import StoredTable

MOST_CURVES = 9
GRID_CURVES = 3
MOST_ELLIPSES = 150


def gather_findings(
    intake: Intake,
    report: ReportSettings,
    places: Targets,
    network: Network,
    effects: StoredTable | None,
    fitted: FittedModel,
    validated: Validated,
    predicted: Predictions,
    banded: Bands,
) -> Findings:
    targets, method = predicted.targets, fitted.model.method
    shown, sites = _shown_targets(intake.work, report.targets, targets), network.sites
    frame, summary = MapFrame.along(targets.grid, sites.places.centre), banded.summary
    is_events = network.sample.is_events
    exhibits = {name: table.columns() for name, table in fitted.exhibits.items()}

    def outline(key: str, settings: Shapes | None) -> MapOutline | None:
        return read_outline(intake, key, settings, frame, sites, targets) if settings else None

    return Findings(
        is_events=is_events,
        is_density=network.geometry == "density",
        circle=scale if isinstance(scale := network.band_scale, Circle) else None,
        value_label=report.unit or network.show.value_name,
        time_label=network.time_label,
        axis=network.axis,
        distance_unit=sites.distance_unit,
        headline=headline_of(summary, targets, report.targets, is_events=is_events) if summary else None,
        frame=frame,
        sites=Points(sites.ids, frame.positions(sites.places.coordinates)),
        site_means=_site_means(network),
        targets=Points(targets.ids, _target_positions(targets, frame)),
        polygons=read_polygons(intake, places, frame, sites) if targets.areas else [],
        polygon_means=summary.columns(["mean"])["mean"] if summary and targets.areas else None,
        mask=outline("targets.grid.mask", places.grid.mask if places.grid else None),
        outline=outline("report.outline", report.outline),
        nearest_distances=dict(zip(targets.names(shown), predicted.nearest_distance[shown], strict=True)),
        predictions=_curves(banded.limits, "target", targets.names(shown)),
        grid=grid_maps(report.times, network, predicted, banded, frame) if targets.grid else None,
        effects=_effects(effects) if effects else [],
        variogram=variogram_view(fitted, sites),
        exhibits={name: columns for name, columns in exhibits.items() if all(map(len, columns.values()))},
        component_shares=fitted.component_shares,
        method=method,
        measure=network.show.measure,
        errors=validated.scores.errors,
        held_out=_held_out(network, validated.held_out, method, banded.level, banded.calibrated_kind),
        matrices=_matrix_maps(network, predicted),
        domain=domain_outline(fitted, frame),
        mesh=mesh_map(fitted, frame),
    )


def _target_positions(targets: NamedPlaces, frame: MapFrame) -> Array:
    if grid := targets.grid:
        return frame.scale * grid.centres[grid.cells]
    return frame.positions(targets.places.coordinates)


def _curves(table: StoredTable, key: str, names: Sequence[str]) -> list[Curve]:
    columns = table.columns((), **{key: names})
    return [
        Curve(name, *(columns[part][columns[key] == name] for part in ("t", "value", "lower", "upper")))
        for name in names
    ]


def _effects(drift: StoredTable) -> list[Curve]:
    terms = dict.fromkeys(drift.columns(["term"])["term"])
    covariates = [term for term in terms if term != "constant" and not set(factors_of(term)) <= {"x", "y"}]
    return _curves(drift, "term", covariates[:MOST_CURVES]) if covariates else []


def _site_means(network: Network) -> Array:
    """All densities have the same mean height, so theirs is the mean of t."""
    if isinstance(network.band_scale, Circle):
        return network.band_scale.mean_direction(network.observed_means)
    if network.geometry == "density":
        return np.asarray(np.trapezoid(network.observed_means * network.times, network.times))
    return np.asarray(np.nanmean(network.observed_means, axis=1))


def _shown_targets(work: Work, asked: Sequence[str], targets: NamedPlaces) -> Index:
    """The targets that were asked for, or else the first few; of a grid, a few along its diagonal."""
    if asked:
        if name := next((name for name in asked if name not in targets.ids), None):
            raise work.error(
                "report.targets", f"there is no target '{name}'. {suggest(name, targets.ids[:5000])}"
            )
        return np.array([targets.ids.index(name) for name in asked])
    if not targets.grid:
        return np.arange(min(len(targets), MOST_CURVES))
    along = np.outer(targets.grid.shape, np.arange(1, GRID_CURVES + 1) / (GRID_CURVES + 1)).astype(np.intp)
    cells = np.array(np.unravel_index(targets.grid.cells, targets.grid.shape))
    return np.unique([np.sum((cells - one[:, None]) ** 2, axis=0).argmin() for one in along.T])


def _matrix_maps(network: Network, predicted: Predictions) -> MatrixMaps | None:
    """Of a grid, every so many rows and columns; of many other targets, a sample."""
    if not network.entries:
        return None
    targets = predicted.targets
    rows = targets.places.spread(MOST_ELLIPSES)
    if targets.grid:
        step = 1 + int(np.sqrt(len(targets) / MOST_ELLIPSES))
        spaced = np.all(
            np.array(np.unravel_index(targets.grid.cells, targets.grid.shape)) % step == step // 2, axis=0
        )
        rows = np.flatnonzero(spaced) if spaced.any() else rows
    values = predicted.values.columns(["value"], target=targets.names(rows))["value"]
    return MatrixMaps(network.entries.pairs, network.observed_means, rows, values.reshape(len(rows), -1))


def _held_out(network: Network, validation: Validation, method: str, level: float, kind: str) -> list[Curve]:
    order = np.argsort(validation.squared_errors[method])
    ranked = order[[0, len(order) // 2, -1]]
    limits = validation.bands(network, level, kind, ranked)
    return [
        Curve(
            f"{rank}: site {network.sites.ids[validation.rows[row]]}",
            network.times,
            validation.predicted[row],
            lower,
            upper,
            network.observed_means[validation.rows[row]],
        )
        for rank, row, lower, upper in zip(("best", "median", "worst"), ranked, *limits, strict=True)
    ]
