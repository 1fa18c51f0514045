"""Choosing the drift by cross-validation (Mateu and Giraldo 2022, sections 2.3.4 and 3.5.1)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.folds import leave_one_out, scored_in
from fkrig_cli.methods.kriging.external import ExternalDrift, fit_drift, with_best_window
from fkrig_cli.methods.kriging.predictor import Predictor
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.moments.terms import logged
from fkrig_cli.methods.space.places import Places

LEAST_GAIN = 0.02
SITES_PER_COLUMN = 4
SECOND_ORDER = {"x^2": {"x"}, "y^2": {"y"}, "x*y": {"x", "y"}}
"""Each needs these terms before it, or the drift would depend on the origin."""


def fit_universal(training: Training) -> TraceKriging | ExternalDrift:
    sites, basis, options = training.sites, training.sample.basis, training.options.variogram
    return fit_drift(sites, training.moments.means, basis, drift_terms(training), options)


def drift_terms(training: Training) -> tuple[str, ...]:
    """The terms that were listed; or those that cross-validation selects; or x, y and every covariate."""
    sites, options = training.sites, training.options
    if options.drift is not None:
        return options.drift
    if options.select_drift:
        return training.once(
            "drift", lambda: select_drift(sites, training.moments.means, training.sample.basis)
        )
    return (*sites.axes, *sites.covariates, *sites.curves)


def asked_terms(training: Training) -> tuple[str, ...]:
    """For methods with no drift by default: the scalar terms that were listed, or asked to be selected."""
    is_asked = training.options.drift is not None or training.options.select_drift
    return (
        tuple(term for term in drift_terms(training) if term not in training.sites.curves) if is_asked else ()
    )


def select_drift(sites: Places, curves: Array, basis: Basis) -> tuple[str, ...]:
    """Add the term that most lowers the leave-one-out error, for as long as that gain is clear.

    A clear gain is over 2% and over its own standard error. The variogram is fitted again after each step,
    and held while the next terms are compared.
    """
    folds = leave_one_out(sites)

    def errors(predictor: Predictor) -> Array:
        return squared_norms(predictor.held_out(folds).means - curves[scored_in(folds)])

    terms: tuple[str, ...] = ()
    while True:
        fit = fit_drift(sites, curves, basis, terms, VariogramOptions().steadied())
        kriging = fit.kriging if isinstance(fit, ExternalDrift) else fit
        before = errors(fit)
        gains = {
            term: before - errors(_with_terms(kriging, basis, (*terms, term)))
            for term in _next_terms(sites, terms)
        }
        clear = {
            term: gain.mean()
            for term, gain in gains.items()
            if gain.mean() > max(LEAST_GAIN * before.mean(), gain.std() / np.sqrt(len(gain)))
        }
        if not clear:
            return terms
        terms += (max(clear, key=clear.__getitem__),)


def _next_terms(sites: Places, terms: tuple[str, ...]) -> Iterator[str]:
    """A covariate may enter as it is or in logs, but not both ways."""
    offered = [[name] for name in (*sites.axes, *sites.curves)]
    offered += [[name, logged(name)] if sites.can_be_logged(name) else [name] for name in sites.covariates]
    offered += [[term] for term, parents in SECOND_ORDER.items() if parents <= set(terms)]
    for forms in offered:
        columns = 1 + sum(len(sites.levels.get(term, "..")) - 1 for term in (*terms, forms[0]))
        if not set(forms) & set(terms) and SITES_PER_COLUMN * columns <= len(sites):
            yield from forms


def _with_terms(kriging: TraceKriging, basis: Basis, terms: tuple[str, ...]) -> Predictor:
    names = tuple(term for term in terms if term in kriging.sites.curves)
    kriging = replace(kriging, drift=drift_over(kriging.sites, [term for term in terms if term not in names]))
    return with_best_window(kriging, basis, names) if names else kriging
