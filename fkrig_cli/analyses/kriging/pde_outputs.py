"""What `pde` has to show: its mesh, its choice of penalties, the covariates' effects, and the field."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.pde import PdeRegression
from fkrig_cli.methods.pde.inference import field_deviations
from fkrig_cli.tables.write import Axes, StoredTable, long_table

FIELD_TIMES = 12


def pde_of(model: Model) -> PdeRegression | None:
    """The method itself, or the candidate of `auto`."""
    found = model.members.get("pde", model.predictor)
    return found if isinstance(found, PdeRegression) else None


def write_pde(work: Work, network: Network, model: Model, *, with_field: bool) -> dict[str, StoredTable]:
    if not (fit := pde_of(model)):
        if not model.members:
            work.warn(
                f"the {model.method} method measures distances in straight lines, across the domain's walls; "
                "pde does not, and auto tries it"
            )
        return {}
    tables = dict(_tables(network, fit))
    if with_field and not network.has_summary:
        work.warn("krige.pde.field has no effect on densities, matrices or angles")
    elif with_field:
        tables["pde_field"] = _field(fit)
    if not model.members:
        mesh, inference = fit.problem.elements.mesh, fit.inference
        work.add_to_finding(
            f"{counted(len(mesh.nodes), 'node')}, {inference.edf:,.0f} degrees of freedom, noise "
            f"{inference.noise**0.5:.3g}"
        )
        for row in tables["pde_effects"].to_pylist()[:3] if "pde_effects" in tables else ():
            work.add_to_finding(
                f"{row['term']} adds {row['value']:.3g} ({row['lower']:.3g} to {row['upper']:.3g}) a unit"
            )
    return {name: work.tables.add(name, table) for name, table in tables.items()}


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
            "independent_error": inference.independent_errors,
        }
        yield (
            "pde_effects",
            pa.table({"term": fit.covariates.labels} | {k: v / units for k, v in columns.items()}),
        )


def _field(fit: PdeRegression) -> pa.Table:
    times = fit.table.times
    at = np.unique(np.linspace(0, len(times) - 1, FIELD_TIMES).round().astype(np.intp))
    errors = fit.inference.noise**0.5 * field_deviations(fit.problem, fit.penalties, fit.system, at)
    axes: Axes = {"node": _numbered(len(errors)), "t": times[at]}
    return long_table(axes, value=fit.field[:, at], standard_error=errors)
