"""Cokriging under a linear model of coregionalisation: the total model (Mateu and Giraldo 2022, 4.3, 13.3).

Every score at every site helps to predict every other, with weight matrices that sum to the identity.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Mask, chunks, ratio, squared_norms
from fkrig_cli.methods.dense import DenseSolver, factorised, repair_notes, without_round_off
from fkrig_cli.methods.kriging.abilities import Exhibits
from fkrig_cli.methods.kriging.joint_scores import JointScores, joint_scores
from fkrig_cli.methods.kriging.options import ScoreOptions
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor, Rebuildable
from fkrig_cli.methods.kriging.trace import Field, TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training, Variable
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit, VariogramOptions
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.coregional import (
    Coregionalisation,
    CrossVariograms,
    ScoreBlock,
    cross_variograms,
    goulard_voltz,
)
from fkrig_cli.methods.variogram.models import Variogram

MOST_OBSERVATIONS = 6000
KEPT_CORRELATION = 0.9
"""Variograms from different sets of sites disagree, and the fit then makes scores perfectly correlated."""


@dataclass(frozen=True, eq=False)
class CokrigingSystem:
    """C = Σₗ Rₗ ⊗ Bₗ over the scores that were seen, site by site, with one constraint for each score."""

    blocks: Sequence[ScoreBlock]
    model: Coregionalisation

    def predict(self, targets: Places, loadings: Array) -> tuple[Array, Array]:
        """The curves that `loadings` (scores, components) make of the scores, and their variance."""
        left, singular, right = np.linalg.svd(loadings, full_matrices=False)
        mixtures, white = (left * singular)[:, singular > 1e-12 * singular[0]].T, self._white_scores
        means, variance = np.empty((len(targets), len(mixtures))), np.empty(len(targets))
        prior = np.sum(mixtures @ self.model.sills.sum(axis=0) * mixtures)
        for part in chunks(len(targets), len(mixtures) * len(white)):
            some = targets.take(part)
            covariance = np.hstack([self._covariance(some, mixtures, at) for at in range(len(self.blocks))])
            weights, gap, explained = self._solver[0].solve(covariance, np.tile(mixtures, (len(some), 1)))
            means[part] = (weights @ white).reshape(len(some), -1)
            variance[part] = prior + (squared_norms(gap) - explained).reshape(len(some), -1).sum(axis=1)
        return means @ right[: len(mixtures)], without_round_off(variance, float(prior), "cokriging")

    @property
    def notes(self) -> list[str]:
        return repair_notes("cokriging", self._solver[1])

    def _covariance(self, places: Places, mixtures: Array, block: int, *, is_itself: bool = False) -> Array:
        """Between mixtures (some, scores) of the scores at the places, and one block's observations."""
        sites = self.blocks[block].sites
        coincide = np.eye(len(sites)) if is_itself else places.distances(sites) <= 1e-10 * sites.width
        correlations = self.model.correlations(
            places, sites, ratio(coincide, coincide.sum(axis=1, keepdims=True))
        )
        sills = mixtures @ self.model.sills @ self._selectors[block].T
        return np.einsum("lps,lmk->pmsk", correlations, sills).reshape(len(places) * len(mixtures), -1)

    @cached_property
    def _selectors(self) -> list[Array]:
        counts = [block.scores.shape[1] for block in self.blocks]
        return np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])

    @cached_property
    def _solver(self) -> tuple[DenseSolver, float]:
        if (count := sum(block.scores.size for block in self.blocks)) > MOST_OBSERVATIONS:
            raise DataError(
                f"cokriging would solve for {count:,} scores at once, and the limit is "
                f"{MOST_OBSERVATIONS:,}. Lower krige.components, choose a region with sites.where, or set "
                "krige.method to scores."
            )
        rows = list(zip(self.blocks, self._selectors, strict=True))
        covariance = np.block(
            [
                [self._covariance(block.sites, own, k, is_itself=j == k) for k in range(len(rows))]
                for j, (block, own) in enumerate(rows)
            ]
        )
        factor, added = factorised(covariance, "cokriging")
        return DenseSolver(
            factor, np.vstack([np.tile(own, (len(block.sites), 1)) for block, own in rows])
        ), added

    @cached_property
    def _white_scores(self) -> Array:
        return self._solver[0].whiten(np.concatenate([block.scores.ravel() for block in self.blocks]))


@dataclass(frozen=True, eq=False)
class Cokriging(Rebuildable):
    """Predicts the first of `variables`. Hiding a site hides all its variables, and fits the sills again.

    `rest` is the variogram of what the scores leave of the curves. Its weights also carry replicates.
    """

    most_folds = 60

    variables: tuple[Variable, ...]
    options: ScoreOptions
    fitting: VariogramOptions
    structures: tuple[Variogram, ...]
    rest: VariogramFit

    @property
    def sites(self) -> Places:  # type: ignore[override]
        return self.variables[0].sites

    @property
    def scalar_share(self) -> float:
        return 0.0

    def predict(self, targets: Places) -> Prediction:
        if self._decoupled:
            kriged = [(field, field.kriging.predict(targets)) for field in self._decoupled]
            means = np.sum([field.as_curves(one.means) for field, one in kriged], axis=0)
            variance = np.sum([field.size * one.own_variance for field, one in kriged], axis=0)
        else:
            means, variance = self._system.predict(targets, self.scores.loadings)
        rest = self._remainder.predict(targets)
        if self.options.remainder:
            return Prediction(self.scores.own.mean + means + rest.means, rest.weigh, variance + rest.variance)
        return Prediction(
            self.scores.own.mean + means, rest.weigh, variance + squared_norms(self._remainder.curves).mean()
        )

    def on(self, kept: Mask) -> Predictor:
        """A variable with too little left drops out. If that is the first, it is kriged alone."""
        first, *others = self.variables
        if not (first := first.take(kept)).can_be_cokriged:
            return TraceKriging(first.sites, first.curves, Drift(), self.rest)
        left = (one.take(self.sites.take(~kept).nearest(one.sites)[0][:, 0] > 0) for one in others)
        variables = first, *(one for one in left if one.can_be_cokriged)
        most = min(
            int(np.linalg.matrix_rank(one.curves - one.curves.mean(axis=0), rtol=1e-6)) for one in variables
        )
        count = self.options.components and min(self.options.components, most)
        return replace(self, variables=variables, options=replace(self.options, components=count))

    @property
    def fields(self) -> Sequence[Field]:
        return (*self._decoupled, Field(self._remainder)) if self._decoupled else ()

    @cached_property
    def scores(self) -> JointScores:
        return joint_scores(self.variables, self.options)

    @cached_property
    def empirical(self) -> CrossVariograms:
        found = cross_variograms(self.scores.blocks, self.fitting.binning)
        if not found.pairs.sum(axis=0).diagonal().all():
            raise DataError("no two sites of a variable lie apart and within variogram.cutoff. Raise it.")
        return found

    @cached_property
    def model(self) -> Coregionalisation:
        fitted = goulard_voltz(self.empirical, self.structures, 0 if self.fitting.fit == "ols" else 2)
        kept = KEPT_CORRELATION if len(self.scores.blocks) > 1 else 1
        return replace(fitted, sills=fitted.sills * np.maximum(kept, np.eye(len(self.scores.names))))

    def exhibits(self) -> Exhibits:
        found, names = self.empirical, np.array(self.scores.names)
        first, second, ring = np.nonzero(np.moveaxis(np.triu(found.pairs), 0, -1))
        columns = {
            "distance": found.distance,
            "semivariance": found.semivariance,
            "pairs": found.pairs.astype(int),
            "fitted": self.model(found.distance),
        }
        table = {"first": names[first], "second": names[second]} | {
            name: one[ring, first, second] for name, one in columns.items()
        }
        return Exhibits(self.scores.own, {"cross_variograms": table})

    def summary(self) -> dict[str, Any]:
        return {
            "variables": [one.name for one in self.variables],
            "scores": self.scores.names,
            "shares": self.scores.own.shares,
            "structures": [
                {"model": "nugget"},
                *({"model": one.model, "range": one.range} for one in self.structures),
            ],
            "sills": self.model.sills,
        }

    @property
    def notes(self) -> list[str]:
        repairs = [field.kriging.system.notes for field in self._decoupled] or [self._system.notes]
        return [
            *self.model.notes,
            *chain(*repairs),
            *self._remainder.system.notes,
        ]

    @cached_property
    def _system(self) -> CokrigingSystem:
        return CokrigingSystem(self.scores.blocks, self.model)

    @cached_property
    def _decoupled(self) -> tuple[Field, ...]:
        """One block under one structure needs only scalar kriging, which also suits a large network."""
        if len(self.scores.blocks) > 1 or len(self.structures) > 1:
            return ()
        vectors, variograms = self.model.decoupled()
        fields, loadings = (
            self.scores.blocks[0].scores @ vectors,
            np.linalg.solve(vectors, self.scores.loadings),
        )
        return tuple(
            Field(TraceKriging(self.sites, fields[:, [k]], Drift(), VariogramFit(variogram)), loadings[k])
            for k, variogram in enumerate(variograms)
        )

    @cached_property
    def _remainder(self) -> TraceKriging:
        return TraceKriging(self.sites, _left_by(self.scores, self.variables[0]), Drift(), self.rest)


def fit_cokriging(training: Training) -> Cokriging:
    others = (
        replace(one, sites=replace(one.sites, vertical=training.sites.vertical))
        for one in training.others
        if one.can_be_cokriged
    )
    variables = Variable(training.name, training.sites, training.moments.means), *others
    options, fitting = training.options.scores, training.options.variogram
    if not variables[0].can_be_cokriged:
        raise DataError(
            "cokriging needs three sites or more, whose curves differ. Set krige.method to auto, or leave "
            "this variable out."
        )
    scores, own = joint_scores(variables, options), variables[0]
    if fitting.named_model == "power":
        raise DataError(
            "cokriging needs structures with a sill, and the power model has none. Choose another "
            "variogram.model."
        )
    held = {name: value for name, value in fitting.held.items() if name in ("range", "shape")}
    if not (ranges := options.ranges or [held[name] for name in held.keys() & {"range"}]):
        # The range is that of all the scores together, at the sites that tell most about it.
        block = max(scores.blocks, key=lambda one: len(one.sites))
        found = fit_trace(
            block.sites, block.scores, (), VariogramOptions((fitting.named_model,), held=held)
        ).fit.variogram
        ranges, held["shape"] = (
            [float(np.clip(found.range, 0.02 * block.sites.width, 1.5 * block.sites.width)) or 1.0],
            found.shape,
        )
    structures = tuple(
        Variogram(fitting.named_model, 1.0, one, shape=held.get("shape", 1.0)) for one in ranges
    )
    rest = _left_by(scores, own)
    rest = rest if np.sum(rest**2) > 1e-14 * np.sum(own.curves.var(axis=0)) else 0 * rest
    return Cokriging(
        variables, options, fitting, structures, fit_trace(own.sites, rest, (), fitting.for_parts()).fit
    )


def _left_by(scores: JointScores, variable: Variable) -> Array:
    return variable.curves - scores.own.mean - scores.own.scores @ scores.own.directions
