"""Areas from GeoJSON files."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import shapely

from fkrig_cli.encoding import decode_unmarked, marked_encoding
from fkrig_cli.errors import DataError
from fkrig_cli.tables.paths import File

ADVICE = "Give a Polygon or a MultiPolygon, or a box as in `flows.region: [west, south, east, north]`."


def read_region(files: Sequence[File], notes: list[str]) -> shapely.Geometry:
    """The union of all polygons, in the files' own coordinates. Repairs are added to `notes`."""
    polygons = []
    for file in files:
        with file.open("rb") as stream:
            content = stream.read()
        try:
            encoding = marked_encoding(content)
            document = json.loads(
                (content.decode(encoding) if encoding else decode_unmarked(content)).lstrip("\ufeff")
            )
            shapes = [shapely.force_2d(shapely.geometry.shape(one)) for one in _geometries(document)]
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            RecursionError,
            shapely.errors.ShapelyError,
        ) as error:
            raise DataError(f"{file}: is not GeoJSON ({error}). {ADVICE}") from None
        for shape in (one for one in shapes if not one.is_valid and shapely.get_dimensions(one) == 2):
            notes.append(f"a polygon in {file.name} was repaired: {shapely.is_valid_reason(shape).lower()}")
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes))) if shapes else []
        polygons += [part for part in parts if part.area > 0]
    if not polygons:
        raise DataError(f"{files[0]}: holds no area. {ADVICE}")
    return shapely.union_all(polygons)


def _geometries(value: Any) -> Iterator[Any]:
    members = {"FeatureCollection": "features", "GeometryCollection": "geometries"}.get(value["type"])
    if members or value["type"] == "Feature":
        for member in filter(None, value[members] if members else [value["geometry"]]):
            yield from _geometries(member)
    else:
        yield value
