"""Linear finite elements, and the inverse of the penalty on the Laplacian.

With R₀ the mass and R₁ the stiffness, a pattern in time costs cᵀ(R₁R₀⁻¹R₁ + κ²R₀)c at the nodes. Since
1 / (μ² + κ²) = Im[1 / (μ − iκ)] / κ, the inverse of that dense matrix takes one sparse complex factorisation.
Lengths are in the unit that gives the domain an area of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, Mask, Weights, chunks, dense
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.pde.mesh import TriangleMesh
from fkrig_cli.methods.pde.walls import WallCondition

LEAST_KAPPA = 1e-7
"""It stands for zero. Its square is lost in rounding beside that of any eigenvalue μ."""


@dataclass(frozen=True, eq=False)
class LinearElements(Remembering):
    """Each edge of the mesh's rim has the condition that `of_edges` points to."""

    mesh: TriangleMesh
    conditions: tuple[WallCondition, ...]
    of_edges: Index

    @cached_property
    def mass(self) -> Weights:
        shares = self.mesh.areas / self.mesh.areas.sum()
        return self._assembled(self.mesh.triangles, shares[:, None, None] * (1 + np.eye(3)) / 12)

    @cached_property
    def stiffness(self) -> Weights:
        """With the term that Robin's condition adds along the rim."""
        mesh, corners = self.mesh, self.mesh.nodes[self.mesh.triangles]
        sides = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)
        leaks = self._edge_lengths * self._is("robin") / self._by_edge("length")
        inner = self._assembled(mesh.triangles, sides @ sides.mT / (4 * mesh.areas[:, None, None]))
        return inner + self._assembled(mesh.rim, leaks[:, None, None] * (1 + np.eye(2)) / 6)

    @cached_property
    def levels(self) -> Weights:
        """Indicators (nodes, pieces) of the pieces whose level no condition holds."""
        pieces = self.mesh.pieces
        held = pieces[self.mesh.rim[~self._is("neumann"), 0]]
        every = scipy.sparse.csc_array((np.ones(len(pieces)), (np.arange(len(pieces)), pieces)))
        return every[:, np.setdiff1d(pieces, held)].tocsr()

    @cached_property
    def level_areas(self) -> Array:
        return np.asarray(self.mass.sum(axis=0) @ self.levels)

    @cached_property
    def lift(self) -> Array:
        """The field (nodes,) that meets the conditions with the least penalty. The rest has zeros in them."""
        lift, rim, values = np.zeros(len(self.mesh.nodes)), self.mesh.rim, self._by_edge("value")
        if not values.any():
            return lift
        is_fixed = self._is("dirichlet")
        lift[rim[is_fixed]] = values[is_fixed, None]
        inflows = (
            values * ~is_fixed * self._edge_lengths / np.where(self._is("robin"), self._by_edge("length"), 1)
        )
        loads = np.bincount(rim.ravel(), inflows.repeat(2) / 2, len(lift)) - self.stiffness @ lift
        return lift + self._solver(LEAST_KAPPA, np.real)(loads[:, None])[:, 0]

    def green(self, kappa: float) -> Callable[[Weights], Array]:
        """(R₁R₀⁻¹R₁ + κ²R₀)⁻¹ times loads (nodes, columns), leaving out the free `levels`."""
        if kappa > LEAST_KAPPA:
            return self._solver(kappa, lambda solved: solved.imag / kappa)
        return self.once("green", lambda: self._solver(LEAST_KAPPA, lambda solved: solved.imag / LEAST_KAPPA))

    def variances(self, triangles: Index, weights: Array) -> Array:
        """ψᵀ green(0) ψ at some located points. Each node is solved for once, when first needed."""
        corners, count = self.mesh.triangles, len(self.mesh.nodes)
        local, is_known = self.once("local", lambda: (np.empty((len(corners), 3, 3)), np.zeros(count, bool)))
        wanted = np.unique(corners[triangles])
        wanted, identity = wanted[~is_known[wanted]], scipy.sparse.eye_array(count, format="csc")
        for nodes in (wanted[part] for part in chunks(len(wanted), count)):
            columns, (rows, corner) = self.green(0)(identity[:, nodes]), np.nonzero(np.isin(corners, nodes))
            local[rows, corner] = columns[corners[rows], nodes.searchsorted(corners[rows, corner])[:, None]]
            is_known[nodes] = True
        return np.einsum("pi,pij,pj->p", weights, local[triangles], weights)

    def _solver(self, kappa: float, part_of: Callable[[Array], Array]) -> Callable[[Weights], Array]:
        free = np.setdiff1d(np.arange(len(self.mesh.nodes)), self.mesh.rim[self._is("dirichlet")])
        if not free.size:
            raise DataError("the mesh has no node off the fixed boundary. Use a finer krige.pde.spacing.")
        factor = scipy.sparse.linalg.splu(
            (self.stiffness - 1j * kappa * self.mass)[free][:, free].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        levels = self.levels
        means = (self.mass @ levels).multiply(1 / self.level_areas).tocsr() if levels.shape[1] else levels

        def solve(loads: Weights) -> Array:
            solved = np.zeros(loads.shape)
            for part in chunks(loads.shape[1], loads.shape[0], 100_000):
                some = dense(loads[:, part])
                solved[free, part] = part_of(factor.solve((some - means @ (levels.T @ some))[free]))
                solved[:, part] -= levels @ (means.T @ solved[:, part])
            return solved

        return solve

    @cached_property
    def _edge_lengths(self) -> Array:
        starts, ends = self.mesh.nodes[self.mesh.rim.T]
        return np.linalg.norm(ends - starts, axis=1)

    def _by_edge(self, name: str) -> Array:
        return np.array([getattr(one, name) for one in self.conditions])[self.of_edges]

    def _is(self, kind: str) -> Mask:
        return self._by_edge("kind") == kind

    def _assembled(self, cells: Index, blocks: Array) -> Weights:
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
        entries = blocks.ravel(), (rows.ravel(), columns.ravel())
        return scipy.sparse.csr_array(entries, shape=(len(self.mesh.nodes),) * 2)


def linear_elements(mesh: TriangleMesh, conditions: tuple[WallCondition, ...] = ()) -> LinearElements:
    """An edge goes by its middle. One that no condition names is closed: nothing flows across it."""
    middles, of_edges = mesh.nodes[mesh.rim].mean(axis=1), np.zeros(len(mesh.rim), np.intp)
    for number, one in enumerate(conditions, start=1):
        chosen = one.along.holds(middles, one.reach + mesh.simplified) if one.along else of_edges >= 0
        if not chosen.any():
            raise DataError(
                f"{one.name} covers no edge of the mesh. Give a line that follows the domain's outline or a "
                "polygon over a stretch of it; for a short stretch, use a finer krige.pde.spacing."
            )
        of_edges[chosen] = number
    return LinearElements(mesh, (WallCondition(), *conditions), of_edges)
