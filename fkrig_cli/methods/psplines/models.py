"""Which coefficients each model has, and which penalty bears on each (equations 16.16 to 16.29)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.psplines.criteria import PSplineProblem
from fkrig_cli.methods.psplines.margins import PSplineSurface
from fkrig_cli.methods.psplines.modes import PSplineModes
from fkrig_cli.methods.psplines.system import PSplineBlock

PARTS = ("constant", "space", "time", "interaction", "covariates")
WIDENING = 3
"""Each band of modes ends at about this many times the frequency of the one before."""


@dataclass(frozen=True, eq=False)
class PSplineLayout:
    """`space` (sites, columns) holds the `surface`'s columns and then the covariates'."""

    surface: PSplineSurface
    space: Array
    modes: PSplineModes

    @cached_property
    def gram(self) -> Array:
        return np.asarray(self.space.T @ self.space)

    @cached_property
    def directions(self) -> Mapping[str, Array]:
        """The diagonal of each penalty on the columns. The book has only the first two."""
        surface, columns = self.surface, np.arange(self.space.shape[1])
        on_surface = np.vstack([surface.roughness, surface.steepness])
        east, north, slope = np.pad(on_surface, ((0, 0), (0, len(columns) - surface.size)))
        return {"east": east, "north": north, "slope": slope, "covariates": 1.0 * (columns >= surface.size)}

    @cached_property
    def is_free(self) -> Mask:
        """The columns that the book's penalties leave alone."""
        return np.asarray(self.directions["east"] + self.directions["north"] == 0)

    @cached_property
    def determined(self) -> Index:
        """All columns, less the free ones that at the sites repeat those before them."""
        kept: list[int] = []
        for column in np.flatnonzero(self.is_free).tolist():
            own = self.space[:, [*kept, column]]
            if np.linalg.matrix_rank(own / np.maximum(np.linalg.norm(own, axis=0), 1e-8), tol=1e-4) > len(
                kept
            ):
                kept.append(column)
        return np.union1d(kept, np.flatnonzero(~self.is_free)).astype(np.intp)

    def parts_of(self, across: Index, is_level: Mask) -> Array:
        """The name of each coefficient's part, from its column and whether it is constant in time."""
        number = np.where(across >= self.surface.size, 4, (across > 0) + 2 * ~is_level)
        return np.array(PARTS)[number]

    def are_level(self, first: int, along: Index) -> Mask:
        """Which coefficients are constant in time, in a block that starts at this mode."""
        return np.asarray((along == 0) & (first == 0 and self.modes.constant is not None))

    def bands(self) -> list[slice]:
        """The level, and then runs of modes of rising frequency. Components without time are one band."""
        if self.modes.constant is None:
            return [slice(0, len(self.modes))]
        edges = [0, 1]
        while edges[-1] < len(self.modes):
            edge = WIDENING * edges[-1] + 1
            edges.append(edge if 1.5 * edge <= len(self.modes) else len(self.modes))
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def band(self, scores: Array, part: str, *, is_flat: bool = False) -> PSplineProblem:
        """One surface for each column of `scores`, all equally smooth. Only the constant is unpenalised."""
        across = np.arange(1 if is_flat else self.space.shape[1])
        used = {name: own[across] for name, own in self.directions.items() if own[across].any()}
        penalties = np.reshape(list(used.values()), (len(used), len(across)))
        block = self._block(scores[:, None], np.ones((1, 1)), across, 0 * across, penalties)
        akin = (0, 1) if used.keys() >= {"east", "north"} else ()
        return PSplineProblem([block], [(part, name) for name in used], akin=akin)

    def whole(self, scores: Array, model: str) -> PSplineProblem:
        """The book's model of (sites, modes) scores, with one error variance."""
        modes, is_split = self.modes, model in ("anova", "additive")
        runs = [slice(0, 1), slice(1, len(modes))] if modes.splines is None else [slice(0, len(modes))]
        runs = runs if len(modes) > 1 and modes.constant is not None else [slice(0, len(modes))]
        owners = {"space": ("east", "north"), "time": ("time",), "interaction": ("east", "north", "time")}
        owners = owners if is_split else {"all": owners["interaction"]}
        names = [(part, direction) for part, own in owners.items() for direction in own]
        time = np.ones((1, 1)) if modes.splines is None else modes.splines
        blocks = []
        for run in runs:
            across, along = (
                one.ravel() for one in np.meshgrid(self.determined, range(len(time)), indexing="ij")
            )
            is_level = self.are_level(run.start, along)
            if model == "additive":
                across, along, is_level = (one[is_level | (across == 0)] for one in (across, along, is_level))
            # A covariate's effect is as smooth in time as the interaction.
            parts = (
                self.parts_of(np.minimum(across, 1), is_level) if is_split else np.full(len(across), "all")
            )
            in_time = np.ones(len(along)) if modes.splines is None else modes.roughness[along]
            table = np.array(
                [
                    (in_time if way == "time" else self.directions[way][across]) * (parts == part)
                    for part, way in names
                ]
            )
            if modes.splines is not None:
                blocks.append(self._block(scores[:, :, None], time, across, along, table))
                continue
            by_mode = np.array([[way == "time"] for _, way in names])
            block = self._block(scores[:, None, run], time, across, along, table * ~by_mode)
            blocks.append(replace(block, bending=table * by_mode, roughness=modes.roughness[run]))
        used = np.any(
            [(one.penalties + one.bending * one.roughness.max()).any(axis=1) for one in blocks], axis=0
        )
        return PSplineProblem(
            [replace(one, penalties=one.penalties[used], bending=one.bending[used]) for one in blocks],
            [name for name, is_used in zip(names, used, strict=True) if is_used],
        )

    def _block(
        self, responses: Array, time: Array, across: Index, along: Index, penalties: Array
    ) -> PSplineBlock:
        no_roughness = np.zeros(responses.shape[2])
        return PSplineBlock(
            self.space, self.gram, time, across, along, responses, penalties, 0 * penalties, no_roughness
        )
