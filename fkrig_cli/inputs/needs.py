"""What a stage may declare that it needs of the inputs. No numerical library is loaded here."""

from fkrig_cli.engine.declarations import FileSums, Requirement

DATA_KEYS = ("events", "curves", "sites", "covariates")
"""Those of a `DataConfig` from which a network is read."""
PLACE_KEYS = ("sites.columns", "sites.crs", "sites.covariates", "covariates")
"""Those with which other places are read beside the sites."""

TARGETS = Requirement(
    ("targets",), "targets", "is required for {stage}. Add it: a file of places, or a grid."
)
EVENTS = Requirement(("events",), "curves", "{stage} models the times of events. Give them under `events`.")
REPLICATES = Requirement(
    ("events", "curves.columns.replicate", "curves.replicates"),
    "curves.columns.replicate",
    "is required, since {stage} compares replicates such as days or years. Name their column.",
)

CHOOSING_DAYS = ("from", "to", "weekdays", "holidays", "exclude", "silences")


def event_sums(*basis_keys: str) -> FileSums:
    """Sums by site and day, in the basis that these keys shape. Which days count is decided afterwards."""
    besides = tuple(f"events.replicates.{key}" for key in CHOOSING_DAYS)
    besides += ("events.dropped", "events.overlaps")
    return FileSums("events", version=1, settings=("events", *basis_keys), besides=besides)
