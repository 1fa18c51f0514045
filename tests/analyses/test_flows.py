"""The joint model of time and place, from the files to its outputs."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

from fkrig_cli.analyses.flows.flows import clearest_link
from fkrig_cli.analyses.flows.scenario import simulate_flows
from fkrig_cli.methods.cox.links import Links

QUICK = {"components": 1, "mean_penalty": 1e-6, "component_penalty": 1e-6}
SIMULATED = simulate_flows(np.random.default_rng(3), replicates=70).tables
SITES, EVENTS = SIMULATED["sites"], SIMULATED["events"]
POINTS = np.c_[SITES["x"], SITES["y"]][[SITES["site"].index(name) for name in EVENTS["destination"]]]


@pytest.fixture
def trips(workspace):
    workspace.write("sites.csv", [tuple(SITES), *zip(*SITES.values(), strict=True)])
    workspace.write("events.csv", [tuple(EVENTS), *zip(*EVENTS.values(), strict=True)])
    flows = {"origin": "home", "time": QUICK | {"size": 12}, "space": QUICK | {"size": 25}}
    workspace.configure(events={"path": "events.csv"}, sites={"path": "sites.csv"}, flows=flows)
    return workspace


def with_coordinates(trips, points, names=("x", "y")):
    """Only times and places, with no sites at all."""
    trips.write("events.csv", [("time", *names), *zip(EVENTS["time"], *points.T, strict=True)])
    trips.configure(sites=None, flows={"origin": None})


def test_planted_scores_and_their_correlation_are_recovered(trips):
    assert trips.run().computed == ["flows", "report"]
    scores, truth, found = trips.table("flows/scores"), SIMULATED["truth"], trips.table("flows/correlations")
    assert list(scores) == ["replicate", "level", "time_1", "space_1"]
    for name in ("time_1", "space_1"):
        assert abs(np.corrcoef(scores[name], truth[name])[0, 1]) > 0.75
    counts = np.unique(EVENTS["time"].astype("datetime64[D]"), return_counts=True)[1]
    assert np.corrcoef(scores["level"], np.log(counts))[0, 1] > 0.8
    assert (found["first"][2], found["second"][2]) == ("time_1", "space_1")
    assert abs(abs(found["correlation"][2]) - 0.81) < 2 * found["standard_error"][2] < 0.4
    assert found["p_value"][2] < 0.01

    time, space = trips.table("flows/time_components"), trips.table("flows/space_components")
    assert_allclose(np.trapezoid([time["value"], time["value"] ** 2], time["t"]), [0, 1], atol=0.01)
    assert_allclose([space["value"], space["value"] ** 2] @ space["area"], [0, 1], atol=0.03)
    assert trips.table("flows/space_mean")["density"] @ space["area"] == pytest.approx(1, abs=0.01)
    when = trips.table("flows/time_mean")["intensity"] * np.exp(np.outer(scores["time_1"], time["value"]))
    where = trips.table("flows/space_mean")["density"] * np.exp(np.outer(scores["space_1"], space["value"]))
    expected = np.exp(scores["level"]) * np.trapezoid(when, dx=0.25) * (where @ space["area"])
    assert expected.sum() == pytest.approx(counts.sum(), rel=0.04)


def test_own_coordinates_in_any_unit_give_the_scores_of_destinations(trips):
    trips.run("flows")
    expected = trips.table("flows/scores")
    with_coordinates(trips, [10, 50] + POINTS / 111.195 / [np.cos(np.radians(50)), 1], ("lon", "lat"))
    trips.configure(flows={"region": None})
    trips.run("flows", "--jobs", 1)
    for name in ("level", "time_1", "space_1"):
        assert np.corrcoef(trips.table("flows/scores")[name], expected[name])[0, 1] > 0.995
    assert trips.table("flows/space_mean")["area"].sum() == pytest.approx(ConvexHull(POINTS).volume, rel=0.06)


def test_a_polygon_keeps_the_events_inside_it(trips):
    rings = [
        [[-3, -3], [3, -3], [3, 3], [-3, 3], [-3, -3]],
        [[0.5, 0.5], [2, 0.5], [2, 2], [0.5, 2], [0.5, 0.5]],
    ]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}
    (trips.folder / "town.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]}), encoding="utf-16"
    )
    trips.configure(flows={"region": "town.geojson", "information": "full"})
    assert "the reduced one is used" in " ".join(trips.run("flows").warnings)
    assert trips.diagnostics["flows"]["area"] == pytest.approx(36 - 2.25)
    in_hole = np.all((POINTS > 0.5) & (POINTS < 2), axis=1).sum()
    assert trips.diagnostics["flows"]["rows"]["dropped"] == {"outside flows.region": in_hole}


def test_every_trip_is_accounted_for(trips):
    noon = "2024-04-02T12:00:00"
    trips.write(
        "events.csv",
        [*trips.rows("events.csv"), ("s001", noon, "home"), ("home", noon, "depot"), ("home", noon, "")],
    )
    trips.configure(events={"replicates": {"exclude": "2024-04-01"}})
    assert "'depot'" in " ".join(trips.run("flows").warnings)
    assert trips.diagnostics["flows"]["rows"]["dropped"] == {
        "another origin": 1,
        "destination not among the sites": 1,
        "missing destination": 1,
        "excluded date": np.sum(EVENTS["time"] < np.datetime64("2024-04-02")),
    }


def test_a_stray_place_does_not_stretch_the_region(trips):
    with_coordinates(trips, np.vstack([[[0, 0]], 500 + POINTS[1:]]))
    assert "left out 1 event outside the region" in " ".join(trips.run("flows").warnings)


def test_two_places_are_too_few_for_fine_kernels(trips):
    with_coordinates(trips, np.sign(POINTS[:, :1]) * [1, 1])
    assert "bunched on so few points in space" in trips.fails(3, "flows", "--set", "flows.space.size=64")


@pytest.mark.parametrize(
    ("p_values", "headline"),
    [
        ([1e-9, 0.5, 0.02], "time_2 and space_1 correlate by 0.40 ± 0.10"),
        ([1e-9, 0.5, 0.03], "no correlation between them is significant"),
        ([None] * 3, "their correlations are not tested"),
    ],
)
def test_the_headline_allows_for_the_number_of_pairs(p_values, headline):
    first, second = np.array(["level", "time_1", "time_2"]), np.array(["space_1"] * 3)
    sizes, errors = np.array([0.9, 0.6, 0.4]), np.array([0.1, 0.9, 0.1])
    links = Links(first, second, sizes, errors, np.array(p_values, float), sizes, errors, level=0.95)
    assert clearest_link(links) == headline


@pytest.mark.parametrize(
    ("setting", "status", "message"),
    [
        ("flows.origin=hom", 3, "Did you mean 'home'"),
        ("flows.region=[3, 0, 1, 1]", 2, "has no area"),
        ("flows.region=[10, 10, 11, 11]", 3, "outside flows.region"),
        ("flows.region=sites.csv", 3, "is not GeoJSON"),
        ("flows.time.components=12", 2, "can be at most 11"),
        ("sites=null", 2, "sites: is required, to give the positions"),
        ("events.columns.destination=end", 3, "there is no column 'end'"),
        ("events.replicates.to=2024-04-03", 3, "flows needs 50 events on 10 days"),
    ],
)
def test_what_cannot_be_fitted_is_explained(trips, setting, status, message):
    assert message in trips.fails(status, "flows", "--set", setting)
