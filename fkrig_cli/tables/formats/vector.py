"""GeoPackages and shapefiles, through GDAL. The geometry becomes a column of WKT."""

from pathlib import Path

from fkrig_cli.errors import DataError, some, suggest
from fkrig_cli.tables.extras import geo_library
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.formats.cells import CellTable
from fkrig_cli.tables.formats.containers import Member

GEOPACKAGE, SHAPEFILE = b"SQLite format 3", b"\0\0\x27\x0a\0\0\0\0"


def is_vector(start: bytes) -> bool:
    return start.startswith((GEOPACKAGE, SHAPEFILE))


class VectorTable(CellTable):
    """`sheet` chooses among the layers of a GeoPackage."""

    def __init__(self, member: Member, reading: Reading) -> None:
        import shapely

        gdal = geo_library("pyogrio", f"reading {member.name}")
        try:
            source = _opened(member)
            layer = _layer(member, reading, [name for name, kind in gdal.list_layers(source) if kind])
            described, _, geometries, fields = gdal.raw.read(
                source, layer, force_2d=True, datetime_as_string=True
            )
        except (gdal.errors.DataSourceError, gdal.errors.DataLayerError) as error:
            raise DataError(
                f"{member}: cannot be read: {str(error).partition(';')[0][:200]}. A shapefile needs its "
                ".shx, .dbf and .prj files beside it."
            ) from None
        shapes = shapely.to_wkt(shapely.from_wkb(geometries, on_invalid="ignore"), rounding_precision=-1)
        columns = [list(map(_as_text, values.tolist())) for values in (*fields, shapes)]
        super().__init__([*described["fields"], "geometry"], list(zip(*columns, strict=True)), 1)
        self.crs = described["crs"]


def _opened(member: Member) -> str | bytes:
    """A shapefile is found by its path, since its other files lie beside it."""
    if isinstance(member.absolute, Path) and member.is_plain:
        return str(member.absolute)
    if isinstance(member.absolute, Path) and member.inner:
        return f"/vsizip/{{{member.absolute}}}/{member.inner}"
    with member.open() as stream:
        return stream.read()


def _layer(member: Member, reading: Reading, names: list[str]) -> str:
    if reading.sheet in names or (len(names) == 1 and not reading.sheet):
        return reading.sheet or names[0]
    if not names:
        raise DataError(f"{member}: holds no points or polygons. Check the file.")
    problem = f"has no layer '{reading.sheet}'. {suggest(reading.sheet, names)}" if reading.sheet else ""
    raise DataError(
        f"{member}: {problem or f'has several layers ({some(names)}).'} Name one in {reading.section}.sheet."
    )


def _as_text(value: object) -> str:
    """GDAL gives whole numbers as floats where some are missing, and they may be ids."""
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else str(value)
