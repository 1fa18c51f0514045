"""Choosing the penalties and the numbers of components by cross-validation over days.

A held-out day is scored by its marginal likelihood. Scoring it at its own best scores would always favour
one more component. The choices are made in turn: the penalties on the means, the numbers of components, and
the penalties on those (Gervini 2019, section 3.2).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Map, Mask
from fkrig_cli.methods.cox.fit import Fit, Problem
from fkrig_cli.methods.cox.laplace import Factor
from fkrig_cli.methods.cox.sparse import where_events_are

FIRST_PENALTY = 1e-4
"""Over the number of days. The search goes from there by factors of ten, and this many at most:"""
MOST_DECADES = 5
ROUGH_TOLERANCE, LEAST_GAIN = 0.05, 0.5
"""Both in log likelihood."""
QUICK_TOLERANCE, QUICK_SHARE = 0.25, 0.15
"""A quick search errs by about one in the held-out log likelihood, whose standard error is several."""
MOST_FOR_QUICK = 500
"""With no more events a day, its coarser nodes and numbers add next to nothing to that."""
UNSEEN = 0.002
"""The share of an integral by which a finer quadrature may differ, before the fit is finished on that."""


@dataclass(frozen=True)
class ModelRequest:
    """For one factor. None leaves the choice to cross-validation, which takes from 1 to `most` components."""

    components: int | None = None
    mean_penalty: float | None = None
    component_penalty: float | None = None
    most: int = 6


@dataclass(frozen=True, eq=False)
class Trial:
    """One setting in all folds. `held_out` (days,) is each day's log likelihood under the fit without it."""

    penalties: Array
    fits: Sequence[Fit]
    held_out: Array

    @property
    def counts(self) -> tuple[int, ...]:
        return self.fits[0].counts

    def beats(self, other: "Trial", standard_errors: float = 0) -> bool:
        gains = self.held_out - other.held_out
        return bool(gains.sum() > max(LEAST_GAIN, standard_errors * gains.std() * np.sqrt(len(gains))))


@dataclass(frozen=True, eq=False)
class Chosen:
    """The `problem` of all days, its `fit`, and every setting that was tried."""

    problem: Problem
    fit: Fit
    trials: Sequence[Trial]

    @cached_property
    def scores(self) -> Array:
        """Their posterior means, (days, scores)."""
        return (self.fit.root @ self.problem.posterior(self.fit).means)[0].T

    @property
    def unsettled_folds(self) -> int:
        return sum(int(np.sum(~fit.has_converged)) for trial in self.trials for fit in trial.fits)


def choose(
    factors: Sequence[Factor],
    sums: Array,
    requests: Sequence[ModelRequest],
    folds: int,
    seed: int,
    run: Map | None = None,
    finer: Sequence[Factor] | None = None,
    quick: Factor | None = None,
) -> Chosen:
    """With `run`, the folds are its tasks. Otherwise they go side by side, which suits small models.

    `finer` are the factors with more nodes. Those that give another integral serve for the last fit.
    `quick` is a lone factor with fewer nodes, on which the search may go, in single precision.
    """
    days = sums.shape[1]
    given = np.array(
        [[one.mean_penalty for one in requests], [one.component_penalty for one in requests]], float
    )
    least = np.array([_least_penalty(factor) for factor in factors]) / days
    penalties = np.where(np.isnan(given), np.maximum(FIRST_PENALTY / days, least), given)
    plain = Problem(factors, sums, np.ones((1, days)), penalties, np.eye(len(sums)))
    whole, mixing = where_events_are(plain)
    rough, counts = replace(whole, tolerance=ROUGH_TOLERANCE), [one.components or 0 for one in requests]
    trials: list[Trial] = []
    if np.isnan(given).any() or not all(counts):
        weights = training_days(days, folds, seed)
        parts = [replace(rough, weights=own) for own in (weights[:, None] if run else [weights])]
        search = _Search(parts, least, run or map)
        if quick and np.exp(factors[0].design[0] @ plain.flat_fit().mean[0]) <= MOST_FOR_QUICK:
            best, trials = search.quickly(quick.mixed(mixing), requests, np.isnan(given))
        else:
            best, trials = search.best(requests, np.isnan(given)), search.trials
        penalties, fit = best.penalties, best.fits[0].take(slice(1))
    else:
        fit = _grown_to(rough, counts)
    whole = replace(whole, penalties=penalties)
    fit = whole.solved(fit)
    if finer:
        days_own = fit.components[0] @ fit.root[0] @ fit.effects[0]
        surfaces = mixing @ (fit.mean.T + np.pad(days_own, [(0, 0), (1, 0)]))
        needed = [
            _fine_enough(one, fine, surfaces[at])
            for one, fine, at in zip(factors, finer, plain.rows, strict=True)
        ]
        if any(one is not other for one, other in zip(needed, factors, strict=True)):
            mixed = [one.mixed(mixing[at, at]) for one, at in zip(needed, plain.rows, strict=True)]
            plain, fit = replace(plain, factors=needed), replace(whole, factors=mixed).solved(fit)
    fit = plain.principal(replace(fit, mean=fit.mean @ mixing.T, components=mixing @ fit.components))
    return Chosen(replace(plain, penalties=penalties), fit, trials)


def training_days(days: int, folds: int, seed: int) -> Array:
    """(folds, days): 1 on the days that each fold is fitted to."""
    fold = np.random.default_rng(seed).permutation(days) % folds
    return np.asarray(fold != np.unique(fold)[:, None], float)


def are_bunched(factors: Sequence[Factor], sums: Array) -> Mask:
    """Whether each factor's events sit on so few points that its fit would spike between the nodes.

    At the optimum, twice the penalty is the sum over events of how far log λ there exceeds its fitted mean.
    That is about ½ for each event at a lone peak in time, and far more where the nodes miss the peak.
    """
    problem = pooled_problem(factors, sums.sum(axis=1, keepdims=True))
    least, flat = problem.penalties[0], problem.flat_fit()
    mean, events = problem.solved(flat).mean[0], np.exp(factors[0].design[0] @ flat.mean[0, problem.rows[0]])
    roughness = [mean[at] @ one.roughness @ mean[at] for one, at in zip(factors, problem.rows, strict=True)]
    return np.asarray(2 * least * roughness > events / 2)


def pooled_problem(factors: Sequence[Factor], totals: Array) -> Problem:
    """A fit to each column of `totals` (coefficients, fits) as if it were one day, at the least penalties."""
    least = np.array([[_least_penalty(factor) for factor in factors]] * 2)
    return Problem(factors, totals, np.eye(totals.shape[1]), least, np.eye(len(totals)), ROUGH_TOLERANCE)


def _fine_enough(factor: Factor, finer: Factor, surfaces: Array) -> Factor:
    """`surfaces` (size, 1 + days) are the coefficients of the mean, and then of each day."""
    gaps = np.abs(finer.log_integrals(surfaces) - factor.log_integrals(surfaces))
    return factor if max(gaps[0], gaps[1:].mean()) <= UNSEEN else finer


def _least_penalty(factor: Factor) -> float:
    """Times the days. With less, a typical function of the basis could change log λ by over one unpunished.

    Where events repeat at stations or on the hour, cross-validation would otherwise go on towards spikes.
    """
    typical = np.median(np.linalg.eigvalsh(factor.roughness))
    return float(1 / (2 * typical)) if typical > 1 else 0.0


def _grown_to(problem: Problem, counts: Sequence[int]) -> Fit:
    fit = problem.flat_fit()
    for _, factor in sorted((rank, factor) for factor, count in enumerate(counts) for rank in range(count)):
        fit = problem.grown(problem.solved(fit), factor)
    return fit


def _attempt(task: tuple[Problem, Fit, int | None]) -> tuple[Fit, Array]:
    problem, fit, factor = task
    fit = problem.solved(fit if factor is None else problem.grown(fit, factor))
    return fit, np.sum(problem.posterior(fit).log_likelihood, axis=0, where=problem.weights == 0)


class _Diverged(Exception):
    pass


@dataclass(frozen=True, eq=False)
class _Search:
    """Unless it `is_patient`, a fit that fails to converge ends it.

    Each fold starts flat. From a fit to all days, a rough one would keep a trace of those that it holds out.
    """

    parts: Sequence[Problem]
    least: Array
    run: Map
    is_patient: bool = True
    trials: list[Trial] = field(default_factory=list, init=False)

    def quickly(
        self, coarse: Factor, requests: Sequence[ModelRequest], is_free: Array
    ) -> tuple[Trial, list[Trial]]:
        """With the trials. If a fit runs off into a spike between the coarse nodes, the full ones serve."""
        factors = [coarse.in_single_precision]
        parts = [
            replace(part, factors=factors, tolerance=QUICK_TOLERANCE, day_share=QUICK_SHARE)
            for part in self.parts
        ]
        quick = replace(self, parts=parts, is_patient=False)
        try:
            return quick.best(requests, is_free), quick.trials
        except (_Diverged, np.linalg.LinAlgError):
            return self.best(requests, is_free), self.trials

    def best(self, requests: Sequence[ModelRequest], is_free: Array) -> Trial:
        first = self.parts[0]
        best = self._tried(first.penalties, [part.flat_fit() for part in self.parts])
        for factor in np.flatnonzero(is_free[0]).tolist():
            best = self._walk(best, (0, factor))
        growing = list(range(len(requests)))
        while growing:
            factor = growing.pop(0)
            count, request = best.counts[factor], requests[factor]
            if count < (request.components or min(request.most, first.factors[factor].size)):
                trial = self._tried(best.penalties, best.fits, factor)
                if request.components or not count or trial.beats(best, standard_errors=1):
                    best = trial
                    growing.append(factor)
        for factor in np.flatnonzero(is_free[1]).tolist():
            best = self._walk(best, (1, factor))
        return best

    def _walk(self, best: Trial, which: tuple[int, int]) -> Trial:
        """Towards smoother fits, or failing that towards rougher ones, for as long as they are better."""
        start = best
        for change in (10, 0.1):
            for _ in range(MOST_DECADES):
                penalties = best.penalties.copy()
                penalties[which] *= change
                if penalties[which] < self.least[which[1]] or not (
                    trial := self._tried(penalties, best.fits)
                ).beats(best):
                    break
                best = trial
            if best is not start:
                break
        return best

    def _tried(self, penalties: Array, starts: Sequence[Fit], grown: int | None = None) -> Trial:
        tasks = [
            (replace(part, penalties=penalties), fit, grown)
            for part, fit in zip(self.parts, starts, strict=True)
        ]
        fits, held_out = zip(*self.run(_attempt, tasks), strict=True)
        if not (self.is_patient or all(fit.has_converged.all() for fit in fits)):
            raise _Diverged
        self.trials.append(Trial(penalties, fits, np.sum(held_out, axis=0)))
        return self.trials[-1]
