"""What the words in a column's name suggest."""

import re

from fkrig_cli.inputs.names import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS, TIMES
from fkrig_cli.tables.formats.header import words_of

WORDS = {
    "x": (*LONGITUDES, *EASTINGS, "länge", "laenge", "xcoord", "ost"),
    "y": (*LATITUDES, *NORTHINGS, "breite", "ycoord", "nord"),
    "site": (
        *(
            "site",
            "target",
            "station",
            "stations",
            "stn",
            "sensor",
            "counter",
            "kiosk",
            "standort",
            "estacion",
            "estación",
            "samplingpoint",
        ),
        *("location", "place", "id", "name"),
    ),
    "t": (*TIMES, "depth"),
    "value": ("value", "measurement", "reading", "concentration"),
    "count": (
        *("count", "counts", "entries", "ridership", "total", "volume", "riders", "passengers", "boardings"),
        *("pedestrians", "footfall", "cyclists", "bicycles", "vehicles", "visitors", "trips", "traffic"),
        *("anzahl", "zählstand", "comptage", "n", "exits", "vol", "taps", "validations", "afluencia"),
    ),
    "variable": ("variable", "parameter", "pollutant", "element"),
    "replicate": ("replicate", "year", "date", "day", "week"),
    "opened": ("opened", "online", "install", "installed", "installation"),
    "closed": ("closed", "removed", "removal"),
}
"""The words that suggest each role, likeliest first."""
STARTS = {
    "start",
    "starttime",
    "started",
    "begin",
    "from",
    "origin",
    "checkout",
    "departure",
    "pickup",
    "retiro",
}
ENDS = {
    "end",
    "ended",
    "stop",
    "stoptime",
    "to",
    "dest",
    "destination",
    "return",
    "arrival",
    "dropoff",
    "arribo",
}
CODES = {"id", "code", "zip", "postcode", "no", "num", "number", "key"}
QUALITIES = {"qn", "qc", "qa", "flag", "quality", "valid", "validity", "verification", "status", "mdl", "poc"}
OF_TRIPS = {
    "duration",
    "tripduration",
    "distance",
    "bike",
    "bikeid",
    "birth",
    "age",
    "gender",
    "fare",
    "user",
}
DIRECTIONS = {
    *("in", "out", "inbound", "outbound", "north", "south", "east", "west", "nb", "sb", "eb", "wb"),
    *("northbound", "southbound", "eastbound", "westbound", "direction", "dir", "lane"),
}
OF_READINGS = {
    *(
        "radiation",
        "irradiance",
        "solar",
        "sun",
        "sunshine",
        "ghi",
        "dni",
        "dhi",
        "uv",
        "light",
        "lux",
        "par",
    ),
    *(
        "rain",
        "rainfall",
        "precipitation",
        "precip",
        "wind",
        "speed",
        "temp",
        "temperature",
        "power",
        "energy",
    ),
    *(
        "kwh",
        "concentration",
        "ozone",
        "o",
        "nitrogen",
        "no",
        "pm",
        "so",
        "co",
        "aqi",
        "occupancy",
        "available",
    ),
    *("q", "reading", "measurement"),
}
OF_PLACES = {"elevation", "altitude", "height", "docks", "capacity"}


def has_word(name: str, *groups: set[str] | tuple[str, ...]) -> bool:
    words = words_of(re.sub(r"(?i)\bno[2x]", "nitrogen", name))  # and not a number
    return any(words.intersection(group) for group in groups)


def trip_end(name: str) -> int:
    """−1 for the start of a trip, 1 for its end, and otherwise 0."""
    return has_word(name, ENDS) - has_word(name, STARTS)


def rank(role: str, name: str) -> tuple[int, int, bool]:
    """A sort key: the likeliest name for the role first, and the start of a trip before its end."""
    words, listed = words_of(name), WORDS[role]
    first = min((listed.index(word) for word in words if word in listed), default=len(listed))
    return trip_end(name), first, "name" in words
