"""The same data, saved in every ordinary way, give the same result."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.forms import CONFIG_FORMS, CURVE_FORMS, EVENT_FORMS, FORMS, ZONE, rows_of
from tests.support import Workspace, small_city, small_weather


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """A workspace of each kind that has been run on clean files."""
    spaces = {
        "events": small_city(Workspace(tmp_path_factory.mktemp("city")), sites=6, days=14),
        "curves": small_weather(Workspace(tmp_path_factory.mktemp("weather")), sites=6),
    }
    spaces["events"].configure(events={"timezone": ZONE})
    for space in spaces.values():
        space.configure(krige={"method": "idw"})
        space.run("krige")
    return spaces


def check(clean, workspace, forms):
    sections = {
        name: section | {"path": str(clean.folder / section["path"])}
        for name, section in clean.settings.items()
        if "path" in section
    }
    workspace.configure(**clean.settings | sections)
    for name, form in forms.items():
        workspace.configure(
            **{name: {"path": form(workspace.folder / name, rows_of(clean.folder / f"{name}.csv")).name}}
        )
    workspace.run("krige")
    for table, key in (("smoothed", "site"), ("predictions", "target")):
        assert_array_equal(workspace.table(table)[key], clean.table(table)[key])
        assert_allclose(workspace.table(table)["value"], clean.table(table)["value"], atol=1e-9)


@pytest.mark.parametrize("kind", ["events", "curves"])
@pytest.mark.parametrize("form", FORMS)
def test_a_file_form(clean, workspace, kind, form):
    check(clean[kind], workspace, dict.fromkeys((kind, "sites", "targets"), FORMS[form]))


@pytest.mark.parametrize("form", EVENT_FORMS)
def test_a_spelling_of_time(clean, workspace, form):
    check(clean["events"], workspace, {"events": EVENT_FORMS[form]})


@pytest.mark.parametrize("form", CURVE_FORMS)
def test_a_layout_of_curves(clean, workspace, form):
    check(clean["curves"], workspace, {"curves": CURVE_FORMS[form]})


@pytest.mark.parametrize("form", CONFIG_FORMS)
def test_a_form_of_config(weather, form):
    weather.run("smooth")
    weather.config.write_bytes(CONFIG_FORMS[form](weather.config.read_text()))
    assert weather.run("smooth").cached == ["smooth"]


@pytest.mark.parametrize(
    ("labels", "by_site"), [(["station"], True), (["", "hour"], False), (["which"], None)]
)
def test_numbered_sites_are_not_taken_for_numbered_times(workspace, labels, by_site):
    numbers = range(1, 7)
    workspace.write("sites.csv", [("site", "x", "y"), *((n, n, n % 3) for n in numbers)])
    rows = ([*[n - 1, n][-len(labels) :], *[n] * 6] for n in numbers)
    workspace.write("curves.csv", [[*labels, *numbers], *rows])
    workspace.configure(curves="curves.csv", sites="sites.csv", targets="sites.csv", smooth={"basis": "none"})
    if by_site is None:
        assert "curves.form" in workspace.fails(3, "smooth")
    else:
        workspace.run("smooth")
        smoothed = workspace.table("smoothed")
        assert_allclose(smoothed["value"], smoothed["site" if by_site else "t"].astype(float))
