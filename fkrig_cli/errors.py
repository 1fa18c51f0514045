"""Failures that are the user's to mend, each with its exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class FkrigError(Exception):
    """A failure whose message says what is wrong, where, and what to do.

    `page` is where the manual says more, as a path within `docs/`.
    """

    exit_status = 1
    page = ""


class ConfigError(FkrigError):
    """The command line or the config file is wrong."""

    exit_status = 2
    page = "reference/config.md"


class DataError(FkrigError):
    """An input file is unreadable, or its content cannot support the analysis."""

    exit_status = 3
    page = "reference/inputs.md"


class StoreError(FkrigError):
    """The store is busy, or a result cannot be written."""

    exit_status = 4
    page = "guides/nightly.md#when-a-run-fails"


@contextmanager
def explained_in(page: str) -> Iterator[None]:
    """Point the data errors of a block to this page, if one is given."""
    try:
        yield
    except DataError as error:
        error.page = page or error.page
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    sharing_an_end = [
        choice for choice in by_lower_case if len(word) > 3 and choice.endswith(word.lower()[-4:])
    ]
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1) or sharing_an_end:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {some(by_lower_case.values(), 20)}."


def counted(count: int, noun: str) -> str:
    """`1 site`, `1,200 sites`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
