"""From distributions, or from events, to a sample in Bayes space."""

from collections.abc import Mapping, Sequence

import numpy as np

from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.distributions import FORMS, Support, distribution_form, read_grouped
from fkrig_cli.inputs.networks.events import event_network
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import Density, SmoothSettings
from fkrig_cli.inputs.places.named import NamedPlaces, locate_sites
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.inputs.settings import Curves, Events
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.density import Densities, TrapezoidBasis
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.distributions import Histogram, bernstein_densities, degree_for

NODES, MOST_NODES = 201, 5000
USUAL_DEGREE, DEGREE_PER_HOUR, BINS_PER_HOUR = 140, 16, 2
MOST_OUTSIDE, MOST_MOVED = 0.001, 0.05


def density_network(intake: Intake, smooth: SmoothSettings, table: PlaceTable) -> Network:
    if intake.data.events:
        return _of_events(intake, intake.data.events, smooth, table)
    assert intake.data.curves
    return _of_tables(intake, intake.data.curves, smooth.density, table)


def _of_events(intake: Intake, settings: Events, smooth: SmoothSettings, table: PlaceTable) -> Network:
    """The time of day of an event, with all days pooled, since one day has too few."""
    days, density = event_network(intake, settings, smooth, table), smooth.density
    start, stop = days.sample.basis.domain
    edges = np.linspace(start, stop, round(BINS_PER_HOUR * stop) + 1)
    counts = (
        np.diff(days.show(mean_curves(days.sample), edges)[0]["count"])
        * days.sample.observed.sum(axis=1)[:, None]
    )
    histograms = {
        site: Histogram(edges, own * (own >= 0.5), are_counts=True) for site, own in enumerate(counts)
    }
    low, high = density.support or (start, stop)
    if low < start or high > stop:
        raise intake.work.error(
            "smooth.density.support", f"must lie within {start:g} to {stop:g}, the hours of a replicate."
        )
    nodes = np.linspace(low, high, max(round(4 * (high - low)), 20) + 1)
    degree = density.degree or round(DEGREE_PER_HOUR * (high - low)) + 1
    return _embedded(
        intake,
        days.sites,
        ("all",),
        histograms,
        nodes,
        degree,
        density.zeros,
        description=days.description,
        time_label=days.time_label,
    )


def _of_tables(intake: Intake, settings: Curves, density: Density, table: PlaceTable) -> Network:
    name = distribution_form(intake, settings, density)
    found, form = read_grouped(intake, settings, table, name), FORMS[name]
    sites, positions = (
        locate_sites(intake, table, found.sites),
        np.unique([found.columns[role] for role in form.positions]),
    )
    support: Support = density.support or (float(positions[0]), float(positions[-1]))
    if support[0] == support[1]:
        raise DataError(
            f"{intake.work.files['curves'][0]}: everything lies at {support[0]:g}, which makes no density. "
            "Check curves.columns."
        )
    sizes = np.bincount(found.curves)
    degree = density.degree or {"values": 0, "samples": degree_for(float(np.median(sizes[sizes > 0])))}.get(
        name, USUAL_DEGREE
    )
    histograms = {}
    for curve, rows in found.each(form.positions[0]):
        try:
            histograms[curve] = form.histogram(rows, support, degree)
        except DataError as error:
            raise DataError(
                f"{intake.work.files['curves'][0]}: {_named(sites, found.replicates, curve)} {error}. "
                f"Correct it, or check that these data are {name}, as smooth.density.from takes them to be."
            ) from None
    nodes = np.linspace(*support, NODES)
    if name == "values" and 2 * sizes.max() > len(positions) <= MOST_NODES:
        own = np.unique(np.clip(positions, *support))
        nodes = own if (own[0], own[-1]) == support and (len(own) > NODES or not degree) else nodes
    return _embedded(
        intake,
        sites,
        found.replicates,
        histograms,
        nodes,
        degree,
        density.zeros,
        description=f"{len(found.curves):,} rows of {name} at {len(sites)} sites",
        time_label="value" if name == "samples" else "t",
    )


def _embedded(
    intake: Intake,
    sites: NamedPlaces,
    replicates: Sequence[str],
    histograms: Mapping[int, Histogram],
    nodes: Array,
    degree: int,
    share: float,
    *,
    description: str,
    time_label: str,
) -> Network:
    """A `degree` of 0 leaves out the Bernstein smoothing. `share` is `smooth.density.zeros`."""
    support = float(nodes[0]), float(nodes[-1])
    size = len(sites) * len(replicates) * max(len(nodes), degree)
    intake.work.check_size(
        "curves",
        "sites × replicates × times",
        size,
        MOST_NUMBERS,
        "Check curves.columns.replicate.",
    )
    cut, filled = {}, {}
    for curve, whole in histograms.items():
        if not (within := whole.on(support)).masses.any():
            raise DataError(
                f"{_named(sites, replicates, curve)} has no mass from {support[0]:g} to {support[1]:g}, and "
                "so no density. Leave it out with sites.where, or check smooth.density.support."
            )
        cut[curve], filled[curve] = within, within.without_zeros(share)
    positive = [histogram for histogram, _, _ in filled.values()]
    densities = (
        bernstein_densities(np.array([one.bernstein_masses(degree) for one in positive]), nodes)
        if degree
        else np.array([one.heights_at(nodes) for one in positive])
    )
    geometry, shape = Densities(TrapezoidBasis(nodes)), (len(sites), len(replicates))
    coefficients, observed = np.zeros((*shape, len(nodes))), np.zeros(shape, bool)
    cells = np.unravel_index(list(histograms), shape)
    coefficients[cells], observed[cells] = geometry.embed(np.maximum(densities, 1e-300)), True

    def where(happened: Array) -> str:
        return some(dict.fromkeys(sites.names(cells[0][happened])))

    _, bins, added = (np.array(part) for part in zip(*filled.values(), strict=True))
    if bins.any():
        intake.work.warn(
            f"a density cannot be zero, so {counted(int(bins.sum()), 'empty bin')} at {where(bins > 0)} "
            f"were filled: each run of them got {share:g} of a count, or of the least mass in a bin "
            f"(smooth.density.zeros). That added at most {added.max():.2%} to a curve"
        )
    outside = np.array(
        [1 - cut[curve].masses.sum() / whole.masses.sum() for curve, whole in histograms.items()]
    )
    if outside.max() > MOST_OUTSIDE:
        intake.work.warn(
            f"up to {outside.max():.1%} of the mass at {where(outside > MOST_OUTSIDE)} lies outside "
            f"{support[0]:.4g} to {support[1]:.4g}. Densities and quantiles are of the rest; to keep it, "
            "widen smooth.density.support"
        )
    moved = np.array([one.mass_moved(nodes, own) for one, own in zip(positive, densities, strict=True)])
    if moved.max() > MOST_MOVED:
        intake.work.warn(
            f"smoothing moved the distribution function by up to {moved.max():.2f} at "
            f"{where(moved > MOST_MOVED)}. If the data are skewed, give their logarithms; otherwise raise "
            "smooth.density.degree"
        )
    smoothing = f"Bernstein degree {degree}" if degree else "kept as given"
    intake.work.conclude(
        f"{description}; densities from {support[0]:.4g} to {support[1]:.4g}, {smoothing}",
        density={
            "support": support,
            "degree": degree,
            "empty_bins": bins.sum(),
            "most_mass_added": added.max(),
            "most_mass_outside": max(outside.max(), 0),
            "most_mass_moved": moved.max(),
        },
    )
    return Network(
        Sample(sites.places, geometry.basis, coefficients, observed),
        geometry,
        nodes,
        sites=sites,
        replicates=tuple(replicates),
        description=description,
        time_label=time_label,
    )


def _named(sites: NamedPlaces, replicates: Sequence[str], curve: int) -> str:
    site, replicate = divmod(curve, len(replicates))
    which = f", replicate '{replicates[replicate]}'," if len(replicates) > 1 else ""
    return f"site '{sites.ids[site]}'{which}"
