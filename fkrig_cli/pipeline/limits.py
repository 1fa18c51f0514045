"""Sizes that are refused before memory is taken for them. docs/inputs.md lists them all."""

from fkrig_cli.config.load import Config

MOST_SITES_AT_ONCE, MOST_NEIGHBOURS = 10_000, 500
"""In the one system of exact kriging, and in each target's own."""
MOST_NUMBERS = 250_000_000
"""In one array that is held whole, which is then 2 GB."""
MOST_ROWS = 1_000_000_000
"""In an output that is written in pieces."""
MOST_ROWS_AT_ONCE = 50_000_000


def check_size(config: Config, key: str, what: str, size: float, limit: int, advice: str) -> None:
    """An error at the setting `key` if `what` would come to more than the limit."""
    if size > limit:
        raise config.error(key, f"{what} would come to {size:,.0f}, and the limit is {limit:,}. {advice}")
