"""Sites that are given as polygons."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkrig_cli.cautions import Minor
from fkrig_cli.methods.space.areas import POLYGONAL
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.values import decoded

LONGEST_POINT = 41
"""In bytes of WKB, with z, m and an SRID. The smallest polygon has 77."""


def with_points_for_areas(column: Column, *, may_be_degrees: bool) -> Column:
    """Each polygon becomes its centre or, if that lies outside it, another point within it."""
    cells = decoded(column.values).to_pylist()
    if not any(map(_may_be_area, cells)):
        return column
    import shapely

    from fkrig_cli.inputs.places.layers import leaps_in_longitude, parsed_shapes

    shapes = parsed_shapes(column)
    is_empty = shapely.is_empty(shapes)
    is_area = (shapely.get_dimensions(shapes) == POLYGONAL) & ~is_empty
    if (is_broken := shapely.is_missing(shapes) & np.array(list(map(_may_be_area, cells)))).any():
        raise column.error(int(is_broken.argmax()), "is not a valid shape. A polygon's rings must be closed.")
    if not is_area.any():
        return column
    may_be_degrees &= bool(np.all(np.abs(shapely.total_bounds(shapes)) <= (360, 90, 360, 90)))
    if may_be_degrees and (leaps := leaps_in_longitude(shapes)).any():
        raise column.error(
            int(leaps.argmax()),
            "has an edge that spans over 180° of longitude. If it crosses the date line, split it there or "
            "use longitudes from 0 to 360.",
        )
    areas = shapely.make_valid(shapely.force_2d(shapes[is_area]))
    centres = shapely.centroid(areas)
    points = shapes.copy()
    points[is_area] = np.where(shapely.contains(areas, centres), centres, shapely.point_on_surface(areas))
    points[is_empty] = None
    spelt = [
        (f"SRID={code};" * (code > 0) + text)
        if text
        else cell
        if isinstance(cell, str) and not empty
        else None
        for text, code, cell, empty in zip(
            shapely.to_wkt(points, rounding_precision=-1).tolist(),
            shapely.get_srid(shapes).tolist(),
            cells,
            is_empty.tolist(),
            strict=True,
        )
    ]
    column.source.note(
        Minor(
            "the sites are polygons, and each is placed at a point within it; distances are between those "
            "points"
        )
    )
    return replace(column, values=pa.array(spelt, pa.string()))


def _may_be_area(cell: object) -> bool:
    """Without loading a library for shapes."""
    if isinstance(cell, bytes) and cell[:1] in (b"\0", b"\1"):
        return len(cell) > LONGEST_POINT + 9  # a MultiPoint of one has a second header
    if not isinstance(cell, str):
        return False
    is_hexadecimal = cell[:2] in ("00", "01") and cell.isalnum()
    return len(cell) > 2 * (LONGEST_POINT + 9) if is_hexadecimal else "POLYGON" in cell[:200].upper()
