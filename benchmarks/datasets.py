"""The real data sets in ../shared/data, as configs."""

import sys
from pathlib import Path

import yaml

import fkrig_cli
from fkrig_cli.engine.codec import SharedArrays, load_result
from fkrig_cli.engine.store import Store

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _events(folder, where, first, last, covariates=("docks",)):
    calendar = {"from": first, "to": last, "weekdays": ["mon", "tue", "wed", "thu", "fri"], "holidays": "US"}
    return {
        "events": {"path": str(DATA / folder / "events.parquet"), "replicates": calendar},
        "sites": {"path": str(DATA / folder / "sites.csv"), "where": where, "covariates": list(covariates)},
    }


def _every_day(folder, covariate):
    return {
        "events": {"path": str(DATA / folder / "events.parquet")},
        "sites": {"path": str(DATA / folder / "sites.csv"), "covariates": [covariate]},
    }


def _curves(folder, file, variable=None, covariates=()):
    return {
        "curves": {"path": str(DATA / folder / file), "variable": variable},
        "sites": {"path": str(DATA / folder / "sites.csv"), "covariates": list(covariates)},
    }


EVENTS = {
    "Loop": _events(
        "divvy-2013", {"in_loop": 1, "online_date": {"to": "2013-08-10"}}, "2013-08-12", "2013-12-31"
    ),
    "San Francisco": _events("bayarea-2014", {"city": "San Francisco"}, "2014-01-23", "2014-12-31"),
    "Jersey City": _events(
        "jersey-city-2016",
        {"n_events": {"from": 51}, "first_event": {"to": "2016-02-29"}},
        "2016-01-27",
        "2016-07-19",
        covariates=(),
    ),
    "Chicago": _events("divvy-2013", {"online_date": {"to": "2013-08-31"}}, "2013-09-03", "2013-12-31"),
}
CURVES = {
    "Maritimes": _curves("maritimes", "curves.csv"),
    "Canadian temperature": _curves("canadian-weather", "curves.csv", "temperature"),
    "Mexico NO2": _curves("mexico-air", "curves.parquet", "no2"),
    "Bogota": _curves("bogota-pm10", "curves.parquet"),
}
FURTHER = {
    "Pittsburgh": _every_day("pittsburgh-2016", "docks"),
    "Dundee": _every_day("dundee-charging", "chargers"),
    "Melbourne": _curves("melbourne-pedestrians", "curves.parquet"),
    "Bengaluru": _curves("bengaluru-metro", "curves.parquet"),
    "NOAA": _curves("noaa-1993", "curves.parquet"),
    "Colorado": _curves("colorado", "curves.csv", covariates=["elevation"]),
    "Beijing": _curves("beijing-pm25", "curves.parquet"),
}
ALL = EVENTS | CURVES | FURTHER


def write_config(name, folder):
    """A config with default methods. Its targets are the sites themselves."""
    if not DATA.is_dir():
        sys.exit(f"this benchmark needs the real data in {DATA}")
    sections = ALL[name]
    targets = {key: value for key, value in sections["sites"].items() if key != "covariates"}
    path = Path(folder) / "fkrig.yaml"
    path.write_text(yaml.safe_dump(sections | {"targets": targets}))
    return path


def run(name, folder, stage, *overrides):
    return fkrig_cli.run(fkrig_cli.load_config(write_config(name, folder), overrides), stage)


def smoothed_network(name, folder, *overrides):
    """The smooth stage's own result, from an empty store."""
    run(name, folder, "smooth", *overrides)
    return stored_result(folder, "smooth")


def stored_result(folder, stage):
    store, (entry,) = Store(Path(folder, ".fkrig")), Path(folder).glob(f".fkrig/entries/{stage}-*")
    return load_result(entry, shared=SharedArrays([store.find(one.name) for one in entry.parent.iterdir()]))
