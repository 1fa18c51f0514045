"""The functional linear model, and its two spatial autoregressions (book, chapter 12)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.regression import EXPANSIONS, inference
from fkrig_cli.methods.regression.base import (
    EffectTest,
    FitSummary,
    ParameterEstimate,
    PredictedResponse,
    RegressionFit,
    RegressionOptions,
    SiteRegressors,
    covariate_label,
)
from fkrig_cli.methods.regression.coefficient import CoefficientCurve, PlausibleCurve
from fkrig_cli.methods.regression.expansions import identified
from fkrig_cli.methods.regression.filters import SpatialFilter
from fkrig_cli.methods.regression.likelihood import FilteredFit, filtered_fit, spatial_fit
from fkrig_cli.methods.regression.newcomers import Newcomers

MOST_TRIED, SITES_EACH = 15, 4
"""Sizes go up to 15, or to one for every four sites."""
NEAR_BOUND, NEGLIGIBLE = 0.99, 1e-6
MAYBE_UNEVEN, UNEVEN = 2.33, 3.0
"""Of `inference.unevenness`. Beyond the first at any size, the test is the robust one. Beyond the second at
the chosen size, there is a warning."""
BAND_PENALTY = 2.5
"""In the band, a size counts by its likelihood × exp(−size × this / 2). In simulations, AIC's 2 gave bands
that were too wide, and BIC's log n gave 90% bands that held two thirds."""


@dataclass(frozen=True, eq=False)
class CurveRegression(RegressionFit):
    """The design is a constant, the centred covariates and the scores. Without `space`, λ is zero."""

    sites: SiteRegressors
    response: Array
    options: RegressionOptions
    space: SpatialFilter | None = None
    is_lag: bool = False

    @cached_property
    def level(self) -> float:
        """Taken from the response. Under standardised weights, it is the lag of a site with no neighbour."""
        is_raw_lag = self.is_lag and not self.options.rule.standardise
        return 0.0 if is_raw_lag else float(self.response.mean())

    @cached_property
    def directions(self) -> list[Array]:
        """For each size that is tried."""
        sites = self.sites
        others = np.linalg.qr(self._design(sites, sites.curves[:0]))[0]
        most = int(np.clip((len(sites) - others.shape[1]) // SITES_EACH, 1, MOST_TRIED))
        by_size: dict[int, Array] = {}
        for size in sorted(self.options.components) or range(1, most + 1):
            found = identified(sites, EXPANSIONS[self.options.basis](sites, size), others)
            if 0 < len(found) <= len(sites) - others.shape[1] - 2:
                by_size.setdefault(len(found), found)
        if not by_size:
            raise DataError(
                f"the curves of these {len(sites)} sites add nothing to the covariates in the "
                f"{self.options.basis} basis. Use another regress.basis, more regress.components, or fewer "
                "covariates."
            )
        return list(by_size.values())

    @cached_property
    def trials(self) -> list[FilteredFit]:
        return [self._fitted(one, is_exact=False) for one in self.directions]

    @cached_property
    def criteria(self) -> dict[str, Array]:
        deviances = np.array([-2 * one.log_likelihood for one in self.trials])
        counts = np.array([len(one.coefficients) + 1 + bool(self.space) for one in self.trials])
        return {
            "aic": deviances + 2 * counts,
            "bic": deviances + np.log(len(self.sites)) * counts,
            "cv": np.array([np.mean(one.left_out**2) for one in self.trials]),
        }

    @cached_property
    def chosen(self) -> int:
        return int(np.argmin(self.criteria[self.options.criterion]))

    @cached_property
    def fit(self) -> FilteredFit:
        if self.space and self.options.is_exact:
            return self._fitted(self.directions[self.chosen], is_exact=True)
        return self.trials[self.chosen]

    @cached_property
    def has_robust_test(self) -> bool:
        """Under unequal errors, the F test finds an effect about three times as often as it should."""
        return self.options.sandwich or max(map(inference.unevenness, self.trials)) > MAYBE_UNEVEN

    def predict(self, targets: SiteRegressors) -> PredictedResponse:
        fit, directions = self.fit, self.directions[self.chosen]
        design = self._design(targets, directions)
        values, variances = design @ fit.coefficients, np.ones(len(targets))
        is_alone = np.zeros(len(targets), bool)
        if self.space:
            newcomers = self.sites.once(
                ("newcomers", self.options.rule), lambda: Newcomers(self.options.rule, self.sites)
            )
            known, trend = self.response - self.level, self._design(self.sites, directions) @ fit.coefficients
            if self.is_lag:
                values, variances, is_alone = newcomers.conditional(
                    targets, fit.spatial, known, trend, values
                )
            else:
                shared, variances, is_alone = newcomers.conditional(
                    targets, fit.spatial, known - trend, 0 * trend, 0 * values
                )
                values = values + shared
        design[:, 0] = 0  # an error in the intercept is the same everywhere, and the neighbours mend it
        leverages = squared_norms(scipy.linalg.solve_triangular(fit.triangle, design.T, trans="T").T)
        return PredictedResponse(self.level + values, np.sqrt(variances + leverages), is_alone)

    def summary(self) -> FitSummary:
        fits = [self.fit if at == self.chosen else one for at, one in enumerate(self.trials)]
        has_links = self.space and self.space.matrix.nnz
        traces = self.space.traces(self.fit.spatial, self.options.seed) if self.space and has_links else None
        covariances = [
            inference.parameter_covariance(one, traces, is_lag=self.is_lag, sandwich=self.options.sandwich)
            for one in fits
        ]
        sizes = np.array([len(one) for one in self.directions])
        curve, test = self._of_the_curve(fits, covariances)
        tests = [test]
        if traces:
            plain = filtered_fit(
                self._design(self.sites, self.directions[self.chosen]), self.response - self.level
            )
            gain = max(2 * (self.fit.log_likelihood - plain.log_likelihood), 0)
            tests.append(EffectTest("no_spatial", gain, 1, float(scipy.special.chdtrc(1, gain))))
        return FitSummary(
            self._parameters(covariances[self.chosen]),
            curve,
            tests,
            {"sizes": {"components": sizes, **self.criteria, "chosen": sizes == sizes[self.chosen]}},
            {
                "components": int(sizes[self.chosen]),
                "log_likelihood": self.fit.log_likelihood,
                "robust_test": self.has_robust_test,
            },
            self._notes(),
        )

    def _design(self, places: SiteRegressors, directions: Array) -> Array:
        sites = self.sites
        covariates = (places.covariates - sites.covariates.mean(axis=0))[:, sites.independent]
        centred = sites.centred if places is sites else places.curves - sites.mean_curve
        return np.column_stack([np.ones(len(places)), covariates, centred @ directions.T])

    def _fitted(self, directions: Array, *, is_exact: bool) -> FilteredFit:
        design, response = self._design(self.sites, directions), self.response - self.level
        if not self.space:
            return filtered_fit(design, response)
        return spatial_fit(design, response, self.space, is_lag=self.is_lag, is_exact=is_exact)

    def _parameters(self, covariance: Array) -> list[ParameterEstimate]:
        """The intercept is that of the response and the covariates as given, and of centred curves."""
        fit, sites = self.fit, self.sites
        size, has_spatial = len(fit.coefficients), len(covariance) > len(fit.coefficients) + 1
        variance = fit.squares / (len(sites) if has_spatial else len(sites) - size)
        values, change = np.r_[fit.coefficients, variance, fit.spatial], np.eye(size + 2)
        change[0, 1 : 1 + len(sites.independent)] = -sites.covariates.mean(axis=0)[sites.independent]
        change[0, -1] = -self.level if self.is_lag else 0.0
        values, change = change @ values, change[: len(covariance), : len(covariance)]
        values[0] += self.level
        names = [
            "intercept",
            *(covariate_label(sites.names[at]) for at in sites.independent),
            *(f"component_{number + 1}" for number in range(len(self.directions[self.chosen]))),
            "variance",
            "spatial",
        ]
        errors = np.sqrt(np.maximum((change @ covariance @ change.T).diagonal(), 0))
        found = [ParameterEstimate(*one) for one in zip(names, values, errors, strict=False)]
        return found[size + 1 :] + found[: size + 1]

    def _of_the_curve(
        self, fits: list[FilteredFit], covariances: list[Array]
    ) -> tuple[CoefficientCurve, EffectTest]:
        """Both allow for the choice of size."""
        count, first = len(self.sites), 1 + len(self.sites.independent)
        shares = scipy.special.softmax(
            [one.log_likelihood - BAND_PENALTY / 2 * len(one.coefficients) for one in self.trials]
        )
        rivals, statistics, p_values, scores = [], [], [], []
        for fit, covariance, directions, share in zip(
            fits, covariances, self.directions, shares, strict=True
        ):
            size = len(fit.coefficients)
            own, block = fit.coefficients[first:], covariance[first:size, first:size]
            if self.space and not self.options.sandwich:  # the likeliest σ² is too small
                block = block * count / (count - size - 1)
            errors = inference.square_root(block) @ directions
            rivals.append(PlausibleCurve(share, own @ directions, errors, count - size))
            scores.append(np.linalg.qr(fit.design)[0][:, first:])
            if self.has_robust_test:
                statistics.append(inference.robust_score_statistic(fit, scores[-1]))
                # As a share of the number of sites, it is a squared cosine.
                p_values.append(
                    scipy.special.betaincc(
                        len(own) / 2, (count - len(own)) / 2, min(statistics[-1] / count, 1)
                    )
                )
            else:
                statistics.append(inference.wald_statistic(own, block))
                p_values.append(scipy.special.fdtrc(len(own), count - size, statistics[-1] / len(own)))
        best = int(np.argmin(p_values))
        p_value = inference.least_p_value(np.array(p_values), scores, self.options.seed)
        return (
            CoefficientCurve(rivals[self.chosen], [one for one in rivals if one.share > NEGLIGIBLE]),
            EffectTest("no_effect", statistics[best], len(self.directions[best]), p_value),
        )

    def _notes(self) -> list[str]:
        notes, asked, size = [], self.options.components, len(self.directions[self.chosen])
        if self.space and abs(self.fit.spatial) * self.space.radius > NEAR_BOUND:
            notes.append(
                f"the spatial parameter, {self.fit.spatial:.3g}, is at the edge of its range, where its "
                "standard error means little. Add covariates that carry any trend, or change regress.weights"
            )
        if not self.options.sandwich and inference.unevenness(self.fit) > UNEVEN:
            notes.append(
                "the errors are larger at sites with unusual curves or covariates, so the standard errors "
                "and the band may be too small. Set regress.sandwich to true"
            )
        if asked and size not in asked:
            notes.append(
                f"the number of components is {size}, and not as in regress.components. Fourier "
                "waves come in pairs, and directions in which the curves do not differ are left out"
            )
        if not asked and size >= MOST_TRIED:
            notes.append(
                f"the most components that were tried, {size}, were the best. List more in regress.components"
            )
        return notes


def fit_linear(sites: SiteRegressors, response: Array, options: RegressionOptions) -> CurveRegression:
    return CurveRegression(sites, response, options)


def fit_lag(sites: SiteRegressors, response: Array, options: RegressionOptions) -> CurveRegression:
    return CurveRegression(sites, response, options, _filter(sites, options), is_lag=True)


def fit_error(sites: SiteRegressors, response: Array, options: RegressionOptions) -> CurveRegression:
    return CurveRegression(sites, response, options, _filter(sites, options))


def _filter(sites: SiteRegressors, options: RegressionOptions) -> SpatialFilter:
    """One for all the fits on these places, since its determinants are the dear part."""
    rule = options.rule
    return sites.places.once(
        ("filter", rule, sites.rows.tobytes()),
        lambda: SpatialFilter(rule.take(sites.rows).matrix(sites.places), rule.standardise),
    )
