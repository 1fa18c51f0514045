from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

AWKWARD = '<script>alert("$x_{1$")</script>\x07&'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.ids, self.folded_text, self._is_folded = [], "", False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.ids += [value for name, value in attributes if name == "id"]
        self._is_folded |= tag == "details"

    def handle_endtag(self, tag):
        self._is_folded &= tag != "details"

    def handle_data(self, data):
        self.text += data
        self.folded_text += data if self._is_folded else ""


def test_the_page_holds_its_figures_and_leads_with_the_summary(city):
    city.run("report")
    page = Page(city.out / "report.html")
    figures = {file.stem: file.read_bytes() for file in (city.out / "figures").iterdir()}
    assert figures.keys() == {"map", "predictions", "variogram", "methods", "held_out"}
    assert {b64decode(link.partition(",")[2]) for link in page.links if link[0] != "#"} == set(
        figures.values()
    )
    order = [
        "events a day",
        "Verdict",
        "Add sites",
        "The line is the predicted",
        "Orange is what",
        "Each dot",
    ]
    assert sorted(order, key=page.text.index) == order
    assert {link[1:] for link in page.links if link[0] == "#"} <= set(page.ids)
    assert len(set(page.ids)) == len(page.ids) > 5
    assert "Each dot" in page.folded_text
    assert "Verdict" not in page.folded_text
    assert city.diagnostics["validate"]["verdict"]["sentence"] in page.text
    assert all(warning in page.text for warning in city.diagnostics["warnings"])


def test_users_text_stays_text(weather):
    weather.write("targets.csv", [("site", "x", "y"), (AWKWARD, 0.5, 0.5)])
    weather.configure(report={"title": "<b>Plan</b>"})
    weather.run("report")
    page = Page(weather.out / "report.html")
    assert not {"script", "b"} & set(page.tags)
    assert AWKWARD in page.text
    labels = ElementTree.parse(weather.out / "figures/predictions.svg").getroot().itertext()
    assert AWKWARD.replace("\x07", "?") in labels


def test_a_grid_gets_maps_at_the_times_asked_for(city):
    city.configure(targets={"path": None, "grid": {"spacing": "500 m"}}, report={"times": ["8:15", 17]})
    city.run("report")
    labels = set(ElementTree.parse(city.out / "figures/prediction_maps.svg").getroot().itertext())
    assert {"8:15", "17:00"} <= labels
    city.run("report", "--set", "report.format=png")
    assert (city.out / "figures/variance_map.png").read_bytes().startswith(b"\x89PNG")
    assert not list(city.out.glob("figures/*.svg"))


def test_the_same_results_give_the_same_page(weather):
    weather.run()
    first = (weather.out / "report.html").read_bytes()
    weather.run("run", "--force", "--jobs", "1")
    assert (weather.out / "report.html").read_bytes() == first


@pytest.mark.parametrize("sites", [2, 3])
def test_the_smallest_networks_are_reported(weather, sites):
    weather.write("sites.csv", weather.rows("sites.csv")[: 1 + sites])
    weather.configure(variogram=None, curves={"dropped": 0.9})
    weather.run()
    assert "too few sites" in Page(weather.out / "report.html").text
