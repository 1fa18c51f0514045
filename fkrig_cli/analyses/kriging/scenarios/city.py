"""Bike check-outs in an invented city.

Homes send commuters in the morning and offices in the evening; the waterfront is for leisure, most of
all at weekends. Bigger stations are busier, and each day's weather moves every station together.
"""

import numpy as np

from fkrig_cli.analyses.common.scenario import FIRST_DAY, Simulation, curve_columns, event_columns, numbered
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.simulation import draw_events, gaussian_fields
from fkrig_cli.methods.space.places import Places

CENTRE = (10.0, 50.0)
NEW_PLACES = 6
SETTINGS = {
    "events": ["replicates:", "  weekdays: [mon, tue, wed, thu, fri]  # weekends have another shape"],
    "sites": ["covariates: [docks]"],
}


def simulate_city(rng: np.random.Generator, sites: int = 40, replicates: int = 42) -> Simulation:
    count = sites + NEW_PLACES
    kilometres = rng.uniform(-1, 1, (count, 2)) * np.where(np.arange(count) < sites, 2.5, 1.8)[:, None]
    places = Places(np.array([CENTRE]), CENTRE).at_flat(kilometres)
    offices = np.exp(-np.sum(kilometres**2, axis=1) / 3)
    waterfront = np.exp(-((kilometres[:, 0] - 2.5) ** 2) / 1.5)
    docks = 11 + 4 * rng.binomial(6, 0.15 + 0.5 * offices)
    local = gaussian_fields(places.mutual_distances, 1.5, 1 + replicates, rng)
    trips = (
        30
        * (docks / 19) ** 0.9
        * np.exp(0.3 * local[:, 0] + 0.4 * offices + 0.1 * rng.standard_normal(count))
    )

    dates = FIRST_DAY + np.arange(replicates)
    working = np.is_busday(dates)
    weather = np.exp(0.15 * rng.standard_normal(replicates)) * np.where(rng.random(replicates) < 0.15, 0.5, 1)
    day_totals = trips[:, None] * weather * np.exp(0.1 * local[:, 1:])

    def rates(hours: Array) -> Array:
        """Events per hour, of shape (places, days, hours)."""
        leisure = 0.9 * _bump(hours, 14.5, 3.2) + 0.1 / 24
        commute = np.outer(0.75 - 0.55 * offices, _bump(hours, 8.1, 0.7))
        commute += np.outer(0.25 + 0.55 * offices, _bump(hours, 17.4, 0.9))
        workday = (0.7 - 0.45 * waterfront[:, None]) * commute + np.outer(0.3 + 0.45 * waterfront, leisure)
        weekend = np.outer(0.45 + 1.2 * waterfront, leisure)
        return day_totals[..., None] * np.where(working[:, None], workday[:, None], weekend[:, None])

    edges, times = np.linspace(0, 24, 289), np.linspace(0, 24, 97)
    (site, day), hours = draw_events(rates((edges[1:] + edges[:-1]) / 2)[:sites], edges, rng)
    ids, target_ids = numbered("s", sites), numbered("new", NEW_PLACES)
    lon, lat = places.coordinates.round(6).T
    tables = {
        "events": event_columns(ids, site, dates[day], hours),
        "sites": {"site": ids, "lon": lon[:sites], "lat": lat[:sites], "docks": docks[:sites]},
        "targets": {"site": target_ids, "lon": lon[sites:], "lat": lat[sites:], "docks": docks[sites:]},
        "truth": curve_columns(
            "target", target_ids, times, rates(times)[sites:, working].mean(axis=1).round(4)
        ),
    }
    return Simulation("Bike check-outs in a simulated city, and six planned stations.", tables, SETTINGS)


def _bump(hours: Array, peak: float, width: float) -> Array:
    return np.exp(-0.5 * ((hours - peak) / width) ** 2) / (width * np.sqrt(2 * np.pi))
