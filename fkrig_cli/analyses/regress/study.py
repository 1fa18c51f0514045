"""The methods' fits and held-out predictions for one response."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fkrig_cli.analyses.regress.plan import RegressionPlan
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.regression import REGRESSION_KINDS, REGRESSIONS
from fkrig_cli.methods.regression.base import FitSummary, PredictedResponse, RegressionFit, SiteRegressors

CLEAR = 1.64
"""Standard errors."""
TIE = 1e-9
"""Of the response's standard deviation. Of methods that are so close, the plainest is taken."""


@dataclass(frozen=True, eq=False)
class RegressionStudy:
    """Each method's held-out predictions: from the sites' `given` curves, and from `kriged` ones.

    Those are empty unless a target needs them. `variances` are the kriged curves'.
    """

    plan: RegressionPlan
    sites: SiteRegressors
    response: Array
    folds: Folds
    given: dict[str, PredictedResponse]
    kriged: dict[str, PredictedResponse]
    variances: Array
    _fits: dict[str, RegressionFit] = field(default_factory=dict)

    def rmse(self, held_out: PredictedResponse) -> float:
        return float(np.sqrt(np.mean((held_out.values - self.response) ** 2)))

    @cached_property
    def method(self) -> str:
        return self._best(self.given, self.plan.candidates)

    @cached_property
    def kriged_method(self) -> str:
        return self._best(self.kriged, self.plan.candidates) if self.kriged else self.method

    @cached_property
    def tested(self) -> str:
        """The best of those that have a test of no effect."""
        if REGRESSION_KINDS[self.method].has_test:
            return self.method
        return self._best(
            self.given, tuple(one for one in self.plan.scored[1:] if REGRESSION_KINDS[one].has_test)
        )

    @cached_property
    def fair_errors(self) -> Array:
        return self._errors_of_choice(self.given)

    @cached_property
    def fair_rmse(self) -> float:
        return float(np.sqrt(np.mean(self.fair_errors**2)))

    @cached_property
    def fair_kriged_rmse(self) -> float | None:
        return float(np.sqrt(np.mean(self._errors_of_choice(self.kriged) ** 2))) if self.kriged else None

    @property
    def beats_the_mean(self) -> bool:
        """By more than chance would, in squared errors at the held-out sites."""
        plain, own = (self.given["mean"].values - self.response) ** 2, self.fair_errors**2
        return bool(np.mean(plain - own) > CLEAR * np.std(plain - own) / np.sqrt(len(own)))

    def fit(self, method: str) -> RegressionFit:
        """To all the sites."""
        if method not in self._fits:
            self._fits[method] = REGRESSIONS[method](self.sites, self.response, self.plan.options)
        return self._fits[method]

    @cached_property
    def summaries(self) -> dict[str, FitSummary]:
        return {name: self.fit(name).summary() for name in dict.fromkeys([self.method, self.tested])}

    def _errors_of_choice(self, held_out: dict[str, PredictedResponse]) -> Array:
        """Each fold's errors by the candidate that did best in the other folds.

        The winner's own errors would be too small, since they are what made it the winner.
        """
        errors = np.array([held_out[name].values for name in self.plan.candidates]) - self.response
        totals, found = np.sum(errors**2, axis=1), np.zeros(len(self.response))
        for fold in self.folds:
            own = errors[:, fold.scored]
            found[fold.scored] = own[np.argmin(totals - np.sum(own**2, axis=1))]
        return found

    def _best(self, held_out: dict[str, PredictedResponse], among: tuple[str, ...]) -> str:
        errors = {name: self.rmse(held_out[name]) for name in among}
        return next(
            name for name in among if errors[name] <= min(errors.values()) + TIE * self.response.std()
        )
