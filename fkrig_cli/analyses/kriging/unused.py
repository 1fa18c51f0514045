"""Warnings that name what the config gives and the chosen method passes over."""

from typing import Any

from fkrig_cli.analyses.kriging.settings import KrigingConfig
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.declarations import is_under
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.selection import asked_terms
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.registry import CANDIDATES, PREDICTORS, SILLS


def warn_of_unused_covariates(work: Work, model: Model, training: Training) -> None:
    method, uses, sites = model.method, model.entry.covariates, training.sites
    instead = " and ".join(name for name, entry in PREDICTORS.items() if entry.covariates == "all")
    has_drift = bool(training.options.drift) or training.options.select_drift
    if uses == "none" and (has_drift or sites.covariates or sites.curves):
        given = (["moments.drift"] if has_drift else []) + [*sites.covariates, *sites.curves]
        work.warn(
            f"the {method} method uses no drift and no covariates, and so not {some(given)}; {instead} do"
        )
    elif uses == "listed" and sites.covariates and not asked_terms(training):
        work.warn(
            f"the {method} method uses only the covariates in moments.drift; list some, or set it to auto"
        )
    elif uses != "all" and sites.curves:
        work.warn(f"the {method} method uses no covariate curves; {instead} do")


def warn_of_unused_keys(work: Work, config: KrigingConfig, model: Model, training: Training) -> None:
    given, method = _given_keys(config), model.method
    members = (CANDIDATES[name] for name in model.members)
    used = [
        key
        for entry in (model.entry, *(one for one in members if not one.is_set_by_auto))
        for key in entry.own_settings
    ]
    if training.options.classes.labels != "latent":
        used = [key for key in used if key != "krige.classes"]
    if not training.sample.is_events:
        used = [key for key in used if key != "krige.counting_noise"]

    foreign: dict[str, list[str]] = {}
    for key in given:
        owners = [
            name
            for name, entry in PREDICTORS.items()
            if any(is_under(key, own) for own in entry.own_settings)
        ]
        if owners and not any(is_under(key, own) for own in used):
            foreign.setdefault(" or ".join(owners), []).append(key)
    for methods, keys in foreign.items():
        why = (
            "with these data"
            if methods == method
            else f"on the {method} method, only with krige.method: {methods}"
        )
        work.warn(Minor(f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect {why}"))

    # A nugget of zero needs no unit, and so does carry over to the parts of a curve.
    unused = [key for key in model.entry.unused_settings if key in given]
    if model.entry.unused_settings == SILLS:
        unused = [key for key in unused if given[key]]
    if unused:
        work.warn(f"the {method} method fits its own covariance, without regard to {', '.join(unused)}")
    if "krige.neighbours" in given and not model.entry.uses_neighbours:
        work.warn(
            Minor(
                f"krige.neighbours has no effect on the predictions of the {method} method. Remove this key"
            )
        )


def _given_keys(config: KrigingConfig) -> dict[str, Any]:
    """Those that differ from their defaults, with their values."""
    given: dict[str, Any] = {"moments.drift": config.moments.drift} if config.moments.drift else {}
    for name, section in (("krige", config.krige), ("variogram", config.variogram)):
        for key, value in section.model_dump(exclude_defaults=True).items():
            is_section = isinstance(value, dict) and "value" not in value
            given |= (
                {f"{name}.{key}.{inner}": one for inner, one in value.items()}
                if is_section
                else {f"{name}.{key}": value}
            )
    return given
