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
    """If so, `run` includes it only where the config has a section of its name."""


STAGES = {
    stage.name: stage
    for stage in (
        Stage(
            "smooth",
            "Turn events or measurements into one curve per site and replicate.",
            version=2,
            settings=("events", "curves", "sites", "covariates", "smooth", "variogram.vertical"),
            inputs=("events", "curves", "sites", "covariates"),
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
            "report",
            "Write one HTML page with the verdict, the predictions and the checks.",
            version=2,
            needs=("validate", "bands"),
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
"""The settings of `events` and `smooth` that those sums do not depend on."""


def stages_for(goal: str | None, sections: Collection[str] = ()) -> list[str]:
    """The goal and everything that it needs, in running order. None is all that `sections` call for."""
    if goal is None:
        return [name for name, stage in STAGES.items() if not stage.is_optional or name in sections]
    needed = {goal}.union(*(stages_for(name) for name in STAGES[goal].needs))
    return [name for name in STAGES if name in needed]
