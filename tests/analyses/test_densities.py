"""Densities in Bayes space, from every kind of input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import beta, norm

from fkrig_cli.methods.geometry.density import Densities, TrapezoidBasis
from fkrig_cli.methods.smoothing.distributions import Histogram, bernstein_densities

NODES = np.linspace(-5, 5, 2001)
SPACE = Densities(TrapezoidBasis(NODES))
EDGES = np.array([-2, -1.6, -1, -0.7, -0.2, 0, 0.3, 0.8, 1.1, 1.5, 2])
CENTRES = np.linspace(-0.4, 0.4, 14)


def test_norm_and_perturbation_of_normal_densities():
    first, second = SPACE.embed(norm.pdf(NODES, [[0], [1]], [[1], [2**0.5]]))
    assert first @ first == pytest.approx(1250 / 9, rel=1e-5)
    assert_allclose(
        SPACE(first + second, NODES)[0]["value"], norm.pdf(NODES, 1 / 3, (2 / 3) ** 0.5), rtol=1e-6
    )


def test_the_inner_product_is_the_double_integral_of_log_ratios():
    first, second = np.random.default_rng(0).lognormal(size=(2, len(NODES)))
    products = np.log(first[:, None] / first) * np.log(second[:, None] / second)
    assert SPACE.embed(first) @ SPACE.embed(second) == pytest.approx(
        np.trapezoid(np.trapezoid(products, NODES), NODES) / 20
    )


def test_bernstein_smoothing_is_a_mixture_of_betas_and_keeps_the_uniform():
    uniform = Histogram(EDGES, np.diff(EDGES)).bernstein_masses(140)
    assert_allclose(bernstein_densities(uniform, NODES), 0.1)
    u = np.linspace(0, 1, 9)
    assert_allclose(
        bernstein_densities(np.array([1.0, 0, 3]), u), (beta.pdf(u, 1, 3) + 3 * beta.pdf(u, 3, 1)) / 4
    )


def test_a_run_of_empty_bins_gets_half_a_count():
    filled, bins, added = Histogram(
        np.array([0, 1, 2, 5, 6.0]), np.array([4, 0, 0, 5.0]), True
    ).without_zeros(0.5)
    assert_allclose(filled.masses, [4, 0.125, 0.375, 5])
    assert (bins, added) == (2, pytest.approx(0.5 / 9.5))


def tables(form):
    """Normal densities cut to the edges, in one form."""
    for site, centre in enumerate(CENTRES):
        below, fine = norm.cdf(EDGES, centre), np.linspace(-2, 2, 41)
        rows = {
            "values": zip(fine, 7 * norm.pdf(fine, centre), strict=True),
            "histogram": zip(EDGES, EDGES[1:], np.diff(below), strict=False),
            "cumulative": zip(EDGES, 100 * below, strict=True),
            "samples": zip(norm.ppf(np.linspace(below[0], below[-1], 600), centre)),
        }
        yield from ((f"s{site:02d}", *row) for row in rows[form])


def with_densities(weather, form, change=lambda rows: rows):
    header = {"histogram": ("lower", "upper"), "samples": ()}.get(form, ("t",))
    weather.write("curves.csv", [("site", *header, "value"), *change(list(tables(form)))])
    weather.configure(
        smooth={"geometry": "density", "density": {"from": form if form == "cumulative" else "auto"}}
    )


@pytest.mark.parametrize(
    ("form", "tolerance"), [("values", 1e-3), ("histogram", 0.06), ("cumulative", 0.06), ("samples", 0.06)]
)
def test_every_form_gives_the_planted_density(weather, form, tolerance):
    with_densities(weather, form)
    weather.configure(targets={"path": "sites.csv"}, krige={"method": "ordinary"})
    weather.run("bands")
    t, predicted, total = (
        np.unique(weather.table("predictions")["t"]),
        weather.curves("predictions"),
        np.diff(norm.cdf([-2, 2], CENTRES[:, None])),
    )
    assert_allclose(np.trapezoid(predicted, t), 1)
    assert_allclose(predicted, norm.pdf(t, CENTRES[:, None]) / total, atol=tolerance)
    assert_allclose(
        weather.curves("distribution", "probability"),
        (norm.cdf(t, CENTRES[:, None]) - norm.cdf(-2, CENTRES[:, None])) / total,
        atol=tolerance,
    )
    assert_allclose(
        weather.table("quantiles")["value"][2::5],
        norm.ppf(norm.cdf(-2, CENTRES) + total[:, 0] / 2, CENTRES),
        atol=tolerance,
    )


@pytest.mark.parametrize(
    ("form", "problem"),
    [("values", "negative density"), ("histogram", "negative value"), ("cumulative", "falls")],
)
def test_an_impossible_curve_names_its_site(weather, form, problem):
    with_densities(weather, form, lambda rows: [*rows[:-1], (*rows[-1][:-1], -1)])
    message = weather.fails(3, "smooth")
    assert "site 's13'" in message
    assert problem in message


def test_event_times_go_through_every_stage_as_densities(city):
    city.configure(
        smooth={"geometry": "density"}, bands={"method": "bootstrap", "draws": 40}, draw={"draws": 20}
    )
    assert "empty bins" in " ".join(city.run().warnings)
    for name in ("predictions", "draws"):
        assert_allclose(np.trapezoid(city.curves(name), dx=0.25), 1)
    assert city.curves("bands", "lower").min() > 0
    assert_allclose(city.curves("distribution", "probability")[:, 50], 0.5, atol=0.1)
    assert_allclose(city.table("norm_bounds")["radius"] ** 2, 10 * city.table("targets")["variance"])


@pytest.mark.parametrize(
    ("form", "support", "lost"), [("cumulative", None, 0.0630), ("samples", [0, 2], 0.641)]
)
def test_mass_outside_the_support_is_reported(weather, form, support, lost):
    with_densities(weather, form)
    weather.configure(smooth={"density": {"from": form, "support": support}})
    assert "lies outside" in " ".join(weather.run("smooth").warnings)
    assert weather.diagnostics["smooth"]["density"]["most_mass_outside"] == pytest.approx(lost, abs=0.01)


def test_smoothing_that_blurs_skewed_data_is_reported(weather):
    with_densities(weather, "samples")
    assert "smoothing moved" not in " ".join(weather.run("smooth").warnings)
    with_densities(weather, "samples", lambda rows: [(site, np.exp(2 * value)) for site, value in rows])
    assert "smoothing moved" in " ".join(weather.run("smooth").warnings)
