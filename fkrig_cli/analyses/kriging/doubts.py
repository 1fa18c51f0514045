"""Warnings that name the targets whose predictions deserve less trust."""

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.moments.leverage import far_outside
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import nearest_other_place

FAR = 3
"""Times the distance from a site to the next."""
FAR_OUT = 2
"""Times as far from the sites' centre, in a drift's terms, as the farthest site."""
WILD = 0.5
"""Of the data's range, beyond that range."""


def warn_of_distance(work: Work, sites: NamedPlaces, targets: NamedPlaces, nearest: Array) -> None:
    """A held-out site has near neighbours, so its errors say little about places that have none."""
    own = nearest_other_place(sites.places)
    typical, usual = float(np.median(nearest)), float(np.median(own))
    far = np.flatnonzero(nearest > FAR * np.quantile(own, 0.9))
    unit = f" {sites.distance_unit}".rstrip()
    if typical > max(FAR * usual, np.quantile(own, 0.9)):
        subject = f"the targets typically lie {typical:.3g}{unit} from a site"
    elif 4 * len(far) >= len(targets):
        typical = float(np.median(nearest[far]))
        subject = f"some targets ({some(targets.names(far))}) lie about {typical:.3g}{unit} from a site"
    else:
        return
    work.warn(
        f"{subject}, and the sites {usual:.3g}{unit} from each other. Held-out scores and the bands' "
        f"calibration describe nearer places; validate.buffer: {typical:.2g}{unit} scores at that distance"
    )


def warn_of_extrapolation(work: Work, model: Model, sites: Places, targets: NamedPlaces) -> None:
    """Where one covariate lies far beyond the sites' range, or a drift's terms do together."""
    if model.entry.covariates == "none":
        return
    are_named = np.zeros(len(targets), bool)
    effect = (
        "the trend is damped there and the bands are wider"
        if model.members
        else "predictions there are extrapolations"
    )
    for name, curves in sites.curves.items():
        if (far := far_outside(curves.values, targets.places.curves[name].values, 1.0)).size:
            work.warn(
                f"the curve {name} lies far outside the sites' range at {some(targets.names(far))}. Check "
                "its values and its unit there"
            )
    for name, known in sites.covariates.items():
        if name in sites.levels or np.ptp(known) == 0:
            continue
        if (far := far_outside(known, targets.places.covariates[name], 0.5)).size:
            are_named[far] = True
            work.warn(
                f"{name} runs from {known.min():g} to {known.max():g} at the sites, and lies far "
                f"outside that at {some(targets.names(far))}; {effect}. Check its values there"
            )
    for drift in model.drifts:
        if (far := np.flatnonzero((drift.reach(sites, targets.places) > FAR_OUT) & ~are_named)).size:
            are_named[far] = True
            work.warn(
                f"the drift in {', '.join(drift.terms)} is extrapolated far beyond the sites at "
                f"{some(targets.names(far))}{_cause(drift, sites)}; {effect}. moments.drift chooses the terms"
            )


def warn_of_wild_values(
    work: Work, network: Network, model: Model, targets: NamedPlaces, extremes: Array
) -> None:
    """`extremes` (targets, 2) are the least and greatest predicted values."""
    low, high = np.nanmin(network.observed_means), np.nanmax(network.observed_means)
    if high - low <= 1e-9 * abs(high) or isinstance(network.transform, Circle):
        return
    if (wild := far_outside(np.array([low, high]), extremes, WILD)).size:
        remedy = (
            "check the values under krige.pde.boundary and stretches, or raise krige.pde.space_penalty"
            if model.entry.needs_domain
            else "let fkrig choose the method and its settings, or use fewer drift terms"
        )
        work.warn(
            Serious(
                f"the predictions at {some(targets.names(wild))} are far outside the data: they run from "
                f"{extremes[wild].min():.4g} to {extremes[wild].max():.4g}, and the sites' curves from "
                f"{low:.4g} to {high:.4g}. Do not rely on them; {remedy}"
            )
        )


def _cause(drift: Drift, sites: Places) -> str:
    spreads = np.linalg.svd(sites.flat - sites.flat.mean(axis=0), compute_uv=False)
    if {"x", "y"} & set(drift.terms) and spreads[-1] < 0.05 * spreads[0]:
        return ", since the sites lie nearly on a line, along which x and y repeat each other"
    return ""
