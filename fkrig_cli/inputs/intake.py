"""What every reader is handed, and the ways from settings to what readers take."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from fkrig_cli.config.scalars import KILOMETRES, Length
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.file_settings import Input
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.rows import Account, RowCounts
from fkrig_cli.tables.shelf import Shelf

NOTABLE_LOSS, MOST_LOST = 0.01, 0.5
LOSSES = (
    *("unknown site", "site at (0, 0)", "site not open", "stray date"),
    *("missing site", "missing time", "missing t", "missing replicate"),
)
"""The reasons for dropping a row of data that no setting asked for."""
NOT_WANTED = ("excluded by", "site excluded by", "another", "empty row", "repeated header", "missing value")
"""How the reasons begin that apply to rows which were never meant to count."""


@dataclass(frozen=True)
class Intake:
    """A stage's reading of the `data` sections. `accounts` has the rows of each table that it has read."""

    data: DataConfig
    work: Work
    accounts: dict[str, RowCounts] = field(default_factory=dict)
    shelf: Shelf | None = None
    """For the files of curves, if they hold several variables."""

    def accounted(self, name: str, account: Account) -> dict[str, Any]:
        """Keep a table's account, and warn of what it has to say. Returns it for the diagnostics."""
        self.work.warn(*account.all_notes)
        for reason, count in account.dropped.items():
            if reason.startswith("missing") and count > NOTABLE_LOSS * account.read:
                self.work.warn(
                    f"{count:,} of {account.read:,} rows were dropped for a {reason}. Check those rows, and "
                    "the columns named in the config"
                )
        if name in ("events", "counts", "curves"):
            self.check_losses(account)
        self.accounts[name] = account.summary()
        return asdict(self.accounts[name])

    def check_losses(self, account: Account) -> None:
        """Fail if most of the data were dropped, which a scheduled job would otherwise not notice."""
        key, settings = ("events", self.data.events) if self.data.events else ("curves", self.data.curves)
        assert settings
        lost = {reason: account.dropped[reason] for reason in LOSSES if account.dropped[reason]}
        wanted = account.read - sum(
            n for reason, n in account.dropped.items() if reason.startswith(NOT_WANTED)
        )
        allowed = MOST_LOST if settings.dropped is None else settings.dropped
        if sum(lost.values()) > allowed * wanted:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in lost.items())
            remedy = (
                "Add the sites, or give their other ids in sites.aliases"
                if "unknown site" in lost
                else "Check the files"
            )
            raise DataError(
                f"{self.work.files[key][0]}: {sum(lost.values()):,} of {wanted:,} rows would be dropped "
                f"({reasons}){account.example}. {remedy}. If the loss is meant, allow it with "
                f"{key}.dropped: {min(math.ceil(20.5 * sum(lost.values()) / wanted) / 20, 1):g}"
            )


def reading_of(key: str, section: Input) -> Reading:
    shared = {field.name for field in fields(Reading)} - {"where"}
    return Reading(key, section.where, **section.model_dump(include=shared, exclude_none=True))


def crs_of(work: Work, key: str, name: str | None) -> Crs | None:
    if name and not Crs(name).is_known():
        raise work.error(
            key,
            f"'{name}' is not a coordinate system that can be placed on the earth. Give a code such as "
            "EPSG:4326, or `planar`.",
        )
    return Crs(name) if name else None


def distance_of(work: Work, key: str, length: Length | None, crs: Crs) -> float | None:
    """The setting at `key`, in the unit that the methods use: kilometres, or the plane's own."""
    if length is None or length.unit is None:
        return length.value if length else None
    if crs.is_planar:
        raise work.error(
            key,
            "has a unit, but planar coordinates have none. Give a bare number in their own unit, or set "
            "sites.crs.",
        )
    return length.value * KILOMETRES[length.unit]
