"""Read the inputs, and express every curve in one orthonormal basis."""

import numpy as np

from fkrig_cli.analyses.common.outputs import report_rectification, times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import ByVariable, Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.geometries import read_network, separate_variables
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.inputs.places.geography import check_sites
from fkrig_cli.inputs.places.surroundings import check_covariate_curves
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.moments.outliers import odd_sites
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.tables.shelf import Shelf
from fkrig_cli.tables.write import long_table


def smooth(
    data: DataConfig, settings: SmoothSettings, vertical: float | None, output_times: Times | None, work: Work
) -> Network | ByVariable[Network]:
    shelf = Shelf()
    variables = separate_variables(Intake(data, work, shelf=shelf), settings)

    def one_variable(own: Work) -> Network:
        intake = Intake(data, own, shelf=shelf if shelf or len(variables) > 1 else None)
        network = read_network(intake, settings, vertical)
        _describe(own, network)
        check_sites(own, network.sites)
        _warn_of_odd_sites(own, network)
        if data.events and not settings.keep_shared:
            own.warn(Minor("smooth.keep_shared has no effect on events. Remove this key"))
        check_covariate_curves(intake, network.sample.places, network.times)
        _write_means(own, network, times_for(own, output_times, network))
        return network

    return work.for_each(variables, one_variable)


def _warn_of_odd_sites(work: Work, network: Network) -> None:
    if network.geometry in ("density", "spd") or isinstance(network.transform, Circle):
        curves = mean_curves(network.sample)
    else:
        values = network.show(mean_curves(network.sample), network.times)[0]["value"]
        curves = network.band_scale.forward(network.band_scale.clip(values))
    rows, excess = odd_sites(network.sample.places, curves)
    if names := network.sites.names(rows):
        work.record(odd_sites=dict(zip(names, excess, strict=True)))
        example = f"{{{network.site_column}: {{except: [{', '.join(names[:10])}]}}}}"
        work.warn(
            Serious(
                f"{some(names, 10)} {'is' if len(names) == 1 else 'are'} far from what the other sites "
                f"predict: up to {excess.max():.0f} times as far as a typical site. A faulty sensor or "
                "another unit would spoil all predictions and bands. If so, leave it out with sites.where: "
                f"{example}"
            )
        )


def _describe(work: Work, network: Network) -> None:
    basis, places, observed = network.sample.basis, network.sample.places, network.sample.observed
    work.record(t=network.time_label, geometry=network.geometry, amounts=network.are_amounts)
    if isinstance(basis, SobolevBasis):
        work.add_to_finding(
            f"Sobolev norm with weight {basis.weight:.4g} on the derivative", derivative_weight=basis.weight
        )
    if places.heights is not None:
        unit = " km" if places.centre else ""
        work.add_to_finding(
            f"a unit of z counts as {places.vertical:.3g}{unit} across", vertical=places.vertical
        )
    work.record(sites=len(observed), replicates=observed.shape[1], absent_replicates=(~observed).sum())
    if not observed.all():
        work.warn(
            f"{(~observed).sum():,} of {observed.size:,} site replicates are absent. Each site's mean is "
            "estimated from those that it has, allowing for how the rest of the network differed on the "
            "others. The table fill/values, from `fkrig fill`, has estimates of the absent ones"
        )
    if brief := network.sites.names(np.flatnonzero(observed.mean(axis=1) < 0.5)):
        work.record(mostly_absent=brief)
        work.warn(
            f"the mean curves of {counted(len(brief), 'site')} are mostly estimated, from under half of the "
            f"replicates: {some(brief, 10)}. sites.where can leave them out"
        )


def _write_means(work: Work, network: Network, times: Array) -> None:
    columns, change = network.show(mean_curves(network.sample), times)
    report_rectification(work, network, "smoothed", change)
    work.tables.add("smoothed", long_table({"site": network.sites.ids, "t": times}, value=columns["value"]))
