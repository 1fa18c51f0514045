import json
import re
from base64 import b64decode, b64encode
from hashlib import sha256
from html import unescape
from io import BytesIO
from itertools import combinations
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fkrig_cli.analyses.common.time_names import name_of_time
from fkrig_cli.analyses.kriging.figures import grids
from fkrig_cli.analyses.kriging.findings import cells
from fkrig_cli.methods.space.grid import CellGrid
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.drawing import panels
from fkrig_cli.report.frame import MapFrame
from fkrig_cli.report.lettering import Lettering
from fkrig_cli.report.maps import show_all
from fkrig_cli.report.markup import number
from fkrig_cli.report.slider import SHADES
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.time_axis import TimeAxis
from tests.inputs.test_grids import lay_out
from tests.report.test_report import AWKWARD, Page

HOLED = shapely.box(0, 0, 1, 0.8).difference(shapely.box(0.15, 0.15, 0.45, 0.35))


def write_shapes(workspace, name, shapes):
    features = [
        {"type": "Feature", "properties": {"name": title}, "geometry": shapely.geometry.mapping(shape)}
        for title, shape in shapes.items()
    ]
    (workspace.folder / name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return {"path": name}


def html_of(workspace):
    return (workspace.out / "report.html").read_text(encoding="utf-8")


def words_in(workspace, figure):
    return set(ElementTree.parse(workspace.out / f"figures/{figure}.svg").getroot().itertext())


def frames_of(workspace):
    """The labels, and the pixels (panels, frames, rows, columns, RGBA) from the bottom row up."""
    found = re.findall(r'class="frame" src="[^,]*,([^"]*)" data-label="([^"]*)"', html_of(workspace))
    pixels = np.array([matplotlib.image.imread(BytesIO(b64decode(data)))[::-1] for data, _ in found])
    return [label for _, label in found[: len(found) // 2]], pixels.reshape(2, -1, *pixels.shape[1:])


def test_the_page_leads_with_each_targets_day(city):
    city.run("report")
    text, summary = Page(city.out / "report.html").text, city.table("summary")
    lead = text[text.index("Expect") : text.index("Verdict")]
    assert "90% interval" in lead
    for row, name in enumerate(summary["target"]):
        total, lower, upper = (number(summary[one][row]) for one in ("total", "total_lower", "total_upper"))
        assert re.search(rf"{name}\s*{total}{lower} to {upper}", lead)
    assert {"a", "b", "500 m"} <= words_in(city, "map")
    assert "script-src" not in html_of(city)


def test_frames_hold_each_cell_in_its_place_on_one_scale(weather, monkeypatch):
    monkeypatch.setattr(cells, "NUMBERS_AT_ONCE", 130)
    mask = write_shapes(weather, "mask.geojson", {AWKWARD[:8]: HOLED})
    weather.configure(
        targets={"path": None, "grid": {"spacing": 0.09, "mask": mask}}, report={"unit": AWKWARD}
    )
    weather.run("report", "--jobs", "1")
    (labels, pixels), targets = frames_of(weather), weather.table("targets")
    assert labels == [f"t = {t}" for t in range(20)]
    rows, columns = targets["row"] - 1, targets["column"] - 1
    assert np.all(pixels[..., 3].sum(axis=(2, 3)) == len(rows))
    widths = weather.curves("bands", "upper") - weather.curves("bands", "lower")
    for panel, values, colours in zip(
        pixels, (weather.curves("bands"), widths), ("viridis", "YlOrBr"), strict=True
    ):
        expected = matplotlib.colormaps[colours]((values.T - values.min()) / np.ptp(values))
        assert np.abs(panel[:, rows, columns] - expected).max() < 2.5 / SHADES

    html, summary = html_of(weather), weather.table("summary")
    lead = html[: html.index("Verdict")]
    assert lead.count("<tr>") == 1 + 6
    assert all(summary["target"][row] in lead for row in (summary["mean"].argmin(), summary["mean"].argmax()))
    assert {AWKWARD[:8], "mask of the grid"} <= words_in(weather, "map")
    assert "0.2 units" in words_in(weather, "variance_map")

    (script,) = re.findall("<script>(.*?)</script>", html, re.DOTALL)
    policy = unescape(re.search('Content-Security-Policy" content="([^"]*)"', html)[1])
    assert policy.startswith("default-src 'none'")
    assert f"script-src 'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" in policy
    assert all(link.startswith(("data:", "#")) for link in Page(weather.out / "report.html").links)
    assert len(re.findall(r'<img class="frame"[^>]*(?<! hidden)>', html)) == 2


def test_a_large_grid_is_thinned_and_its_frames_are_bounded(city, monkeypatch):
    monkeypatch.setattr(cells, "MOST_PIXELS_ACROSS", 8)
    city.configure(targets={"path": None, "grid": {"spacing": "100 m"}}, report={"times": ["8:15"]})
    city.run("report", "--jobs", "1")
    labels, pixels = frames_of(city)
    assert labels == [*(f"{hour}:00" for hour in range(9)), "8:15", *(f"{hour}:00" for hour in range(9, 25))]
    assert 16 < pixels[0, 0, ..., 3].sum() <= 64
    assert ">8:15</output>" in html_of(city)
    assert "one cell in every 3 × 3" in html_of(city)


def test_polygons_are_coloured_by_their_means_under_an_outline(weather):
    districts = {"south": HOLED, "north": shapely.box(0, 0.8, 1, 1)}
    river = {"river": shapely.LineString([(-5, 0.6), (6, 0.5)])}
    weather.configure(
        targets=write_shapes(weather, "districts.geojson", districts),
        report={"outline": write_shapes(weather, "river.geojson", river)},
    )
    weather.run("report")
    assert {"south", "north", "river"} <= words_in(weather, "map")
    means, sites = (
        weather.table("summary")["mean"],
        np.array(weather.rows("curves.csv")[1:])[:, 2].astype(float),
    )
    both = np.r_[means, sites.reshape(14, -1).mean(axis=1)]
    drawing = (weather.out / "figures/map.svg").read_text(encoding="utf-8")
    fills = re.findall(
        r'z\s*" clip-path="[^"]*" style="fill: (#\w+); stroke: #ffffff; stroke-width: 0.8', drawing
    )
    expected = matplotlib.colormaps["viridis"]((means - both.min()) / np.ptp(both))
    assert fills == list(map(matplotlib.colors.to_hex, expected))
    assert "crosses the map" not in html_of(weather)

    write_shapes(weather, "river.geojson", {"river": shapely.LineString([(50, 50), (60, 60)])})
    weather.run("report")
    assert "no line of report.outline crosses the map" in html_of(weather)


@pytest.mark.parametrize(
    ("system", "step"), [("EPSG:3857", 500), ("EPSG:3035", 500), ("EPSG:2263", 1500), ("EPSG:4326", 0.01)]
)
def test_a_grid_lies_along_the_maps_axes_and_the_scale_is_true(system, step):
    centre = (-74.0, 40.7) if system == "EPSG:2263" else (25.0, 60.0)
    grid = CellGrid.whole(system, Crs(system).from_lon_lat(np.array([centre]))[0], [step, step], (4, 5))
    places, frame = Places(Crs(system).to_lon_lat(grid.centres), centre), MapFrame.along(grid, centre)
    positions = frame.positions(places.coordinates)
    np.testing.assert_allclose(positions, frame.scale * grid.centres, atol=1e-5)
    across = frame.unit_length * (positions[1, 0] - positions[0, 0])
    up = frame.unit_length * frame.aspect * (positions[5, 1] - positions[0, 1])
    np.testing.assert_allclose([across, up], places.mutual_distances[0, [1, 5]], rtol=0.01)


def test_the_cell_drawn_under_a_site_is_the_one_that_holds_it(workspace, monkeypatch):
    """This polar system's axes are turned by 90° against east and north."""
    sites = lay_out(workspace, "EPSG:3413", (2_000_000, 0), (9000, 6000), spacing="1 km")
    drawn = []
    monkeypatch.setattr(grids, "colour_bar", lambda figure, *_: drawn.append(figure.axes[0]))
    workspace.run("report", "--jobs", "1", "--set", "report.times=[1]")
    (image,), (dots,), targets = drawn[0].images, drawn[0].collections, workspace.table("targets")
    west, east, south, north = image.get_extent()
    shares = (np.asarray(dots.get_offsets()) - [west, south]) / [east - west, north - south]
    columns, rows = (shares * image.get_array().shape[::-1]).astype(int).T
    holding = np.hypot(sites[:, :1] - targets["x"], sites[:, 1:] - targets["y"]).argmin(axis=1)
    np.testing.assert_allclose(image.get_array()[rows, columns], workspace.curves("bands")[holding, 1])


def test_names_overlap_nothing_and_the_bar_is_as_long_as_it_says():
    points = np.random.default_rng(0).random((150, 2)) * [30, 10]
    figure, (axes,) = panels(1, 1, 3)
    show_all(axes, np.array([[0, 0], [30, 10]]), 1)
    lettering = Lettering(axes)
    lettering.keep_clear(points)
    lettering.scale_bar(MapFrame((0, 0)))
    lettering.names([f"site {at}" for at in range(150)], points, "black", 8, are_minor=True)
    boxes = [text.get_window_extent(FigureCanvasAgg(figure).get_renderer()) for text in axes.texts]
    assert len(boxes) > 10
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(box.count_contains(axes.transData.transform(points)) for box in boxes[1:])
    ends = (axes.transAxes - axes.transData).transform(axes.lines[-1].get_xydata())
    assert axes.texts[0].get_text() == "5 km"
    assert np.ptp(ends[:, 0]) == pytest.approx(5)


@pytest.mark.parametrize(
    ("time", "axis", "label", "name"),
    [
        (8.25, None, "hour of the day", "8:15"),
        (21, None, "hours since 4:30", "1:30"),
        (49, None, "hours since Sat 4:00", "Mon, 5:00"),
        (59, TimeAxis("days", origin="2024-01-01"), "", "29 Feb 2024"),
        (30.5, TimeAxis("hours", origin="2023-12-31"), "", "1 Jan 2024, 6:30"),
        (59, TimeAxis("days", period="year"), "", "1 Mar"),
        (26, TimeAxis("hours", period="week"), "", "Tue, 2:00"),
        (4, TimeAxis("days", period="month"), "", "day 5"),
        (0.5, None, "t", "t = 0.5"),
    ],
)
def test_times_are_named_by_the_calendar(time, axis, label, name):
    assert name_of_time(time, axis, label) == name
