"""The maps, read back by GDAL and by xarray, hold each value of the tables at its own coordinates."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS, Transformer

import fkrig_cli
from fkrig_cli.tables.maps import cube
from fkrig_cli.tables.maps.units import cf_units
from tests.support import read_columns

BOTH = ["netcdf", "geotiff"]
DATES = ["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-04"]
SYSTEMS = {
    "planar": ((0, 0), (9, 6), 0.7),
    "EPSG:4326": ((-105.1, 39.9), (0.1, 0.05), "700 m"),
    "EPSG:32618": ((280_000, 5_100_000), (9000, 6000), "700 m"),
    "EPSG:2263": ((1_150_000, 220_000), (27_000, 18_000), "700 m"),  # in feet
    "EPSG:31467": ((3_600_000, 5_700_000), (9000, 6000), "700 m"),  # lists north before east
}


def lay_out(workspace, crs="EPSG:32618", times=(0, 1, 2, 5), variables=("",), flat=False):
    """Ten sites in a box that is wider than high, whose curves rise to the east and to the north."""
    (corner, size, spacing), rng = SYSTEMS[crs], np.random.default_rng(3)
    shares = rng.random((10, 2)) * [1, not flat]
    workspace.write(
        "sites.csv", [("site", "x", "y"), *((f"s{i}", *at) for i, at in enumerate(corner + size * shares))]
    )
    rows = [
        (f"s{i}", t, 100 * number + 10 + share @ [10, 3] + step + 0.1 * rng.random(), name)
        for number, name in enumerate(variables)
        for i, share in enumerate(shares)
        for step, t in enumerate(times)
    ]
    width = 4 if len(variables) > 1 else 3
    workspace.write("curves.csv", [row[:width] for row in [("site", "t", "value", "variable"), *rows]])
    workspace.configure(
        curves={"path": "curves.csv"} | ({"columns": {"variable": "variable"}} if width == 4 else {}),
        sites={"path": "sites.csv", "crs": crs},
        targets={"grid": {"spacing": spacing}},
        smooth={"basis": "none"},
        variogram={"model": "exponential"},
        krige={"method": "idw"},
        output={"maps": BOTH},
    )


def check_maps(workspace, crs, suffix="", **only):
    """Against the tables, whose coordinates are in `crs`. Returns the dataset."""
    targets, predictions, bands = (
        read_columns(workspace.out / f"{name}.parquet", **only)
        for name in ("targets", "predictions", "bands")
    )
    points = [targets[name] for name in (("lon", "lat") if "lon" in targets else ("x", "y"))]
    values = predictions["value"].reshape(len(points[0]), -1)

    def within(system):
        return (
            points
            if crs == "planar"
            else Transformer.from_crs(crs, system, always_xy=True).transform(*points)
        )

    for source in ("{}.tif", 'NETCDF:"{}.nc":value'):
        options = {"IGNORE_XY_AXIS_NAME_CHECKS": "YES"} if crs == "planar" and ".nc" in source else {}
        with rasterio.open(source.format(workspace.out / f"predictions{suffix}"), **options) as raster:
            assert (raster.crs is None) == (crs == "planar")
            assert raster.transform.e < 0 and np.isnan(raster.nodata)
            (x, y), (west, width, _, north, _, height) = within(raster.crs), raster.transform.to_gdal()
            at, cells = np.array([(x - west) / width, (y - north) / height]), raster.read()
        assert_allclose(at % 1, 0.5, atol=1e-4)
        assert_allclose(cells[:, at[1].astype(int), at[0].astype(int)].T, values, rtol=1e-7)
        assert np.count_nonzero(~np.isnan(cells)) == values.size

    dataset = xarray.load_dataset(workspace.out / f"predictions{suffix}.nc")
    system = None if crs == "planar" else CRS(dataset[dataset.value.grid_mapping].crs_wkt)
    _, y, x = dataset.value.dims
    wanted = {
        name: xarray.DataArray(own, dims="cell") for name, own in zip((x, y), within(system), strict=True)
    }
    found = dataset.sel(wanted, method="nearest", tolerance=1e-4 * float(np.diff(dataset[x])[0]))
    assert_array_equal(found.value.T, values)
    assert_array_equal(found.variance, targets["variance"])
    for name in ("lower", "upper"):
        assert_array_equal(found[name].T.values.ravel(), bands[name])
    assert dataset.value.count() == values.size
    if system:
        assert_allclose([found.lon, found.lat], within("EPSG:4326"), rtol=0, atol=1e-7)
    return dataset


@pytest.mark.parametrize("crs", SYSTEMS)
def test_each_value_lies_at_its_own_coordinates(workspace, crs):
    lay_out(workspace, crs)
    workspace.run("bands")
    dataset = check_maps(workspace, crs)
    assert dataset.sizes["x"] > dataset.sizes["y"] > 1
    assert dataset.t.values.tolist() == [0, 1, 2, 5]
    if crs == "EPSG:4326":  # the grid is on a map of its own, which CF's parameters give without the WKT
        own = CRS.from_cf({name: one for name, one in dataset.crs.attrs.items() if name != "crs_wkt"})
        to_degrees = Transformer.from_crs(own, own.geodetic_crs, always_xy=True).transform
        assert_allclose(to_degrees(*np.meshgrid(dataset.x, dataset.y)), [dataset.lon, dataset.lat], atol=1e-9)
    elif crs != "planar":
        with rasterio.open(workspace.out / "predictions.tif") as raster:
            assert raster.crs.to_string() == crs


@pytest.mark.parametrize(
    ("system", "corner", "steps"),
    [("EPSG:4326", (-77.86, 46.09), (0.007, -0.002)), ("EPSG:32618", (280_000, 5_107_000), (500, -200))],
)
def test_a_grid_like_a_raster_keeps_its_cells_and_its_holes(workspace, monkeypatch, system, corner, steps):
    """It is written in several strips, one of which has no cell in use."""
    monkeypatch.setattr(cube, "NUMBERS_AT_ONCE", 400)
    lay_out(workspace)
    known = np.ones((37, 19), np.float32)
    known[16:32], known[3:5, 2:9], known[-1] = -1, -1, -1
    transform = rasterio.Affine(steps[0], 0, corner[0], 0, steps[1], corner[1])
    profile = {"height": 37, "width": 19, "count": 1, "dtype": "float32", "nodata": -1}
    with rasterio.open(
        workspace.folder / "like.tif", "w", crs=system, transform=transform, **profile
    ) as file:
        file.write(known, 1)
    workspace.configure(targets={"grid": {"like": "like.tif"}})
    workspace.run("bands")
    check_maps(workspace, "EPSG:32618")
    with rasterio.open(workspace.out / "predictions.tif") as raster:
        assert raster.crs.to_string() == system
        assert_allclose(raster.transform, transform, rtol=1e-12)
        assert_array_equal(raster.read_masks(1) > 0, known > 0)
        assert raster.block_shapes[0] == (16, 32) and raster.profile["compress"] == "deflate"


def test_a_grid_of_one_row(workspace):
    lay_out(workspace, flat=True)
    workspace.run("bands")
    assert check_maps(workspace, "EPSG:32618").sizes["y"] == 1


@pytest.mark.parametrize("times", [DATES, [f"2024-03-01T{clock}" for clock in ("00:00", "00:20", "07:40")]])
def test_dates_are_real_times_and_name_the_bands(workspace, times):
    lay_out(workspace, times=times)
    workspace.configure(report={"unit": "warmth (°C)"})
    dataset = fkrig_cli.run(workspace.config, "bands").dataset()
    xarray.testing.assert_identical(dataset, check_maps(workspace, "EPSG:32618"))
    assert_array_equal(dataset.time, np.array(times, "datetime64[ns]"))
    assert (dataset.value.units, dataset.value.long_name) == ("degC", "warmth (°C)")
    with rasterio.open(workspace.out / "predictions.tif") as raster:
        assert list(raster.descriptions) == times and set(raster.units) == {"degC"}


def test_events_are_per_hour_with_their_daily_totals(city):
    city.configure(targets=None)
    city.configure(targets={"grid": {"spacing": "400 m"}}, krige={"method": "idw"}, output={"maps": BOTH})
    city.run("bands")
    dataset, summary = check_maps(city, "EPSG:4326"), city.table("summary")
    assert (dataset.value.units, dataset.total.units, dataset.t.long_name) == (
        "h-1",
        "d-1",
        "hour of the day",
    )
    for name in ("mean", "mean_lower", "mean_upper", "total", "total_lower", "total_upper"):
        assert_array_equal(dataset[name].values.ravel(), summary[name.removeprefix("mean_")])


def test_a_matrix_has_a_band_for_each_entry(workspace):
    lay_out(workspace)
    entries = [("u", "u", 2), ("u", "v", 0.1), ("v", "v", 1)]
    rows = [(f"s{i}", row, column, size * (1 + i / 10)) for i in range(10) for row, column, size in entries]
    workspace.write("curves.csv", [("site", "row", "column", "value"), *rows])
    workspace.configure(smooth=None)
    workspace.configure(smooth={"geometry": "spd"})
    dataset = fkrig_cli.run(workspace.config, "bands").dataset()
    xarray.testing.assert_identical(dataset, check_maps(workspace, "EPSG:32618"))
    assert "mean" not in dataset
    with rasterio.open(workspace.out / "predictions.tif") as raster:
        assert list(raster.descriptions) == dataset.entry.values.tolist() == ["u, u", "u, v", "v, v"]


def test_each_variable_has_its_own_files(workspace):
    lay_out(workspace, variables=("dust", "soot"))
    result = fkrig_cli.run(workspace.config, "bands")
    for number, name in enumerate(("dust", "soot"), 1):
        dataset = check_maps(workspace, "EPSG:32618", f"-{number}", variable=name)
        assert dataset.attrs["variable"] == name
        xarray.testing.assert_identical(result.dataset(name), dataset)
    with pytest.raises(fkrig_cli.ConfigError, match="Name one of them: dust, soot"):
        result.dataset()


def test_asking_for_maps_computes_nothing_again_and_gives_the_same_bytes(workspace):
    lay_out(workspace)
    plain = fkrig_cli.run(fkrig_cli.load_config(workspace.config, ["output.maps=[]"]), "bands")
    assert [path.name for path in workspace.out.glob("predictions.*")] == ["predictions.parquet"]
    result = fkrig_cli.run(workspace.config, "bands")
    assert result.computed == []
    assert result.outputs["predictions"].suffix == ".parquet"
    xarray.testing.assert_identical(plain.dataset(), xarray.load_dataset(result.outputs["predictions.nc"]))

    files = {
        path: path.read_bytes() for path in map(result.outputs.get, ("predictions.nc", "predictions.tif"))
    }
    workspace.run("bands", "--force")
    assert all(path.read_bytes() == content for path, content in files.items())
    assert workspace.run("bands", "--set=output.maps=geotiff").computed == []
    assert [path.exists() for path in files] == [False, True]


def test_maps_and_datasets_need_a_grid(weather):
    with pytest.raises(fkrig_cli.ConfigError, match="Run up to bands"):
        fkrig_cli.run(weather.config, "smooth").dataset()
    with pytest.raises(fkrig_cli.ConfigError, match=r"needs targets\.grid"):
        fkrig_cli.run(weather.config, "bands").dataset()
    weather.configure(output={"maps": BOTH})
    assert "needs a grid of targets" in weather.fails(2, "smooth")


@pytest.mark.parametrize("library", ["netCDF4", "rasterio"])
def test_a_missing_library_is_named_before_any_stage_runs(workspace, monkeypatch, library):
    lay_out(workspace)
    monkeypatch.setitem(sys.modules, library, None)
    message = workspace.fails(2)
    assert library in message and "[geo]" in message
    assert not (workspace.folder / ".fkrig/entries").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="has no limit on the size of files")
@pytest.mark.parametrize(("kind", "file"), [("netcdf", "predictions.nc"), ("geotiff", "predictions.tif")])
def test_a_disk_that_fills_leaves_no_map(workspace, kind, file):
    """There is room for all but the last hundred bytes."""
    import resource

    lay_out(workspace, times=range(40))
    workspace.run("bands")
    room = (workspace.out / file).stat().st_size - 100
    workspace.run("bands", "--set=output.maps=[]")
    done = subprocess.run(
        [sys.executable, "-m", "fkrig_cli", "bands", workspace.config, f"--set=output.maps={kind}"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 4, done.stderr
    assert f"{file} could not be finished" in done.stderr
    assert not (workspace.out / file).exists()


@pytest.mark.parametrize(
    ("label", "units"),
    [
        ("°C", "degC"),
        ("ozone (µg/m³)", "ug/m3"),
        ("mm per day", "mm/day"),
        ("m s⁻¹", "m s-1"),
        ("bikes", None),
        ("C", None),
        ("", None),
    ],
)
def test_only_a_physical_unit_becomes_the_units(label, units):
    assert cf_units(label) == units
