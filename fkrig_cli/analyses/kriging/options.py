"""From config settings to the plain options that the methods take."""

from collections.abc import Mapping

from fkrig_cli.analyses.kriging.settings import KrigeSettings, KrigingConfig, VariogramSettings
from fkrig_cli.config.scalars import ALL
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.intake import distance_of
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.kriging.options import (
    ClassOptions,
    MethodOptions,
    ReplicatedOptions,
    ScoreOptions,
    SpaceTimeOptions,
)
from fkrig_cli.methods.kriging.training import Training, Variable
from fkrig_cli.methods.kriging.variogram_fit import AUTOMATIC_MODELS, VariogramOptions
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.registry import MOST_EXACT, NEIGHBOURS
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.tables.crs import Crs

MOST_SITES_AT_ONCE, MOST_NEIGHBOURS = 10_000, 500
"""In the one system of exact kriging, and in each target's own."""


def training_for(
    network: Network, moments: Moments, options: MethodOptions, variable: str, others: Mapping[str, Network]
) -> Training:
    variables = tuple(Variable.of(name, other.sample) for name, other in others.items())
    return Training(network.sample, moments, options, network.measurements, variable, variables)


def method_options(work: Work, config: KrigingConfig, crs: Crs, sites: int) -> MethodOptions:
    """The neighbourhood is settled for the whole network, so that every fold uses the same."""
    krige, variogram = config.krige, config.variogram
    neighbours = krige.neighbours or (NEIGHBOURS if sites > MOST_EXACT else None)
    if neighbours:
        limit = MOST_SITES_AT_ONCE if neighbours >= sites else MOST_NEIGHBOURS
        work.check_size(
            "krige.neighbours",
            "the sites in one system",
            min(neighbours, sites),
            limit,
            "Use fewer, or `auto`.",
        )
    replicated = ReplicatedOptions(
        **krige.model_dump(include={"explained", "counting_noise"}), **variogram.surfaces.model_dump()
    )
    return MethodOptions(
        config.moments.terms,
        config.moments.selects_drift,
        _variogram_options(work, variogram, crs),
        replicated,
        neighbours,
        _score_options(work, krige, variogram, crs),
        krige.windows,
        SpaceTimeOptions(**variogram.spacetime.model_dump()),
        ClassOptions(config.class_labels, krige.classes),
        psplines=krige.psplines.options(),
    )


def _score_options(work: Work, krige: KrigeSettings, variogram: VariogramSettings, crs: Crs) -> ScoreOptions:
    given = (
        Variogram(
            range=distance_of(work, "variogram.scores", one.range, crs) or 0.0,
            **one.model_dump(exclude={"range"}),
        )
        for one in variogram.scores
    )
    return ScoreOptions(
        None if krige.components == ALL else krige.components,
        krige.components == ALL,
        **krige.model_dump(include={"remainder", "simple", "scalar_weights"}),
        given=tuple(given),
        ranges=tuple(distance_of(work, "variogram.ranges", one, crs) or 0.0 for one in variogram.ranges),
    )


def _variogram_options(work: Work, settings: VariogramSettings, crs: Crs) -> VariogramOptions:
    held = settings.model_dump(
        include={"partial_sill", "nugget", "shape", "angle", "ratio"}, exclude_none=True
    )
    if (length := distance_of(work, "variogram.range", settings.range, crs)) is not None:
        held["shape" if settings.exponent_as_range else "range"] = length
    cutoff = distance_of(work, "variogram.cutoff", settings.cutoff, crs)
    return VariogramOptions(
        AUTOMATIC_MODELS if settings.model == "auto" else (settings.model,),
        settings.fit,
        held,
        anisotropic=settings.anisotropy or "angle" in held or held.get("ratio", 1) != 1,
        binning=Binning(settings.estimator, settings.bins, cutoff, settings.directions),
    )
