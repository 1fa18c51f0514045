"""Fitting a variogram, together with the drift that it is measured from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.solver import kriging_system
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.registry import VARIOGRAM_FITS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels
from fkrig_cli.methods.variogram.blend import BLEND, fit_blend
from fkrig_cli.methods.variogram.criteria import Criterion
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.methods.variogram.search import Search

AUTOMATIC_MODELS = ("exponential", "spherical", "gaussian", "stable")
MOST_ROUNDS = 10
TOLERANCE = 1e-3


@dataclass(frozen=True)
class VariogramOptions:
    """Parameters in `held` keep their values. Of several `models`, the one with the least AIC is taken."""

    models: tuple[str, ...] = AUTOMATIC_MODELS
    fit: str = "reml"
    held: Mapping[str, float] = field(default_factory=dict)
    anisotropic: bool = False
    binning: Binning = field(default_factory=Binning)

    def steadied(self) -> "VariogramOptions":
        """The blend, unless these options ask for anything in particular."""
        return replace(self, models=(BLEND,)) if self == VariogramOptions(binning=self.binning) else self

    def for_derived_curves(self) -> "VariogramOptions":
        """For levels, shapes or other distances, to which held values and directions do not carry over."""
        return VariogramOptions(self.models, self.fit, binning=Binning()).steadied()

    def for_parts(self) -> "VariogramOptions":
        """For scores or windows of the curves. Held values carry over, except for the sills."""
        held = {
            name: value
            for name, value in self.held.items()
            if not (value and name in ("partial_sill", "nugget"))
        }
        return replace(self, held=held).steadied()

    @property
    def named_model(self) -> str:
        """For methods that cannot choose among models."""
        return self.models[0] if self.models != (BLEND,) else AUTOMATIC_MODELS[0]


@dataclass(frozen=True)
class VariogramFit:
    """The chosen model, the AIC of each that was tried, and the rounds of GLS that it took."""

    variogram: Variogram
    aic: Mapping[str, float] = field(default_factory=dict)
    rounds: int = 0
    notes: tuple[str, ...] = ()


def fit_variogram(sites: Places, curves: Array, drift: Drift, options: VariogramOptions) -> VariogramFit:
    """Fit to (sites, components) coefficients. Twin sites may raise the nugget, but never lower it.

    A likelihood takes a station that is listed twice as proof that there is no nugget, and the model then
    predicts other places badly. So twins join the fit only if they differ by more than it expects.
    """
    _, firsts, labels = np.unique(twin_labels(sites), return_index=True, return_inverse=True)
    is_likelihood = options.models == (BLEND,) or VARIOGRAM_FITS[options.fit].is_likelihood
    design = drift.design(sites)
    if len(firsts) == len(sites) or not is_likelihood or not _determines(design[firsts]):
        return _fit_with_drift(sites, curves, drift, options)
    rows = np.sort(firsts)
    fit = _fit_with_drift(sites.once("without twins", lambda: sites.take(rows)), curves[rows], drift, options)
    residuals = curves - design @ np.linalg.lstsq(design, curves)[0]
    between_twins = np.sum((residuals - residuals[firsts[labels]]) ** 2) / (2 * (len(sites) - len(firsts)))
    return fit if between_twins <= fit.variogram.nugget else _fit_with_drift(sites, curves, drift, options)


def _determines(design: Array) -> bool:
    """Whether these rows fix the drift, with two to spare."""
    return bool(np.linalg.matrix_rank(design) == design.shape[1] <= len(design) - 2)


def _fit_with_drift(sites: Places, curves: Array, drift: Drift, options: VariogramOptions) -> VariogramFit:
    """By iterated generalised least squares.

    Start from the OLS drift; fit the residuals' variogram; estimate the drift again under it; repeat
    until the drift settles. REML needs one round, as does a constant drift.
    """
    design = drift.design(sites)
    residuals = curves - design @ np.linalg.lstsq(design, curves)[0]
    variance = float(np.sum(residuals**2)) / max(len(sites) - design.shape[1], 1)
    if not sites.median_distance or variance <= 1e-24 * float(np.mean(curves**2)) * curves.shape[1]:
        return _without_information(options, variance)
    if options.models == (BLEND,):
        return VariogramFit(fit_blend(sites, residuals, design, sites.median_distance), rounds=1)

    kind: type[Criterion] = VARIOGRAM_FITS[options.fit]
    searches = [
        Search(model, options.held, options.anisotropic, sites.median_distance, variance)
        for model in options.models
    ]
    for rounds in range(1, MOST_ROUNDS + 1):
        criterion = kind(sites, residuals, design, options.binning, options.anisotropic)
        fits = {search.model: (*search.minimise(criterion), len(search.axes)) for search in searches}
        aic = {model: criterion.deviance(loss) + 2 * free for model, (_, loss, free) in fits.items()}
        # The first model is the safest, and gives way only to a clearly better one.
        best = min(aic, key=lambda model: aic[model] + 2 * (model != options.models[0]))
        variogram = fits[best][0]
        if not (drift.terms and kind.depends_on_drift_estimate):
            return VariogramFit(variogram, aic, rounds)
        previous, residuals = residuals, kriging_system(sites, variogram, drift).residuals(curves)
        if np.linalg.norm(residuals - previous) <= TOLERANCE * np.linalg.norm(previous):
            return VariogramFit(variogram, aic, rounds)
    note = f"the drift and the variogram had not settled after {MOST_ROUNDS} rounds of GLS; the last is used"
    return VariogramFit(variogram, aic, MOST_ROUNDS, (note,))


def _without_information(options: VariogramOptions, variance: float) -> VariogramFit:
    """What was held, over a pure nugget: the curves do not differ, or the sites do not."""
    parameters = {"partial_sill": 0.0, "range": 1.0, "nugget": variance} | dict(options.held)
    note = (
        "a variogram could not be fitted: the sites share one position, or what is kriged is the same at all"
    )
    return VariogramFit(Variogram(options.named_model, **parameters), notes=(note,))
