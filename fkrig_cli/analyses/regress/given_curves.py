"""The targets' own curves, smoothed as those of the sites were."""

from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.regress.settings import TargetCurveFiles
from fkrig_cli.cautions import Minor
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.curves.layout import curve_layout
from fkrig_cli.inputs.curves.table import CurveTable, read_curves
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake, reading_of
from fkrig_cli.inputs.networks.folding import fold_of
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.base import Basis, BasisFamily
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.methods.regression.expansions import principal_directions
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.smoothing.penalised import MOST_TIME_PATTERNS, fit_curves
from fkrig_cli.methods.space.twins import members_of
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import open_sources

KEY = "regress.curves"
OF_ONE_FILE = ("path", "where", "member", "sheet", "columns")
"""The keys that are not taken over from the sites' curves as they stand."""
LEAST_COVER, FULL_COVER = 0.5, 0.9
SHAPES, LEAST_NOISE = 5, 0.01


def converted(source: Basis, basis: Basis, coefficients: Array) -> Array:
    """To the regression's `basis`, which has no slopes in its geometry and spans no break in the record."""
    if isinstance(source, SobolevBasis):
        coefficients, source = np.linalg.solve(source.root.T, coefficients.T).T, source.base
    return coefficients if source is basis else basis.project(source.values(coefficients, basis.nodes))


def read_given_curves(
    intake: Intake, settings: TargetCurveFiles, network: Network, sites: SiteRegressors, targets: NamedPlaces
) -> dict[int, Array]:
    """Coefficients in the `sites`' basis, by the rows of the targets that have enough of a curve."""
    work, measured = intake.work, network.measurements
    if measured is None or network.geometry in ("density", "spd") or isinstance(network.transform, Circle):
        raise work.error(
            KEY,
            "takes plain curves. For events, densities, matrices and directions, put the targets among the "
            "sites and their data, and leave their response blank.",
        )
    known = KnownIds(targets.ids)
    table = _read(intake, settings, network, known)
    rows = known.rows_of(table.site_ids)[table.sites]
    if not np.any(rows >= 0):
        raise DataError(
            f"{work.files[KEY][0]}: none of its ids ({some(table.site_ids)}) is among the targets "
            f"({some(targets.ids)}). Check {KEY}.columns.site."
        )
    if strangers := [table.site_ids[code] for code in np.unique(table.sites[rows < 0])]:
        work.warn(
            Minor(f"{KEY} has {counted(len(strangers), 'curve')} of no listed target: {some(strangers)}")
        )
    (start, stop), times = network.sample.basis.domain, network.times
    slack = 1e-9 * (stop - start)
    is_inside = (table.times >= start - slack) & (table.times <= stop + slack)
    if outside := int(np.sum((rows >= 0) & ~is_inside)):
        work.warn(
            f"dropped {counted(outside, 'row')} of {KEY} whose t lies outside that of the sites' curves"
        )
    used = np.flatnonzero((rows >= 0) & is_inside)
    if not used.size:
        raise DataError(
            f"{work.files[KEY][0]}: its t runs from {table.times.min():g} to {table.times.max():g}, and the "
            f"sites' from {times[0]:g} to {times[-1]:g}. Give the targets' curves on the same t."
        )
    if len(network.replicates) > 1 and set(table.replicate_ids) != set(network.replicates):
        work.warn(
            f"the replicates in {KEY} are not those of the sites, so the targets' mean curves may differ for "
            "that reason. If the targets are put among the sites with a blank response, that is allowed for"
        )
    penalty, curves, covers = _penalty(network), {}, {}
    for group in members_of(np.unique(rows[used], return_inverse=True)[1]):
        own = used[group]
        row = int(rows[own[0]])
        curves[row], covers[row] = _smoothed(network, sites, table.times[own], table.values[own], penalty)
    for low, high, fate in (
        (0, LEAST_COVER, "under half of t, so they were kriged instead"),
        (
            LEAST_COVER,
            FULL_COVER,
            "only part of t. Their gaps were bridged, which the intervals do not allow for",
        ),
    ):
        if thin := [targets.ids[row] for row, cover in covers.items() if low <= cover < high]:
            work.warn(f"the curves of the targets {some(thin)} cover {fate}")
    return {row: curve for row, curve in curves.items() if covers[row] >= LEAST_COVER}


def _read(intake: Intake, settings: TargetCurveFiles, network: Network, known: KnownIds) -> CurveTable:
    """Keys that are left out are those of the sites' curves. The ids may be in a column named `target`."""
    work, of_sites, account = intake.work, intake.data.curves, Account()
    assert of_sites
    taken = TargetCurveFiles.model_fields.keys() - settings.model_fields_set - {*OF_ONE_FILE, "variable"}
    named = {role: getattr(settings.columns, role) for role in settings.columns.model_fields_set}
    columns = of_sites.columns.model_copy(update=named)
    settings = settings.model_copy(
        update={key: getattr(of_sites, key) for key in taken} | {"columns": columns}
    )
    layout = curve_layout(KEY, settings, known, settings.variable or work.variable or of_sites.first_variable)
    source = open_sources(work.files[KEY][:1], reading_of(KEY, settings), [columns.site, "target"], [])[0]
    if "site" not in named and not source.find(columns.site) and source.find("target"):
        layout = replace(layout, columns={**layout.columns, "site": "target"})
    layout = replace(layout, transform=Transform(of_sites.transform, of_sites.offset), axis=network.axis)
    table = read_curves(work.files[KEY], layout, account, fold_of(work, of_sites))
    work.record(target_curve_rows=intake.accounted(KEY, account))
    if table.axis != network.axis:
        raise work.error(
            KEY, "has a t of another kind than the sites' curves. Use dates in both, or numbers."
        )
    return table


def _smoothed(
    network: Network, sites: SiteRegressors, times: Array, values: Array, penalty: float
) -> tuple[Array, float]:
    """A curve's coefficients, and the share of t that its values cover."""
    basis, measured = network.sample.basis, network.measurements
    basis = basis.base if isinstance(basis, SobolevBasis) else basis
    grid = network.times if basis is sites.basis else sites.basis.nodes
    assert measured
    times, at = np.unique(times, return_inverse=True)
    values = np.bincount(at, values) / np.bincount(at)
    widths = SampledBasis(grid).widths
    usual_step = widths.sum() / np.median(measured.lengths[measured.lengths > 0])
    reach = 0.501 * widths if measured.share_times else 2 * usual_step
    is_covered = np.abs(times[_nearest(times, grid)] - grid) <= reach
    whole = _completed(sites, times, values, grid)
    if not isinstance(basis, BasisFamily):
        return basis.project(whole), float(is_covered.mean())
    gaps = np.flatnonzero(~is_covered)[:: max(round(is_covered.sum() / len(times)), 1)]
    times, values = np.r_[times, grid[gaps]], np.r_[values, whole[gaps]]
    order = np.argsort(times)
    curve = Measurements(1, 1, np.zeros(len(times), np.intp), times[order], values[order])
    return converted(basis, sites.basis, fit_curves(curve, basis, penalty)[0][0, 0]), float(is_covered.mean())


def _completed(sites: SiteRegressors, times: Array, values: Array, grid: Array) -> Array:
    """On the grid: the likeliest mixture of the sites' main shapes, and straight lines for the rest."""
    basis, directions = sites.basis, principal_directions(sites, SHAPES)
    variances = (sites.centred @ directions.T).var(axis=0)
    shapes = np.sqrt(variances)[:, None] * directions
    total = float(np.mean(np.sum(sites.centred**2, axis=1)))
    noise = max(total - variances.sum(), LEAST_NOISE * total) / np.ptp(basis.domain)
    seen, departures = basis.values(shapes, times), values - basis.values(sites.mean_curve, times)
    scores = np.linalg.solve(seen @ seen.T + noise * np.eye(len(seen)), seen @ departures)
    likeliest = basis.values(sites.mean_curve + scores @ shapes, grid)
    return np.asarray(likeliest + np.interp(grid, times, departures - scores @ seen))


def _nearest(known: Array, wanted: Array) -> Index:
    return np.searchsorted((known[1:] + known[:-1]) / 2, wanted)


def _penalty(network: Network) -> float:
    """That of the sites' curves, from the equations that they solve: Zᵀ(y − Zc) = penalty × Rc.

    Many curves are pooled, since a straight one solves them under any penalty.
    """
    sample = network.sample
    if sample.bridging:
        return sample.bridging.penalty
    basis = sample.basis.base if isinstance(sample.basis, SobolevBasis) else sample.basis
    if not (isinstance(basis, BasisFamily) and network.measurements):
        return 0.0
    coefficients = converted(sample.basis, basis, sample.coefficients.reshape(-1, basis.size))
    groups, products, squares = network.measurements.by_times(), 0.0, 1e-300
    for curves, times, values in groups[:: -(-len(groups) // MOST_TIME_PATTERNS)]:
        design, own = basis.compact_design(times), coefficients[curves]
        pulls, bends = design.products(values - design.values(own)), own @ basis.roughness
        products, squares = products + float(np.sum(pulls * bends)), squares + float(np.sum(bends**2))
    return max(products / squares, 0.0)
