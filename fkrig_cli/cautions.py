"""Warnings, and how much each bears on the result. A plain string is of the middle kind."""

import re
from collections.abc import Iterable

from fkrig_cli.errors import some


class Serious(str):
    """The result may be wrong, or of little use."""


class Minor(str):
    """The numbers are as they would have been without it, or nearly."""


EFFECTS: dict[str, type[str]] = {"serious": Serious, "some": str, "minor": Minor}
LONGEST_NAME = 4
"""In words, of a variable's name at the start of a warning."""


def effect_of(warning: str) -> str:
    return "serious" if isinstance(warning, Serious) else "minor" if isinstance(warning, Minor) else "some"


def by_effect(warnings: Iterable[str]) -> list[str]:
    """Each one once, the most serious first, and otherwise in the order in which they arose."""
    return sorted(dict.fromkeys(warnings), key=lambda warning: [*EFFECTS].index(effect_of(warning)))


def merged(warnings: Iterable[str]) -> list[str]:
    """As `by_effect`, with one line for those that differ only in the variable or the file that they name."""
    return _across_files(_across_variables(by_effect(warnings)))


def _across_variables(warnings: list[str]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for warning in warnings:
        name, colon, rest = warning.partition(": ")
        groups.setdefault(rest if colon and len(name.split()) <= LONGEST_NAME else warning, []).append(
            warning
        )
    return [
        type(own[0])(f"{some(one.partition(': ')[0] for one in own)}: {rest}") if own[1:] else own[0]
        for rest, own in groups.items()
    ]


def _across_files(warnings: list[str]) -> list[str]:
    groups: dict[str, list[tuple[str, str]]] = {}
    for warning in warnings:
        file = re.search(
            r"[^\s'\"]+\.(?:[ct]sv|txt|parquet|xlsx|json|geojson|gz|zip)\b", warning, re.IGNORECASE
        )
        rest = warning[: file.start()] + warning[file.end() :] if file else warning
        groups.setdefault(rest, []).append((warning, file[0] if file else ""))
    return [
        type(first)(f"{first} (likewise {some(name for _, name in others)})") if others else first
        for (first, _), *others in groups.values()
    ]
