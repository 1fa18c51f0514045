"""From the settings to the methods that are tried and their options, with what is refused or warned of."""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.analyses.regress.settings import RegressSettings
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake, distance_of
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.neighbours import read_neighbours
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.regression import REGRESSION_KINDS, SEMIMETRICS, TIMELESS
from fkrig_cli.methods.regression.base import RegressionOptions, SiteRegressors
from fkrig_cli.methods.regression.scoring import scoring_folds
from fkrig_cli.methods.space.adjacency import isolated

FEWEST_SITES, FEWEST_KEPT = 8, 5
"""Each besides the covariates' columns."""
AS_GIVEN = {"basis", "criterion", "sandwich", "curve_bandwidth", "replicates", "penalty"}


@dataclass(frozen=True)
class RegressionPlan:
    """The best of the `candidates` is used."""

    candidates: tuple[str, ...]
    options: RegressionOptions

    @property
    def scored(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(["mean", "linear", *self.candidates]))


def make_plan(
    intake: Intake, settings: RegressSettings, sites: NamedPlaces, seed: int, *, is_plain: bool
) -> RegressionPlan:
    """`is_plain` is whether the curves have one number at each time."""
    work = intake.work
    candidates = tuple(REGRESSION_KINDS) if settings.method == "auto" else (settings.method,)
    used = {key for name in ("linear", *candidates) for key in REGRESSION_KINDS[name].keys}
    for key in settings.model_dump(exclude_defaults=True, exclude_none=True):
        if key not in used and (users := [name for name, one in REGRESSION_KINDS.items() if key in one.keys]):
            work.warn(
                Minor(
                    f"regress.{key} has no effect on {settings.method}. Set regress.method to "
                    f"{' or '.join(users)}, or remove it"
                )
            )
    if len(settings.components or ()) == 1 and "criterion" in settings.model_fields_set:
        work.warn(
            Minor("regress.criterion has no effect beside one number of regress.components. Remove either")
        )
    for key, names in (("basis", [settings.basis]), ("semimetric", settings.semimetric or ())):
        if not is_plain and (timed := [name for name in names if name not in TIMELESS]):
            raise work.error(
                f"regress.{key}",
                f"is {timed[0]}, which needs one number at each time, and these are matrices or directions. "
                "Use pca.",
            )
    buffer, radius, bandwidth = (
        distance_of(work, f"regress.{key}", getattr(settings, key), sites.crs)
        for key in ("buffer", "radius", "bandwidth")
    )
    options = RegressionOptions(
        **settings.model_dump(include=AS_GIVEN),
        components=settings.components or (),
        cells=settings.cells or (),
        semimetrics=settings.semimetric or tuple(one for one in SEMIMETRICS if is_plain or one in TIMELESS),
        radius=radius if settings.spatial_kernel else np.inf,
        bandwidth=bandwidth,
        buffer=buffer or 0.0,
        seed=seed,
    )
    if "weights" in used:
        options = replace(
            options, rule=read_neighbours(intake, "regress.weights", settings.weights, sites).rule
        )
    return RegressionPlan(candidates, options)


def suited_to(work: Work, plan: RegressionPlan, sites: SiteRegressors, what: str) -> RegressionPlan:
    """Without the candidates that need more sites. `what` it is that these sites have."""
    count, columns = len(sites), len(sites.independent)
    needs = {name: REGRESSION_KINDS[name].fewest + columns for name in plan.candidates}
    if count < (fewest := min(needs.values())):
        who = plan.candidates[0] if len(needs) == 1 else "regress"
        beside = f" beside {counted(columns, 'column')} of covariates" if columns else ""
        raise DataError(
            f"{who} needs at least {fewest} sites{beside}, and only {count} have {what}. Add more"
            + (", or list fewer covariates." if columns else ".")
        )
    if max(plan.options.cells, default=0) > count and "voronoi" in needs:
        raise work.error("regress.cells", f"can be at most {count:,}, since there are no more sites.")
    if idle := [name for at, name in enumerate(sites.names) if at not in sites.independent]:
        work.record(collinear_covariates=idle)
        work.warn(
            Minor(
                "left out of the regression for being constant, or a sum of other covariates: "
                f"{some(idle, 10)}"
            )
        )
    if skipped := [name for name, fewest in needs.items() if count < fewest]:
        work.record(methods_with_too_few_sites=skipped)
    return replace(plan, candidates=tuple(name for name in needs if name not in skipped))


def folds_for(work: Work, settings: RegressSettings, plan: RegressionPlan, sites: SiteRegressors) -> Folds:
    options = plan.options
    folds = scoring_folds(sites.places, settings.folds, options.buffer, options.seed)
    kept, columns = min(len(sites) - len(fold.hidden) for fold in folds), len(sites.independent)
    if kept < FEWEST_KEPT + columns:
        key, advice = (
            ("buffer", "Use a smaller one") if options.buffer else ("folds", "Use more, or add sites")
        )
        raise work.error(
            f"regress.{key}",
            f"leaves {kept} of the {len(sites):,} sites to fit to while some are hidden, and "
            f"{FEWEST_KEPT + columns} are needed. {advice}.",
        )
    if min(options.components, default=0) > (most := kept - columns - 3 - (options.basis == "fourier")):
        raise work.error(
            "regress.components", f"can be at most {most}, since some fits have only {kept} sites to go by."
        )
    return folds


def warn_of_lone_sites(
    work: Work, plan: RegressionPlan, sites: SiteRegressors, ids: list[str], name: str
) -> None:
    """Where the response has gaps, a site can lose all its neighbours."""
    if not any("weights" in REGRESSION_KINDS[one].keys for one in plan.candidates):
        return
    is_alone = isolated(plan.options.rule.take(sites.rows).matrix(sites.places))
    if is_alone.all():
        raise work.error(
            "regress.weights", f"gives no site a neighbour that has a value of {name}. Widen it."
        )
    if alone := [ids[row] for row in np.flatnonzero(is_alone)]:
        work.warn(
            f"no neighbour of {counted(len(alone), 'site')} has a value of {name}: {some(alone, 10)}. Such a "
            "site is explained by its curve alone. Widen regress.weights"
        )
