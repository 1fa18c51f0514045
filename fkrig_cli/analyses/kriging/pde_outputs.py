"""What `pde` has to show: its mesh, its choice of penalties, the covariates' effects, and the field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.pde import PdeRegression
from fkrig_cli.methods.pde.inference import field_deviations
from fkrig_cli.tables.write import Axes, StoredTable, long_table

FIELD_TIMES, MOST_NAMED = 12, 3
LONG_BREAK = 0.1
"""Of the times."""


def pde_of(model: Model) -> PdeRegression | None:
    """The method itself, or the candidate of `auto`."""
    found = model.members.get("pde", model.predictor)
    return found if isinstance(found, PdeRegression) else None


def write_pde(work: Work, network: Network, model: Model, *, with_field: bool) -> dict[str, StoredTable]:
    if not (fit := pde_of(model)):
        if not model.members:
            work.warn(
                f"the {model.method} method measures distances in straight lines, across the domain's walls. "
                "To keep within them, set krige.method to pde or auto"
            )
        return {}
    tables = dict(_tables(network, fit))
    if with_field and not network.has_summary:
        work.warn(Minor("krige.pde.field has no effect on densities, matrices or angles. Remove this key"))
    elif with_field:
        tables["pde_field"] = _field(fit)
    _warn_of_breaks(work, network, fit)
    if not model.members:
        _conclude(work, network, fit, tables["pde_effects"].to_pylist() if "pde_effects" in tables else [])
    return {name: work.tables.add(name, table) for name, table in tables.items()}


def _conclude(work: Work, network: Network, fit: PdeRegression, effects: list[dict[str, Any]]) -> None:
    parts = [counted(len(fit.problem.elements.mesh.nodes), "node")]
    if fit.table.is_raw:
        parts += [f"{fit.inference.edf:,.0f} degrees of freedom", f"noise {fit.inference.noise**0.5:.3g}"]
    work.add_to_finding(", ".join(parts))
    scale = "" if network.transform.name == "none" else f" on the {network.transform.name} scale"
    unit = " events per hour" if network.sample.is_events else scale
    for row in effects[:MOST_NAMED]:
        interval = f"{row['lower']:.3g} to {row['upper']:.3g}"
        work.add_to_finding(f"a unit of {row['term']} adds {row['value']:.3g}{unit} ({interval})")
    if (alone := np.flatnonzero(fit.are_alone)).size:
        work.warn(
            f"some sites are alone on their island, which gets their curve all over: "
            f"{some(network.sites.names(alone))}. When hidden, they are scored against the mean of all "
            "sites, and so may look faulty. Add a site there, or join the island to the rest in domain.path"
        )


def _warn_of_breaks(work: Work, network: Network, fit: PdeRegression) -> None:
    """Where a piece has no value, its curve runs straight on, and no hidden value shows how badly."""
    problem, mesh = fit.problem, fit.problem.elements.mesh
    pieces = mesh.pieces[mesh.triangles[mesh.locate(problem.points)[0], 0]]
    is_seen = ~np.isnan(problem.values)
    is_seen = is_seen[:, is_seen.any(axis=0)]
    times = is_seen.shape[1]
    for piece in np.unique(pieces):
        rows = np.flatnonzero(pieces == piece)
        longest = np.diff(np.r_[-1, np.flatnonzero(is_seen[rows].any(axis=0)), times]).max() - 1
        if longest > max(LONG_BREAK * times, 1):
            work.warn(
                Serious(
                    f"the island of {some(network.sites.names(rows))} has no measurement at {longest} of the "
                    f"{times} times in a row. The pde method only carries its curve on there, and the bands "
                    "do not show that. Do not rely on those times, or join the island to the rest in "
                    "domain.path"
                )
            )


def _numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def _tables(network: Network, fit: PdeRegression) -> Iterator[tuple[str, pa.Table]]:
    mesh, sites = fit.problem.elements.mesh, network.sites
    ids, coordinates = (
        _numbered(len(mesh.nodes)),
        sites.crs.from_lon_lat(sites.places.at_flat(mesh.nodes).coordinates),
    )
    positions = dict(zip(sites.crs.axis_names, coordinates.T, strict=True))
    yield "pde_nodes", pa.table({"node": ids, **positions, "piece": mesh.pieces + 1})
    corners = dict(zip(("first", "second", "third"), np.array(ids)[mesh.triangles.T], strict=True))
    yield "pde_triangles", pa.table({"triangle": _numbered(len(mesh.triangles)), **corners})
    if surface := fit.surface:
        axes: Axes = {"space_penalty": surface.space, "time_penalty": surface.time}
        yield "pde_gcv", long_table(axes, gcv=surface.scores)
    if fit.covariates.labels and network.has_summary:
        inference, units = fit.inference, fit.covariates.units
        columns = {
            "value": inference.effects,
            "standard_error": inference.errors,
            "lower": inference.effects - inference.margins,
            "upper": inference.effects + inference.margins,
        }
        columns = {name: values / units for name, values in columns.items()}
        columns["independent_error"] = _if_raw(fit, inference.independent_errors / units)
        yield "pde_effects", pa.table({"term": fit.covariates.labels, **columns})


def _field(fit: PdeRegression) -> pa.Table:
    times = fit.table.times
    at = np.unique(np.linspace(0, len(times) - 1, FIELD_TIMES).round().astype(np.intp))
    errors = values = fit.field[:, at]
    if fit.table.is_raw:
        errors = fit.inference.noise**0.5 * field_deviations(fit.problem, fit.penalties, fit.system, at)
    axes: Axes = {"node": _numbered(len(values)), "t": times[at]}
    return long_table(axes, value=values).append_column("standard_error", _if_raw(fit, errors.ravel()))


def _if_raw(fit: PdeRegression, errors: Array) -> pa.Array:
    """Standard errors that take the values for independent do not exist for smoothed ones."""
    return pa.array(errors) if fit.table.is_raw else pa.nulls(len(errors), pa.float64())
