"""How people write a position: degrees with minutes, a pair in one cell, WKT and WKB."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.formats.header import words_of
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import is_number
from fkrig_cli.tables.values import decoded, distinct, is_text, numbers, plain

LONGEST = 200
_PART = r"\d{1,7}(?:[.,]\d+)?"
DEGREES = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[-−+])?(?P<degrees>{_PART}) ?(?P<mark>[°º˚d:])?"
    rf"(?:(?:(?<=[ °º˚d:])|[ -]) ?(?P<minutes>{_PART}) ?['′’´m:]?"
    rf"(?:(?:(?<=[ '′’´m:])|[ -]) ?(?P<seconds>{_PART}) ?(?:[\"″”]|''|′′|(?-i:s)(?= ?[NSEW]))?)?)?"
    r" ?(?P<after>[NSEW])?",
    re.IGNORECASE | re.ASCII,
)
PLAIN_NUMBER = r"^-?\d+(\.\d+)?$"
WKT_POINT = re.compile(
    r"(?i)(?:SRID=(\d+);)?(?:MULTI)?POINT ?Z?M? ?\(+ ?([^\s()]+) +([^\s()]+)(?: [^(),]*)?\)+"
)
GEOJSON_POINT = re.compile(r"coordinates[\"']: ?\[ ?([^\s,\[\]]+), ?([^\s,\[\]]+)")
HEMISPHERES = {"x": "EW", "y": "NS"}
NEGATIVE_HALVES = {"x": "west", "y": "south"}
FARTHEST_LATITUDE = 72
"""Few networks lie beyond it, so a pair with one number beyond it has its longitude there."""


def read_degrees(text: str) -> tuple[float, str] | None:
    """`87°38'11"W`, `N 41 53.1`, `415304N` or a plain number; with the letter of its hemisphere, if any."""
    found = DEGREES.fullmatch(" ".join(text.split())) if len(text) <= LONGEST else None
    if not found or (found["before"] and found["after"]):
        return None
    letter = (found["before"] or found["after"] or "").upper()
    parts = [one.replace(",", ".") for one in found.group("degrees", "minutes", "seconds") if one]
    whole, point, fraction = parts[0].partition(".")
    if len(parts) == 1 and letter and len(whole) >= 4:
        cut = 2 + len(whole) % 2
        parts = [whole[:cut], *re.findall("..", whole[cut:])]
        parts[-1] += point + fraction
    values = list(map(float, parts))
    if max(values[1:], default=0) > 60 or any("." in one for one in parts[:-1]) or (letter and found["sign"]):
        return None
    size = sum(value / 60**place for place, value in enumerate(values))
    return -size if letter in ("S", "W") or found["sign"] in ("-", "−") else size, letter


def has_degree_marks(text: str) -> bool:
    return not is_number(text) and read_degrees(text) is not None


def as_coordinate(column: Column, axis: str) -> Column:
    """With numbers for its values. If any was spelt in degrees, its name says longitude or latitude."""
    if parts := column.parts:
        spelt = pc.binary_join_element_wise(*(plain(part).cast(pa.string()) for part in parts), " ")
        column = replace(column, name=str(column.name), values=spelt)
    values = plain(column)
    may_be_marked = is_text(values) and not pc.all(pc.match_substring_regex(values, PLAIN_NUMBER)).as_py()
    codes, found = distinct(values) if may_be_marked else (np.zeros(0, np.intp), [])
    marked = {at: read_degrees(str(text)) for at, text in enumerate(found) if has_degree_marks(str(text))}
    if not marked:
        return replace(column, values=pa.array(_signed_by_name(column, axis), from_pandas=True))
    is_marked = np.isin(codes, list(marked))
    result = np.full(len(codes), np.nan)
    result[~is_marked] = numbers(column.take(~is_marked))
    angles, letters = zip(*(marked.get(at) or (np.nan, "") for at in range(len(found))), strict=True)
    if (is_foreign := is_marked & ~np.isin(letters, ["", *HEMISPHERES[axis]])[codes]).any():
        raise column.error(
            int(is_foreign.argmax()),
            f"is a {'latitude' if axis == 'x' else 'longitude'}. Check "
            f"{column.source.reading.section}.columns.",
        )
    result[is_marked] = np.array(angles)[codes[is_marked]]
    name = f"{column.name} ({'longitude' if axis == 'x' else 'latitude'})"
    return replace(column, name=name, values=pa.array(result, from_pandas=True))


def _signed_by_name(column: Column, axis: str) -> Array:
    """Under a name such as `Longitude (W)` or `lat_south`, numbers without a sign lie in that half."""
    values, half = numbers(column), NEGATIVE_HALVES[axis]
    name = " ".join(re.findall(r"[a-z]+|[^\w\s]", column.name.lower()))
    is_named = re.search(
        rf"\b(lon|lng|lat).*(\b{half}|([(\[°º]|deg\w*) {half[0]})( [)\]])?$", name
    ) or re.match(rf"{half} (lon|lat)", name)
    if not is_named or re.search("east|north", name) or np.any(values < 0):
        return values
    column.source.note(f"'{column.name}' has no signs, and is taken as degrees {half}, as its name says")
    return -values


def read_point(value: object) -> tuple[float, float, str] | None:
    """Two numbers, and what settles their order: `xy` in a geometry, `lon_lat` by letters, or nothing."""
    text = _as_wkt(value)
    if len(text) > LONGEST:
        return None
    if found := WKT_POINT.fullmatch(text):
        with suppress(ValueError):
            x, y = float(found[2]), float(found[3])
            return (x, y, f"EPSG:{found[1]}" if found[1] else "xy") if np.isfinite(x + y) else None
        return None
    if found := GEOJSON_POINT.search(text):
        return read_point(f"POINT ({found[1]} {found[2]})") if "Point" in text else None
    text = text.rpartition("\n")[2].strip("()[] ")  # an address may stand above the pair
    cuts = (found.span() for found in re.finditer(r" ?[;,/] ?| |(?<=[NSEW])(?=\d)", text))
    halves = ((read_degrees(text[:start]), read_degrees(text[stop:])) for start, stop in cuts)
    pairs = [(one, other) for one, other in halves if one and other and bool(one[1]) == bool(other[1])]
    if len(pairs) > 1 and (cut := re.search(", |;|/", text) or re.search(",", text)):
        one, other = read_degrees(text[: cut.start()].strip()), read_degrees(text[cut.end() :].strip())
        pairs = [(one, other)] if one and other else []
    if len(pairs) != 1:
        return None
    (first, letter), (second, other_letter) = pairs[0]
    if not letter:
        return first, second, ""
    if (letter in "NS") == (other_letter in "NS"):
        return None
    return (second, first, "lon_lat") if letter in "NS" else (first, second, "lon_lat")


def as_coordinates(column: Column) -> tuple[Column, Column, str | None]:
    """The x and y of a column of points, and the system that they declare."""
    values = decoded(column.values)
    if pa.types.is_nested(values.type):
        raise column.error(0, f"is of type {values.type}, and not a point. Check the column's name.")
    codes, found = distinct(values if "binary" in str(values.type) else plain(column))
    points = [read_point(one) for one in found]
    column.reject(
        np.array([*(point is None for point in points), False])[codes],
        'is not a point, such as POINT (-87.6 41.9) or "41.9, -87.6". For an area, give its centre.',
    )
    pairs = np.array([*((point or (np.nan, np.nan))[:2] for point in points), (np.nan, np.nan)])
    kinds = {point[2] for point in points if point}
    is_bare = np.array([*(bool(point and not point[2]) for point in points), False])
    if is_bare.any() and _has_latitude_first(column, pairs[is_bare]):
        pairs[is_bare] = pairs[is_bare, ::-1]
    are_degrees = not np.any(np.abs(pairs) > (360, 90))
    x, y = (
        replace(column, name=f"{column.name} ({name})", values=pa.array(own[codes], from_pandas=True))
        for name, own in zip(("longitude", "latitude") if are_degrees else "xy", pairs.T, strict=True)
    )
    return x, y, next((kind for kind in kinds if kind.startswith("EPSG")), column.source.table.crs)


def order_of_pairs(name: str, pairs: Array) -> str | None:
    """By the column's name, or by numbers that no latitude has."""
    spelt = "".join(re.findall("[a-z]", name.lower()))
    if found := re.search(r"(lat).*(lo|lng)|(lon|lng).*lat", spelt):
        return "lat_lon" if found[1] else "lon_lat"
    first, second = np.abs(pairs).max(axis=0)
    if max(first, second) > 360 or words_of(name) & {"xy"}:
        return "lon_lat"
    limit = 90 if min(first, second) > FARTHEST_LATITUDE else FARTHEST_LATITUDE
    return None if (first > limit) == (second > limit) else "lon_lat" if first > limit else "lat_lon"


def _has_latitude_first(column: Column, pairs: Array) -> bool:
    reading = column.source.reading
    if not (order := reading.order or order_of_pairs(column.name, pairs)):
        raise column.error(
            0,
            f"may have its latitude or its longitude first. Set {reading.section}.order to lat_lon or "
            "lon_lat.",
        )
    if not reading.order:
        column.source.note(
            f"the pairs in '{column.name}' are taken as {order.replace('_', ', ')}; {reading.section}.order "
            "can say otherwise"
        )
    return order == "lat_lon"


def _as_wkt(value: object) -> str:
    """From WKB, also in hexadecimal. Anything else stays as it is."""
    is_hexadecimal = isinstance(value, str) and re.fullmatch(r"0[01](?:[0-9A-Fa-f]{2}){20,}", value)
    if not (is_hexadecimal or (isinstance(value, bytes) and value[:1] in (b"\0", b"\1"))):
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    import shapely

    assert isinstance(value, str | bytes)
    shape = shapely.from_wkb(value, on_invalid="ignore") if len(value) <= LONGEST else None
    if shape is None or shape.is_empty or shapely.get_num_coordinates(shape) != 1:
        return ""
    ((x, y),), code = shapely.get_coordinates(shape).tolist(), shapely.get_srid(shape)
    return f"{f'SRID={code};' if code > 0 else ''}POINT ({x!r} {y!r})"
