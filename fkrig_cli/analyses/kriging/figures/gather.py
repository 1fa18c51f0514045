"""From the stages' results to what the figures show."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.kriging.figures.findings import Findings, GridMaps, MatrixMaps, Points
from fkrig_cli.analyses.kriging.results import Bands, FittedModel, Predictions, Validated
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.grids import cells_of
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.moments.terms import factors_of
from fkrig_cli.methods.space.grid import cell_corners
from fkrig_cli.methods.validation.held_out import Validation
from fkrig_cli.report.curves import Curve
from fkrig_cli.tables.write import StoredTable

MOST_CURVES = 9
GRID_CURVES = 3
MOST_ELLIPSES = 150


def gather_findings(
    work: Work,
    report: ReportSettings,
    network: Network,
    effects: StoredTable | None,
    fitted: FittedModel,
    validated: Validated,
    predicted: Predictions,
    banded: Bands,
) -> Findings:
    targets, method = predicted.targets, fitted.model.method
    shown = _shown_targets(work, report.targets, targets)
    exhibits = {name: table.columns() for name, table in fitted.exhibits.items()}
    return Findings(
        is_events=network.sample.is_events,
        is_density=network.geometry == "density",
        circle=scale if isinstance(scale := network.band_scale, Circle) else None,
        value_label=report.unit or network.show.value_name,
        time_label=network.time_label,
        distance_unit=network.sites.distance_unit,
        sites=Points(network.sites.ids, network.sites.places.flat),
        site_means=_site_means(network),
        targets=Points(targets.ids, targets.places.flat),
        nearest_distances=dict(zip(targets.names(shown), predicted.nearest_distance[shown], strict=True)),
        predictions=_curves(banded.limits, "target", targets.names(shown)),
        grid=_grid_maps(report.times, network, predicted) if targets.grid else None,
        effects=_effects(effects) if effects else [],
        variogram=fitted.variogram.columns(),
        exhibits={name: columns for name, columns in exhibits.items() if all(map(len, columns.values()))},
        component_shares=fitted.component_shares,
        method=method,
        measure=network.show.measure,
        errors=validated.scores.errors,
        held_out=_held_out(network, validated.held_out, method, banded.level, banded.calibrated_kind),
        matrices=_matrix_maps(network, predicted),
    )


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


def _grid_maps(asked: Sequence[float], network: Network, predicted: Predictions) -> GridMaps:
    """At the output times nearest to report.times, or at one in each quarter: for events, its peak."""
    times, wanted, grid = predicted.times, np.array(asked), predicted.targets.grid
    assert grid
    if not wanted.size:
        mean = network.sample.basis.values(network.sample.coefficients.mean(axis=(0, 1)), times)
        quarters = np.array_split(np.arange(len(times)), min(4, len(times)))
        picks = [
            part[mean[part].argmax() if network.sample.is_events else len(part) // 2] for part in quarters
        ]
        wanted = times[picks]
    chosen = np.unique(times[np.abs(times - wanted[:, None]).argmin(axis=1)])
    values = predicted.values.columns(["t", "value"], t=chosen.tolist())["value"]
    start, stop = network.sample.basis.domain
    error = grid.spread(np.sqrt(predicted.variance / (stop - start)))
    corners = cell_corners(cells_of(grid, network.sites.places).flat.reshape(*grid.shape, 2))
    return GridMaps(chosen, np.moveaxis(grid.spread(values.reshape(-1, len(chosen))), -1, 0), error, corners)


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
