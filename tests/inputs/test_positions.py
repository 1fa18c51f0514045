"""Positions in any spelling or format are the same places."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

from tests.inputs.published import IDS, POINTS, clean, readings, write_sites
from tests.support import invoke

UTM = np.column_stack(
    Transformer.from_crs(4326, 32616, always_xy=True).transform(*np.transpose(POINTS))
).tolist()


def sexagesimal(angle, letters, template):
    degrees, rest = divmod(abs(angle) * 3600, 3600)
    return template.format(d=int(degrees), m=int(rest // 60), s=rest % 60, mm=rest / 60, h=letters[angle < 0])


def table(names, spell):
    return lambda w: w.write(
        "list", [("site", *names), *((s, *spell(*p)) for s, p in zip(IDS, POINTS, strict=True))]
    )


def angles(template):
    return table(
        ["lon", "lat"], lambda x, y: (sexagesimal(x, "EW", template), sexagesimal(y, "NS", template))
    )


def document(content):
    return lambda workspace: (workspace.folder / "list").write_text(json.dumps(content))


def features(points):
    return [
        {"type": "Feature", "properties": {"name": site}, "geometry": {"type": "Point", "coordinates": point}}
        for site, point in zip(IDS, points, strict=True)
    ]


def geoparquet(workspace):
    geo = {"primary_column": "geometry", "columns": {"geometry": {"crs": CRS(32616).to_json_dict()}}}
    columns = {"site": IDS, "geometry": shapely.to_wkb(shapely.points(UTM)).tolist()}
    pyarrow.parquet.write_table(
        pa.table(columns, metadata={"geo": json.dumps(geo)}), workspace.folder / "list"
    )


STATIONS = [
    {"station_id": s, "name": [{"text": "A"}], "lon": x, "lat": y}
    for s, (x, y) in zip(IDS, POINTS, strict=True)
]
NAMED_CRS = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32616"}}
FORMS = {
    "symbols": angles("{d}°{m}'{s:.3f}\"{h}"),
    "spaces": angles("{h} {d} {m} {s:.3f}"),
    "colons": angles("{d}:{m:02d}:{s:06.3f}{h}"),
    "hyphens": angles("{d}-{m:02d}-{s:06.3f}{h}"),
    "minutes": angles("{d}° {mm:.5f}′ {h}"),
    "packed": angles("{d}{m:02d}{s:06.3f}{h}"),
    "letters": table(["x", "y"], lambda x, y: (f"{-x}W", f"{y} N")),
    "wkt": table(["the_geom"], lambda x, y: [f"POINT ({x} {y})"]),
    "ewkb": table(["geom"], lambda x, y: [shapely.to_wkb(shapely.Point(x, y), hex=True)]),
    "pair": table(["Location"], lambda x, y: [f"({y}, {x})"]),
    "named pair": table(["lon_lat"], lambda x, y: [f"{x};{y}"]),
    "pair with letters": table(["position"], lambda x, y: [f"{y}N {-x}W"]),
    "geojson": document({"type": "FeatureCollection", "features": features(POINTS)}),
    "projected geojson": document({"type": "FeatureCollection", "crs": NAMED_CRS, "features": features(UTM)}),
    "gbfs": document({"ttl": 60, "data": {"stations": STATIONS}}),
    "geoparquet": geoparquet,
}


def predicted(workspace, *settings):
    workspace.write("targets.csv", [("site", "lon", "lat"), ("a", -87.65, 41.85)])
    workspace.configure(targets="targets.csv", krige={"method": "idw"})
    result = workspace.run("krige", *(part for one in settings for part in ("--set", one)))
    return workspace.table("predictions")["value"], " ".join(result.warnings)


@pytest.mark.parametrize("write", FORMS.values(), ids=FORMS)
def test_a_list_of_sites_in_any_form(workspace, write):
    clean(workspace, readings(8))
    expected = predicted(workspace)[0]
    write(workspace)
    assert_allclose(predicted(workspace, "sites.path=list")[0], expected, atol=1e-4)
    files = (workspace.folder / name for name in ("clean.csv", "list", "targets.csv"))
    assert invoke("init", *files, "--out", workspace.config, "--force").exit_code == 0
    workspace.run("krige", "--set", "krige.method=idw")
    assert_allclose(workspace.table("predictions")["value"], expected, atol=1e-4)


@pytest.mark.parametrize(("name", "sign"), [("Longitude (W)", -1), ("lon_west", -1), ("longitude_deg_W", 1)])
def test_the_hemisphere_may_be_in_the_columns_name(workspace, name, sign):
    clean(workspace, readings(8))
    expected = predicted(workspace)[0]
    table([name, "lat"], lambda x, y: (sign * x, y))(workspace)
    found, warnings = predicted(workspace, "sites.path=list", f"sites.columns.x={name}")
    assert_allclose(found, expected, atol=1e-4)
    assert ("degrees west" in warnings) == (sign < 0)


def test_a_pair_that_could_be_either_way_needs_the_key(workspace):
    clean(workspace, readings(8))
    table(["location"], lambda x, y: [f"{y}, {x + 100:.4f}"])(workspace)
    assert "sites.order" in workspace.fails(3, "smooth", "--set", "sites.path=list")
    workspace.run("smooth", "--set", "sites={path: list, order: lat_lon}")


def test_minutes_written_as_a_fraction_are_noticed(workspace):
    clean(workspace, readings(8))
    minutes = np.random.default_rng(1).integers(1, 180, (12, 2)) + 60 * np.array([87, 41])
    for name, angle in (("sites.csv", minutes / 60), ("list", minutes // 60 + minutes % 60 / 100)):
        workspace.write(
            name, [("site", "lon", "lat"), *((f"S{at + 1:02d}", -x, y) for at, (x, y) in enumerate(angle))]
        )
    expected, warnings = predicted(workspace)
    assert "sites.degrees" not in warnings and "sites.degrees" in predicted(workspace, "sites.path=list")[1]
    assert_allclose(predicted(workspace, "sites={path: list, degrees: minutes}")[0], expected)


def test_degrees_on_a_plane_and_a_row_without_an_id_are_warned_of(workspace):
    write_sites(workspace)
    workspace.write("sites.csv", [("site", "x", "y"), *workspace.rows("sites.csv")[1:], ("", -87.6, 41.8)])
    clean(workspace, readings(8))
    said = workspace.diagnostics["smooth"]
    assert "planar" in said["finding"]
    assert all(words in " ".join(said["warnings"]) for words in ("look like degrees", "want of an id: row 8"))


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ('{"a": [' + "[]," * 1_100_000 + "[]]}", "which is the limit"),
        ('{"a": ' + "[" * 100_000, "not valid JSON"),
        ('{"a": 1}', "without a list of records"),
        (
            json.dumps(
                {
                    "features": [
                        {"id": 1, "properties": {}, "geometry": {"type": "Polygon", "coordinates": []}}
                    ]
                }
            ),
            "not a point",
        ),
    ],
    ids=["large", "deep", "empty", "polygon"],
)
def test_json_that_cannot_serve_is_refused(workspace, content, problem):
    clean(workspace, readings(8))
    (workspace.folder / "list").write_text(content)
    assert problem in workspace.fails(3, "smooth", "--set", "sites.path=list")


@pytest.mark.parametrize("crs", ["IAU_2015:30100", "EPSG:3052"])
def test_a_system_that_is_not_on_the_earth_is_a_config_error(weather, crs):
    assert "sites.crs" in weather.fails(2, "smooth", "--set", f"sites.crs={crs}")


def test_geoparquet_longitudes_run_from_minus_180_and_a_variable_is_plain_text(workspace):
    clean(workspace, readings(8))
    workspace.write(
        "clean.csv",
        [("site", "t", "value", "variable"), *((*row, name) for row in readings(8) for name in ("=1", "b"))],
    )
    workspace.write("targets.csv", [("site", "lon", "lat"), ("a", 272.35, 41.85)])
    workspace.configure(targets="targets.csv", krige={"method": "idw"})
    workspace.run("krige")
    assert shapely.from_wkb(workspace.table("targets")["geometry"][0]).x == pytest.approx(-87.65)
    workspace.run("krige", "--set", "output.format=csv")
    assert workspace.rows("out/targets.csv")[1][-1] == "'=1"
