"""The mesh, the elements and the fit of `pde`, against laws, dense formulas and mgcv."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy
import shapely
from numpy.testing import assert_allclose

from benchmarks import horseshoe
from fkrig_cli.methods.folds import leave_one_out, random_folds
from fkrig_cli.methods.kriging.pde_fit import fit_pde
from fkrig_cli.methods.kriging.trace import fit_ordinary
from fkrig_cli.methods.pde.choice import choose_penalties
from fkrig_cli.methods.pde.elements import linear_elements
from fkrig_cli.methods.pde.inference import field_deviations, infer
from fkrig_cli.methods.pde.mesh import TriangleMesh, build_mesh
from fkrig_cli.methods.pde.modes import spline_modes
from fkrig_cli.methods.pde.problem import FieldPenalties, FieldProblem
from fkrig_cli.methods.pde.walls import FlatDomain, FlatShape, PdeOptions, WallCondition
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.space.places import KnownCurves, Places
from tests.support import training_on

MGCV = json.loads(Path(__file__).with_name("pde_mgcv.json").read_text())
SQUARE = shapely.box(0, 0, 1, 1)


def mesh_of(shape, spacing):
    return build_mesh(FlatShape.of(shape), np.array([[0.1, 0.1]]), spacing)


def within(shape, **options):
    return PdeOptions(FlatDomain(FlatShape.of(shape)), **options)


def stored_problem(*, with_gaps=False, with_curve=True):
    own = {name: np.array(one) for name, one in MGCV.items()}
    return FieldProblem(
        linear_elements(TriangleMesh(own["nodes"], own["triangles"])),
        spline_modes(own["times"]),
        own["points"],
        np.where(own["gaps"] * with_gaps, np.nan, own["values"]),
        own["scalar"][:, None],
        own["curve"][None][: int(with_curve)],
    )


@pytest.mark.parametrize("case", ["whole", "with_gaps"])
def test_the_fit_is_that_of_mgcv(case):
    problem, penalties = stored_problem(with_gaps=case == "with_gaps"), FieldPenalties(*MGCV["penalties"])
    system = problem.system(penalties)
    found, solution = infer(problem, system), system.solve(problem.lifted, problem.curves)
    ours = {
        "effects": found.effects,
        "errors": found.independent_errors,
        "edf": found.edf,
        "gcv": found.gcv,
        "field": problem.field(penalties, solution),
        "field_errors": found.noise**0.5 * field_deviations(problem, penalties, system, np.arange(7)),
    }
    for name, values in ours.items():
        assert_allclose(np.ravel(values), MGCV[case][name], rtol=0, atol=1e-7, err_msg=name)


def test_the_searched_gcv_is_that_of_the_fits_themselves():
    problem = stored_problem(with_curve=False)
    best, surface = choose_penalties(problem, within(SQUARE, criterion="values", effects_vary=False))
    row, column = np.unravel_index(surface.scores.argmin(), surface.scores.shape)
    assert (best.space, best.time) == (surface.space[row], surface.time[column])
    for at in ((row, column), (row - 6, column + 3), (row + 5, column - 9)):
        system = problem.system(FieldPenalties(surface.space[at[0]], surface.time[at[1]]))
        assert surface.scores[at] == pytest.approx(infer(problem, system).gcv, rel=0.02)


def test_the_unit_square_has_its_area_and_its_eigenvalues():
    mesh = mesh_of(SQUARE, 0.058)
    elements = linear_elements(mesh)
    assert 350 < len(mesh.nodes) <= 450
    assert (mesh.areas.sum(), elements.mass.sum()) == pytest.approx((1, 1))
    lowest = scipy.linalg.eigvalsh(elements.stiffness.toarray(), elements.mass.toarray())[:4]
    assert_allclose(lowest / np.pi**2, [0, 1, 1, 2], rtol=0.01, atol=1e-9)


ANGLES = np.linspace(0, 2 * np.pi, 1500, endpoint=False)
ROUGH = 1 + 0.2 * np.sin(17 * ANGLES) + 0.02 * np.random.default_rng(0).random(1500)
SHAPES = {
    "a hole": (SQUARE - shapely.Point(0.5, 0.5).buffer(0.2), 1),
    "a thin river": (SQUARE - shapely.LineString([(0.3, -1), (0.5, 0.5), (0.4, 2)]).buffer(1e-5), 2),
    "a sharp inlet": (SQUARE - shapely.Polygon([(0.2, 0.5), (1.1, 0.499), (1.3, 0.502)]), 1),
    "a sharp cape": (shapely.Polygon([(0, 0), (3, 0.01), (1, 0.02), (0, 1)]), 1),
    "corners that touch": (shapely.MultiPolygon([SQUARE, shapely.box(1, 1, 2, 2)]), 2),
    "a hole on the shore": (shapely.Polygon(SQUARE.exterior, [[(0.437, 0), (0.6, 0.3), (0.3, 0.3)]]), 1),
    "a rough coast": (shapely.Polygon(ROUGH[:, None] * np.c_[np.cos(ANGLES), np.sin(ANGLES)]), 1),
}


@pytest.mark.parametrize(("shape", "pieces"), SHAPES.values(), ids=SHAPES)
def test_the_mesh_fills_the_domain_and_ends_at_its_walls(shape, pieces):
    mesh = mesh_of(shape, 0.1)
    assert mesh.areas.sum() == pytest.approx(shape.area, rel=1e-5)
    assert np.linalg.norm(np.diff(mesh.nodes[mesh.rim], axis=1), axis=2).sum() == pytest.approx(shape.length)
    assert mesh.pieces.max() + 1 == pieces
    assert len(mesh.nodes) < 500 + 3 * shapely.get_num_coordinates(shape)


@pytest.mark.parametrize(
    "east",
    [WallCondition("dirichlet", 8), WallCondition("neumann", 3), WallCondition("robin", 9.5, 0.5)],
    ids=lambda one: one.kind,
)
def test_mixed_boundaries_give_the_plane_that_meets_them(east):
    """f = 2 + 3x on a strip from x = 0 to 2, whatever the penalties."""
    west, along = (FlatShape.of(shapely.LineString([(x, 0), (x, 1)])) for x in (0, 2))
    conditions = WallCondition("dirichlet", 2, along=west, reach=1e-6), replace(east, along=along, reach=1e-6)
    options = within(
        shapely.box(0, 0, 2, 1), conditions=conditions, spacing=0.2, space_penalty=1e9, time_penalty=1
    )
    rng = np.random.default_rng(0)
    sites, targets = (Places(rng.random((8, 2)) * [2, 1]) for _ in range(2))
    fit = fit_pde(training_on(sites, rng.standard_normal((8, 5)), pde=options))
    assert_allclose(fit.predict(targets).means, np.tile(2 + 3 * targets.flat[:, :1], 5), atol=1e-6)


def islands(*, has_gaps, change=0.0, **options):
    """Two islands of 12 sites and one of a single site, with both kinds of covariate."""
    rng, times = np.random.default_rng(3), np.arange(16.0)
    points = rng.random((25, 2)) + np.c_[1.01 * (np.arange(25) // 12), np.zeros(25)]
    sites = Places(
        points,
        covariates={"w": rng.standard_normal((25, 1))},
        curves={"rain": KnownCurves(times, rng.standard_normal((25, 16)))},
    )
    values = np.outer(np.sin(3 * points.sum(axis=1)), np.cos(times / 3)) + 0.2 * rng.standard_normal((25, 16))
    values += sites.covariates["w"] + 0.5 * sites.curves["rain"].values
    values[0] += change * rng.standard_normal(16)
    row, column = np.nonzero(rng.random(values.shape) >= 0.25 * has_gaps)
    shape = shapely.MultiPolygon([shapely.box(1.01 * at, 0, 1.01 * at + 1, 1) for at in range(3)])
    options = {"spacing": 0.25, "space_penalty": 1e-4, "time_penalty": 1e-4, "effects_vary": True} | options
    training = training_on(sites, values, pde=within(shape, **options))
    return replace(training, measurements=Measurements(25, 1, row, times[column], values[row, column]))


@pytest.mark.parametrize("has_gaps", [False, True])
def test_held_out_sites_are_predicted_as_by_a_fit_without_them(has_gaps):
    fit = fit_pde(islands(has_gaps=has_gaps))
    problem = fit.problem
    for folds in (leave_one_out(fit.sites), random_folds(fit.sites, 3, 0)):
        found = fit.held_out(folds)
        for fold in (folds[0], folds[1], folds[-1]):
            kept = {name: getattr(problem, name)[fold.kept] for name in ("points", "values", "scalars")}
            rest = replace(problem, curves=problem.curves[:, fold.kept], **kept)
            solution = rest.system(fit.penalties).solve(rest.lifted, rest.curves)
            direct = replace(fit, problem=rest, solution=solution).predict(fit.sites.take(fold.scored))
            assert_allclose(found.means[fold.scored], direct.means, atol=1e-6)
            assert_allclose(found.variance[fold.scored], direct.variance, rtol=1e-6)


def test_a_site_has_no_say_beyond_a_wall_nor_when_it_is_hidden():
    trainings = [islands(has_gaps=True, change=change) for change in (0, 100)]
    fits = [fit_pde(replace(one, options=replace(one.options, drift=()))) for one in trainings]
    before, after = (fit.held_out(leave_one_out(fit.sites)).means for fit in fits)
    moved = np.abs(after - before).max(axis=1)
    assert moved[0] == 0 and moved[12:24].max() < 1e-4 and moved[1:12].max() > 10


def test_the_horseshoe_is_recovered_and_ordinary_kriging_leaks_across_it():
    rng = np.random.default_rng(0)
    sites, targets = horseshoe.scattered(200, rng), horseshoe.lattice(0.1)
    values = horseshoe.field(sites) + 0.5 * rng.standard_normal((200, 9))
    training = training_on(Places(sites), values, pde=within(horseshoe.outline(), spacing=0.2))
    ours, kriged = (
        (fit(training).predict(Places(targets)).means - horseshoe.field(targets)) ** 2
        for fit in (fit_pde, fit_ordinary)
    )
    near = horseshoe.is_near_wall(targets)
    assert ours.mean() ** 0.5 <= 0.13
    assert ours[near].mean() < kriged[near].mean() / 2


def test_copies_of_sites_do_not_talk_it_out_of_smoothing():
    rng = np.random.default_rng(2)
    sites, options = horseshoe.scattered(25, rng), within(horseshoe.outline(), spacing=0.3)
    values, twice = horseshoe.field(sites) + 0.5 * rng.standard_normal((25, 9)), np.r_[0:25, 0:8]
    plain, copied = (
        fit_pde(training_on(Places(sites[at]), values[at], pde=options)) for at in (slice(25), twice)
    )
    assert 0.5 < copied.penalties.space / plain.penalties.space < 2


def test_the_variance_follows_the_distance_within_the_domain():
    rng = np.random.default_rng(1)
    sites = horseshoe.scattered(80, rng)
    sites = sites[sites[:, 1] > 0]
    values = horseshoe.field(sites) + 0.1 * rng.standard_normal((len(sites), 9))
    fit = fit_pde(training_on(Places(sites), values, pde=within(horseshoe.outline(), spacing=0.2)))
    among, round_the_bend, across_the_wall = fit.predict(
        Places(np.array([[2.5, 0.15], [0, -0.8], [2.5, -0.15]]))
    ).variance
    assert 2 * among < round_the_bend < across_the_wall / 2


def test_the_cosines_of_a_long_record_are_the_splines_of_a_short_one():
    short, long = spline_modes(np.arange(400.0)), spline_modes(np.arange(401.0))
    kept = [
        one.back(one.forth(np.sin(one.times / 8)) / (1 + 1e-7 * one.roughness.repeat(one.sizes)))[100:300]
        for one in (short, long)
    ]
    assert_allclose(*kept, atol=0.15)
    assert 0.4 < np.abs(kept[1]).max() < 0.8
