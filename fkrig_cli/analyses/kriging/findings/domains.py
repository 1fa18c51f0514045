"""The domain and its mesh, on the report's map."""

import numpy as np

from fkrig_cli.analyses.kriging.findings.shown import MapOutline, MeshMap
from fkrig_cli.analyses.kriging.results import FittedModel
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.frame import MapFrame


def domain_outline(fitted: FittedModel, frame: MapFrame) -> MapOutline | None:
    if not fitted.options.pde:
        return None
    rings = fitted.options.pde.domain.shape.rings()
    lines = _on_map(fitted, frame, np.vstack(rings))
    lines = np.insert(lines, np.cumsum([len(ring) for ring in rings]), np.nan, axis=0)
    return MapOutline(lines, np.empty((0, 2)), [], np.empty(0, object))


def mesh_map(fitted: FittedModel, frame: MapFrame) -> MeshMap | None:
    if not fitted.options.pde:
        return None
    from fkrig_cli.analyses.kriging.pde_outputs import pde_of

    if not (fit := pde_of(fitted.model)):
        return None
    elements, mesh = fit.problem.elements, fit.problem.elements.mesh
    kinds = np.array([one.kind for one in elements.conditions])[elements.of_edges]
    rim = {str(kind): mesh.rim[kinds == kind] for kind in np.unique(kinds)}
    return MeshMap(_on_map(fitted, frame, mesh.nodes), mesh.triangles, rim, fit.penalties)


def _on_map(fitted: FittedModel, frame: MapFrame, flat: Array) -> Array:
    return frame.positions(fitted.model.reference.sites.at_flat(flat).coordinates)
