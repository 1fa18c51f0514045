"""JSON: GeoJSON features, the stations of a GBFS feed, or any list of records, also one to a line.

A nested value is a column with a dotted name, such as `location.lat`. A GeoJSON geometry becomes WKT.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from fkrig_cli.encoding import decode_unmarked, marked_encoding
from fkrig_cli.errors import DataError
from fkrig_cli.tables.crs import LON_LAT
from fkrig_cli.tables.formats.cells import CellTable
from fkrig_cli.tables.formats.containers import Member

MOST_BYTES = 32 << 20
MOST_VALUES = 2_000_000
"""A value takes up to a hundred bytes once it is parsed, however short its text."""
MOST_CELLS = 20_000_000
DEEPEST = 4
"""Of the levels in which records, and their columns, are looked for."""


def is_json(start: bytes) -> bool:
    return bool(re.match(rb'[\xef\xbb\xbf\xff\xfe\s]*(\{\s*["}]|\[\s*[{\]])', start.replace(b"\0", b"")))


class JsonTable(CellTable):
    def __init__(self, member: Member) -> None:
        document = _parsed(member)
        if _is_geometry(document) or _collected(document):
            document = {"type": "Feature", "geometry": document, "crs": document.get("crs"), "properties": {}}
        found = max(_lists_of_records(document), key=len, default=[])
        if isinstance(document, dict) and document.get("type") in ("Feature", "FeatureCollection"):
            found = [document] if document["type"] == "Feature" else found
            self.crs = _declared_crs(document)
        if not found:
            raise DataError(f"{member}: is JSON without a list of records. Give GeoJSON, GBFS or a CSV file.")
        records = [dict(_cells(_as_record(one))) for one in found]
        names = list(dict.fromkeys(name for record in records for name in record))
        if len(names) * len(records) > MOST_CELLS:
            raise _too_large(member)
        super().__init__(names, [[record.get(name, "") for name in names] for record in records], 1)


def _parsed(member: Member) -> Any:
    """Numbers keep their spelling, since they may be ids."""
    content = member.head(MOST_BYTES + 1)
    if len(content) > MOST_BYTES or sum(map(content.count, (b",", b"[", b"{"))) > MOST_VALUES:
        raise _too_large(member)
    encoding = marked_encoding(content)
    text = (content.decode(encoding) if encoding else decode_unmarked(content)).lstrip("\ufeff")
    decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
    try:
        is_lines = re.match(r"\s*\{.*\}\s*?\n\s*\{", text)
        return [decode(line) for line in text.split("\n") if line.strip()] if is_lines else decode(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{member}: is not valid JSON: {error}. Is the file whole?") from None


def _too_large(member: Member) -> DataError:
    return DataError(
        f"{member}: a JSON file may have {MOST_BYTES >> 20} MB and {MOST_VALUES:,} values, which is the "
        "limit. Save it as CSV or Parquet."
    )


def _lists_of_records(value: Any, depth: int = 0) -> Iterator[list[dict[str, Any]]]:
    if isinstance(value, list) and all(isinstance(one, dict) for one in value):
        yield value
    elif isinstance(value, dict) and depth < DEEPEST:
        for inner in value.values():
            yield from _lists_of_records(inner, depth + 1)


def _as_record(item: dict[str, Any]) -> dict[str, Any]:
    """A feature's properties, with its id and its geometry."""
    if "geometry" not in item or not isinstance(
        own := item.get("properties") or item.get("attributes"), dict
    ):
        return {name: value for name, value in item.items() if value != "Feature"}
    return {**({"id": item["id"]} if "id" in item else {}), **own, "geometry": item["geometry"]}


def _cells(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if _is_geometry(value):
            yield _encodable(prefix + name), _encodable(_as_wkt(value))
        elif members := _collected(value):
            collection = f"GEOMETRYCOLLECTION ({', '.join(filter(None, map(_as_wkt, members)))})"
            yield _encodable(prefix + name), _encodable(collection)
        elif isinstance(value, dict) and prefix.count(".") < DEEPEST:
            yield from _cells(value, f"{prefix}{name}.")
        else:
            yield _encodable(prefix + name), _encodable(_as_text(value))


def _is_geometry(value: Any) -> bool:
    return isinstance(value, dict) and "coordinates" in value and "type" in value


def _collected(value: Any) -> list[dict[str, Any]]:
    """The members of a GeometryCollection, unless it holds another."""
    members = value.get("geometries") if isinstance(value, dict) else None
    return members if isinstance(members, list) and all(map(_is_geometry, members)) else []


def _as_wkt(geometry: dict[str, Any]) -> str:
    """Without any third coordinate."""
    kind, point = geometry["type"], geometry["coordinates"]
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind == "Point" and isinstance(point, list):
        return f"POINT ({' '.join(map(_as_text, point[:2]))})" if point else ""

    def spelt(nested: Any, depth: int) -> str:
        if not isinstance(nested, list) or depth > DEEPEST:
            return _as_text(nested)
        if nested and not isinstance(nested[0], list):
            return " ".join(map(_as_text, nested[:2]))
        return f"({', '.join(spelt(one, depth + 1) for one in nested)})"

    return f"{_as_text(kind).upper()} {spelt(point, 0) if point else 'EMPTY'}"


def _as_text(value: Any) -> str:
    """Of a GBFS name in several languages, the first."""
    if isinstance(value, list):
        if value and isinstance(value[0], dict) and isinstance(text := value[0].get("text"), str):
            return text
        return ", ".join(one for one in value if isinstance(one, str))
    return value if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else ""


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which is no character."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _declared_crs(document: dict[str, Any]) -> str:
    """GeoJSON from before RFC 7946 may name a system other than WGS 84."""
    declared = document.get("crs")
    cells = dict(_cells(declared)) if isinstance(declared, dict) else {}
    code = re.search(r"EPSG\D*(?:[\d.]+:)?(\d+)$", cells.get("properties.name", ""), re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else LON_LAT
