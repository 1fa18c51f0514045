"""Fit the method: its variogram or its surfaces."""

import pyarrow as pa

from fkrig_cli.methods.kriging.model import Model, fit_model
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.variogram.empirical import Binning, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.stages.common import training_for


def run(context: Context) -> Model:
    training, method = training_for(context), context.settings.krige.method
    model = fit_model(method, training)
    if method == "ordinary" and (context.settings.moments.drift or context.settings.sites.covariates):
        context.warn(
            "ordinary kriging uses no drift and no covariates; set krige.method to universal to use them"
        )
    context.warn(*model.notes)
    context.tables.add("variogram", _table(model.reference, training.options.variogram.binning))
    unit = "" if training.sites.centre is None else " km"
    context.conclude(
        _describe(model.reference.fit.variogram, unit),
        fit=context.settings.variogram.fit,
        distance_unit=unit.strip() or "as given",
        **model.reference.summary(),
        **({} if model.predictor is model.reference else {method: model.predictor.summary()}),
    )
    return model


def _table(kriging: TraceKriging, binning: Binning) -> pa.Table:
    """The empirical variogram of the curves less their drift, beside the model's values."""
    curves = kriging.system.residuals(kriging.curves) if kriging.drift.terms else kriging.curves
    empirical, variogram = empirical_variogram(kriging.sites, curves, binning), kriging.fit.variogram
    columns = {
        "distance": empirical.distance,
        "semivariance": empirical.semivariance,
        "pairs": empirical.pairs,
        "fitted": variogram(variogram.lags_towards(empirical.distance, empirical.direction)),
    }
    return pa.table(columns | ({"direction": empirical.direction} if binning.directions else {}))


def _describe(variogram: Variogram, unit: str) -> str:
    parameters = variogram.parameters()
    parts = [
        f"{name.replace('_', ' ')} {value:.4g}{unit * (name == 'range')}"
        for name, value in parameters.items()
        if name != "model"
    ]
    return f"{variogram.model}: {', '.join(parts)}"
