"""The sites' distributions as they were given, before any smoothing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.analyses.moran.settings import BoxCox
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.densities import NODES, USUAL_DEGREE
from fkrig_cli.inputs.networks.distributions import FORMS, Support, distribution_form, read_grouped
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import Density
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.geometry.density import Densities, TrapezoidBasis
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.moran.quantiles import QuantileLine, box_cox
from fkrig_cli.methods.smoothing.distributions import Histogram, bernstein_densities, degree_for


@dataclass(frozen=True, eq=False)
class GivenDistributions:
    """Histograms or sorted samples on the `support`, under site · `replicates` + replicate."""

    each: Mapping[int, Histogram | Array]
    support: Support
    replicates: int

    def transformed(self, work: Work, settings: BoxCox | None) -> "GivenDistributions":
        """A bin keeps its mass, which lies evenly between its new ends."""
        if not settings:
            return self

        def moved(values: Array) -> Array:
            return box_cox(values, settings.power, settings.shift)

        low, high = moved(np.array(self.support))
        if self.support[0] + settings.shift < 0 or not np.isfinite([low, high]).all() or low >= high:
            raise work.error(
                "moran.box_cox",
                f"is not defined for distributions that run from {self.support[0]:g} to {self.support[1]:g}. "
                f"Write `box_cox: {{power: {settings.power:g}, shift: {1 - self.support[0]:g}}}`.",
            )
        each = {
            curve: replace(one, edges=moved(one.edges)) if isinstance(one, Histogram) else moved(one)
            for curve, one in self.each.items()
        }
        return GivenDistributions(each, (low, high), self.replicates)

    def lines(self) -> list[QuantileLine]:
        return [
            QuantileLine.of(one.edges[:-1], one.edges[1:], one.masses)
            if isinstance(one, Histogram)
            else QuantileLine.of(one, one, np.ones(len(one)))
            for one in self.each.values()
        ]

    def in_bayes_space(self, density: Density) -> tuple[Densities, Array]:
        """Smoothed as the smooth stage does it, but on this scale: the geometry and (each, components)."""
        sizes = [len(one) for one in self.each.values() if not isinstance(one, Histogram)]
        degree = density.degree or (degree_for(float(np.median(sizes))) if sizes else USUAL_DEGREE)
        histograms = (
            one
            if isinstance(one, Histogram)
            else FORMS["samples"].histogram({"value": one}, self.support, degree)
            for one in self.each.values()
        )
        masses = [
            one.on(self.support).without_zeros(density.zeros)[0].bernstein_masses(degree)
            for one in histograms
        ]
        geometry = Densities(TrapezoidBasis(np.linspace(*self.support, NODES)))
        densities = bernstein_densities(np.array(masses), geometry.basis.times)
        return geometry, geometry.embed(np.maximum(densities, 1e-300))

    def by_site(self, network: Network, coordinates: Array) -> Array:
        """The mean over each site's replicates, allowing for absent ones: (each, size) -> (sites, size)."""
        if self.replicates == 1:
            return coordinates
        whole = np.zeros((*network.sample.observed.shape, coordinates.shape[1]))
        whole[np.divmod(list(self.each), self.replicates)] = coordinates
        return mean_curves(replace(network.sample, coefficients=whole))


def given_distributions(intake: Intake, network: Network, density: Density) -> GivenDistributions:
    """Tables of distributions are read again. Events and amounts give their mean curve as one over t."""
    settings, support = intake.data.curves, network.sample.basis.domain
    if network.geometry != "density" or not settings:
        return _of_mean_curves(intake.work, network)
    intake = Intake(intake.data, replace(intake.work))  # its warnings were given at the first reading
    form = distribution_form(intake, settings, density)
    found = read_grouped(intake, settings, read_sites(intake), form)
    each: dict[int, Histogram | Array] = {}
    for curve, rows in found.each(FORMS[form].positions[0]):
        if form == "samples":
            each[curve] = rows["value"][(rows["value"] >= support[0]) & (rows["value"] <= support[1])]
        else:
            each[curve] = FORMS[form].histogram(rows, support, 0).on(support)
    return GivenDistributions(each, support, len(found.replicates))


def _of_mean_curves(work: Work, network: Network) -> GivenDistributions:
    times = network.times
    if not (network.geometry == "density" or (network.has_summary and network.are_amounts)) or len(times) < 2:
        raise work.error(
            "moran.distance",
            "is wasserstein, which compares distributions, events or curves of amounts, and these data are "
            "none of those. Remove this key, or set `smooth.geometry: density` for samples or histograms.",
        )
    columns = network.show(mean_curves(network.sample), times)[0]
    if "count" in columns:
        edges, masses = times, np.diff(columns["count"])
    else:
        edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
        # A time beside a break in the record has no more mass than the others.
        masses = columns["value"] * np.minimum(np.diff(edges), SampledBasis(times).widths)
    totals = masses.sum(axis=1)
    if empty := network.sites.names(np.flatnonzero(totals <= 1e-10 * totals.max())):
        raise work.error(
            "moran.distance",
            f"needs a distribution, and these sites are always at zero: {some(empty)}. Use sites.where.",
        )
    each = {site: Histogram(edges, np.maximum(own, 0)) for site, own in enumerate(masses)}
    return GivenDistributions(each, (edges[0], edges[-1]), 1)
