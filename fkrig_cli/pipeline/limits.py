"""Sizes that are refused before memory is taken for them. docs/inputs.md lists them all."""

from fkrig_cli.config.load import Config
from fkrig_cli.errors import DataError

MOST_SITES = 5_000
MOST_NUMBERS = 250_000_000
"""In one array that is held whole, which is then 2 GB."""
MOST_ROWS = 1_000_000_000
"""In an output that is written in pieces."""
MOST_ROWS_AT_ONCE = 50_000_000


def check_size(config: Config, key: str, what: str, size: float, limit: int, advice: str) -> None:
    """An error at the setting `key` if `what` would come to more than the limit."""
    if size > limit:
        raise config.error(key, f"{what} would come to {size:,.0f}, and the limit is {limit:,}. {advice}")


def check_sites(count: int) -> None:
    if count > MOST_SITES:
        raise DataError(
            f"{count:,} sites have data, and one kriging system takes at most {MOST_SITES:,}. Choose a "
            "region with sites.where."
        )
