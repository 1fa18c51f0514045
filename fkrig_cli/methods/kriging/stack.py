"""A weighted average of predictors, with the weights that did best on held-out sites."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, narrowed, ratio, squared_norms
from fkrig_cli.methods.folds import Folds, leave_one_out, scored_in
from fkrig_cli.methods.kriging.abilities import Trending, scalar_share
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.unaided import Unaided
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.moments.leverage import leverage
from fkrig_cli.methods.registry import BASELINES
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels

if TYPE_CHECKING:  # it loads Shapely
    from fkrig_cli.methods.kriging.tether import WallTether

SHRINKAGE = 2.0
SIMPLE_SHRINKAGE = 40.0
"""Over the sites squared: two baselines are soon told apart, but not by ten sites."""
FEW_SITES, SLIGHT_EVIDENCE = 10, 0.5
EVEN_EVIDENCE = 3.0
"""At this evidence the stack and the baselines count alike. Less is what choosing gains on pure noise."""
NEGLIGIBLE_TRUST = 0.02


@dataclass(frozen=True, eq=False)
class Stack(Predictor, Remembering):
    """`products` (rows, members, members) are the inner products of the members' held-out errors at `rows`.

    The variance is the members' mean variance, times the factor that makes it right on held-out sites. It
    grows, in units of the `typical_variance`, where a target's covariates are more unusual than any site's.
    """

    sites: Places
    members: Mapping[str, Predictor]
    rows: Index
    products: Array
    variance_factor: float = 1.0
    typical_variance: float = 0.0
    left_out: tuple[str, ...] = ()
    """Notes on candidates that were asked for and could not be fitted."""
    tether: "WallTether | None" = None

    @property
    def scalar_share(self) -> float:
        return 1 - float(self.shares @ [1 - scalar_share(member) for member in self.members.values()])

    @cached_property
    def shares(self) -> Array:
        return stacking_weights(self.products, self._are_simple, self._sites_per_place)

    @property
    def drifts(self) -> Sequence[Drift]:
        used = (member for member, share in zip(self.members.values(), self.shares, strict=True) if share)
        return [drift for member in used if isinstance(member, Trending) for drift in member.drifts]

    @cached_property
    def _are_simple(self) -> Mask:
        return np.isin(list(self.members), BASELINES)

    @cached_property
    def _sites_per_place(self) -> float:
        return len(self.sites) / (int(twin_labels(self.sites).max()) + 1)

    def predict(self, targets: Places) -> Prediction:
        combined = (
            self._tethered(self.tether, targets)
            if self.tether
            else self._of_members(lambda member: member.predict(targets), self.shares[None])
        )
        unusual = np.maximum(leverage(self.sites, targets) - self._greatest_leverage, 0)
        return replace(combined, variance=combined.own_variance + self.typical_variance * unusual)

    def _tethered(self, tether: "WallTether", targets: Places) -> Prediction:
        members = zip(self.members.items(), self.shares, strict=True)
        asked = {name: (share, one) for (name, one), share in members if share or name == tether.member}
        shares, is_anchor = np.array([share for share, _ in asked.values()]), np.isin([*asked], tether.member)
        found = [one.predict(targets) for _, one in asked.values()]
        departures = self.combine(found, shares[None]).means - found[is_anchor.argmax()].means
        kept = tether.kept(self.sites, targets, departures)[:, None]
        return self.combine(found, kept * shares + (1 - kept) * is_anchor)

    @cached_property
    def _greatest_leverage(self) -> float:
        return float(leverage(self.sites, self.sites).max())

    def held_out(self, folds: Folds) -> Prediction:
        return self.held_out_from(lambda member: member.held_out(folds), folds)

    def held_out_from(self, predict: Callable[[Predictor], Prediction], folds: Folds) -> Prediction:
        return self._of_members(predict, self.shares_in(folds))

    def shares_in(self, folds: Folds) -> Array:
        """For each scored site, the members' weights as the sites that its fold keeps choose them."""
        scored = scored_in(folds)
        shares = np.empty((len(scored), len(self.members)))
        for fold in folds:
            own = self.once(fold.hidden.tobytes(), partial(self._shares_without, fold.hidden))
            shares[scored.searchsorted(fold.scored)] = own
        return shares

    def _shares_without(self, hidden: Index) -> Array:
        products = self.products[~np.isin(self.rows, hidden)]
        return stacking_weights(products, self._are_simple, self._sites_per_place)

    def _of_members(self, predict: Callable[[Predictor], Prediction], shares: Array) -> Prediction:
        """Members without a share are not asked, unless only they have a variance."""
        members, is_asked = list(self.members.values()), shares.any(axis=0)
        found = {at: predict(members[at]) for at in np.flatnonzero(is_asked)}
        has_variance = [one.variance is not None for one in found.values()]
        if not shares[:, is_asked][:, has_variance].any(axis=1).all():
            found |= {at: predict(members[at]) for at in np.flatnonzero(~is_asked)}
        return self.combine(list(found.values()), shares[:, list(found)])

    def combine(self, predictions: Sequence[Prediction], shares: Array) -> Prediction:
        """The average under `shares` (targets or 1, members). At least one member must have a variance."""
        parts, means = list(zip(shares.T, predictions, strict=True)), np.zeros(predictions[0].means.shape)
        for share, part in parts:
            means += share[:, None] * part.means
        known = [(share + 1e-9, part.variance) for share, part in parts if part.variance is not None]
        total, weighers = sum(share for share, _ in known), [(share, part.weigh) for share, part in parts]
        return Prediction(
            means,
            lambda: sum(weigh() * share[:, None] for share, weigh in weighers),
            self.variance_factor * np.sum([share / total * variance for share, variance in known], axis=0),
        )

    @property
    def relative_errors(self) -> Array:
        errors = np.diag(self.products.mean(axis=0))
        return ratio(errors, errors.min(), otherwise=1.0)

    def summary(self) -> dict[str, Any]:
        standings = zip(self.members.items(), self.shares, self.relative_errors, strict=True)
        return {
            name: {"weight": share, "squared_error_over_best": error, **member.summary()}
            for (name, member), share, error in standings
        }

    @property
    def notes(self) -> list[str]:
        members = zip(self.members.values(), self.shares, strict=True)
        return [*self.left_out, *(note for member, share in members if share for note in member.notes)]


def stacking_weights(products: Array, are_simple: Mask, sites_per_place: float = 1.0) -> Array:
    """The best average of all members, as far as the evidence for it goes; else that of the simple ones.

    With S the mean of `products` over n sites, twins counted once, the evidence for weights w over the
    simple members' w₀ is E = n log(w₀ᵀSw₀ / wᵀSw).
    The result lies E⁴ / (E⁴ + 3⁴) of the way from w₀ to w.
    """
    sites, simple = len(products) / sites_per_place, np.zeros(len(are_simple))
    if not sites:
        return are_simple / are_simple.sum()
    mean = products.mean(axis=0)
    simple[are_simple] = simple_weights(mean[np.ix_(are_simple, are_simple)], sites)
    best = ridge_weights(mean, SHRINKAGE / sites)
    evidence = _evidence(mean, best, simple, sites)
    trust = evidence**4 / (evidence**4 + EVEN_EVIDENCE**4)
    # At either end, members with next to no share are spared the work of predicting.
    trust = np.clip((trust - NEGLIGIBLE_TRUST) / (1 - 2 * NEGLIGIBLE_TRUST), 0, 1)
    return (1 - trust) * simple + trust * best


def simple_weights(mean: Array, sites: float) -> Array:
    """Of the baselines, the last of which is the plainest. Many sites need evidence to depart from that."""
    weights, plainest = ridge_weights(mean, SIMPLE_SHRINKAGE / sites**2), np.eye(len(mean))[-1]
    evidence = _evidence(mean, weights, plainest, sites)
    doubt = max(1 - (FEW_SITES / sites) ** 2, 0) / (1 + (evidence / SLIGHT_EVIDENCE) ** 2)
    return weights + doubt * (plainest - weights)


def _evidence(mean: Array, weights: Array, over: Array, sites: float) -> float:
    gain = ratio(over @ mean @ over, max(weights @ mean @ weights, 1e-16 * mean.trace()), otherwise=1.0)
    return sites * float(np.log(max(float(gain), 1.0)))


def ridge_weights(mean: Array, ridge: float) -> Array:
    """Minimise wᵀSw + ridge · ‖w − 1/m‖² over w ≥ 0 with Σw = 1, with S scaled to a median diagonal of 1.

    The second term pulls towards the plain average of the m members, since a few dozen sites cannot tell
    close rivals apart. On the simplex it is a ridge on w, and the constraint is met by rescaling a
    non-negative solution.
    """
    unit = max(float(np.median(mean.diagonal())), 1e-10 * mean.trace())
    factor = np.linalg.cholesky(ratio(mean, unit) + ridge * np.eye(len(mean)))
    weights = scipy.optimize.nnls(factor.T, np.linalg.solve(factor, np.ones(len(mean))))[0]
    return weights / weights.sum()


def fit_stack(
    training: Training,
    members: Mapping[str, Predictor],
    unfair: Mask | None = None,
    tether: "WallTether | None" = None,
) -> Stack:
    """Errors are measured as validation measures them, on every replicate. `unfair` sites choose nothing."""
    sample, moments, folds = training.sample, training.moments, leave_one_out(training.sites)
    unaided = Unaided(sample, folds)
    held_out, rows = [unaided(member.held_out(folds)) for member in members.values()], scored_in(folds)
    products = np.empty((len(rows), len(members), len(members)))
    for part in chunks(len(rows), len(members) * moments.means.shape[1]):
        misses = np.stack([one.means[part] for one in held_out], axis=1) - moments.means[rows[part], None]
        misses = sample.as_scored(misses)
        products[part] = misses @ misses.mT
    if (replicates := sample.observed.shape[1]) > 1:
        departures = narrowed(sample.as_scored(moments.departures).reshape(len(training.sites), -1))
        weights = [part.weights for part in held_out]
        weights = [one if isinstance(one, np.ndarray) else one.tocsr() for one in weights]
        for part in chunks(len(rows), len(members) * departures.shape[1]):
            misses = (
                np.stack([one[part] @ departures for one in weights], axis=1) - departures[rows[part], None]
            )
            products[part] += misses @ misses.mT / replicates
    counted = slice(None) if unfair is None else ~unfair[rows]
    stack = Stack(training.sites, members, rows[counted], products[counted])
    combined = stack.combine(held_out, stack.shares[None])
    assert combined.variance is not None
    squares = squared_norms(combined.means - moments.means[rows]).sum()
    factor = float(ratio(squares, combined.variance.sum(), otherwise=1.0))
    if tether:
        departures = (combined.means - held_out[list(members).index(tether.member)].means)[counted]
        tether = replace(tether, length=float(np.sqrt(squared_norms(departures).max(initial=0))))
    return replace(stack, variance_factor=factor, typical_variance=float(squares) / len(rows), tether=tether)
