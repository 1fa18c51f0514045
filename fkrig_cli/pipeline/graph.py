"""The stages, and what each one's result and outputs depend on."""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """The module of the same name in `stages` does the work.

    `settings` are the config keys that shape the result, and `inputs` the sections whose files do.
    `presentation` are keys that shape only this stage's output files, so later stages ignore them.
    Raise `version` whenever the same settings and inputs would give another result.
    """

    name: str
    summary: str
    version: int
    needs: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    presentation: tuple[str, ...] = ()
    is_optional: bool = False
    """If so, `run` and the report include it only where the config has a section of its name."""
    summing: tuple[str, ...] = ()
    """If the store keeps sums of each event file for it, the keys that shape them."""


FITTING_RATES = (
    "components",
    "mean_penalty",
    "component_penalty",
    "size",
    "periodic",
    "estimator",
    "folds",
    "min_events",
)
STAGES = {
    stage.name: stage
    for stage in (
        Stage(
            "smooth",
            "Turn events or measurements into one curve per site and replicate.",
            version=2,
            settings=("events", "curves", "sites", "covariates", "smooth", "variogram.vertical"),
            inputs=("events", "curves", "sites", "covariates"),
            summing=("events", "smooth"),
            presentation=("output.times",),
        ),
        Stage(
            "moments",
            "Estimate mean curves, covariances, the drift and principal components.",
            version=2,
            needs=("smooth",),
            settings=("moments",),
            presentation=("output.times",),
        ),
        Stage(
            "variogram",
            "Estimate and fit how curves differ with distance.",
            version=2,
            needs=("moments",),
            settings=("variogram", "krige", "targets.columns.class"),
        ),
        Stage(
            "validate",
            "Score the method on held-out sites, beside simple baselines.",
            version=2,
            needs=("variogram",),
            settings=("validate", "seed"),
        ),
        Stage(
            "krige",
            "Predict the curves at the targets.",
            version=2,
            needs=("variogram",),
            settings=("targets",),
            inputs=("targets", "covariates"),
            presentation=("output.times", "output.weights", "output.replicates", "output.quantiles"),
        ),
        Stage(
            "bands",
            "Put uncertainty bands around the predicted curves.",
            version=2,
            needs=("krige",),
            settings=("bands", "seed", "output.times"),
            presentation=("output.replicates",),
        ),
        Stage(
            "rates",
            "Fit each site's intensity on each day, for patterns.",
            version=1,
            settings=("events", "sites", "covariates", *(f"patterns.{key}" for key in FITTING_RATES), "seed"),
            inputs=("events", "sites", "covariates"),
            summing=("events", "patterns.size", "patterns.periodic"),
            is_optional=True,
        ),
        Stage(
            "patterns",
            "Find how each site's days vary, and cluster the sites whose days vary together.",
            version=1,
            needs=("rates",),
            settings=("patterns", "report.sites", "report.format"),
            presentation=("output.times", "output.replicates"),
            is_optional=True,
        ),
        Stage(
            "flows",
            "Model when trips start and where they go, and how both vary between days.",
            version=1,
            settings=("events", "sites", "flows", "seed", "report.format"),
            inputs=("events", "sites", "flows"),
            presentation=("output.times",),
            is_optional=True,
        ),
        Stage(
            "report",
            "Write one HTML page with the verdict, the predictions and the checks.",
            version=2,
            needs=("validate", "bands", "patterns", "flows"),
            settings=("report",),
        ),
        Stage(
            "design",
            "Choose where new sites should go, and which could be spared.",
            version=1,
            needs=("variogram",),
            settings=("design", "targets"),
            inputs=("design", "targets", "covariates"),
            presentation=("report.format",),
            is_optional=True,
        ),
        Stage(
            "draw",
            "Simulate whole curves at all targets together, given the data.",
            version=1,
            needs=("krige",),
            settings=("draw", "seed", "output.times"),
            presentation=("report.format",),
            is_optional=True,
        ),
    )
}


SUMS_VERSION = 1
"""Of the sums that the store keeps for each event file."""
CHOOSING_DAYS = tuple(
    f"events.replicates.{key}" for key in ("from", "to", "weekdays", "holidays", "exclude", "silences")
)
"""The settings of `events` that those sums do not depend on."""


def needs_of(stage: Stage, sections: Collection[str]) -> tuple[str, ...]:
    """The report shows what the config has `sections` for, and so may need no kriging."""
    if stage.name != "report":
        return stage.needs
    models = tuple(name for name in stage.needs if STAGES[name].is_optional and name in sections)
    kriging = tuple(name for name in stage.needs if not STAGES[name].is_optional)
    return kriging + models if "targets" in sections or not models else models


def stages_for(goal: str | None, sections: Collection[str] = ()) -> list[str]:
    """The goal and everything that it needs, in running order. None is all that `sections` call for."""
    asked = (name for name, stage in STAGES.items() if stage.is_optional and name in sections)
    first = needs_of(STAGES[goal], sections) if goal else ("report", *asked)
    needed = {goal}.union(*(stages_for(name, sections) for name in first))
    return [name for name in STAGES if name in needed]
