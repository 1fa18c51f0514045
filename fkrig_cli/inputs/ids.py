"""Which listed site an id in the data stands for."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from unicodedata import normalize

import numpy as np

from fkrig_cli.methods.arrays import Index


@lru_cache(2**16)  # each of many daily files names the same sites
def loose_id(name: str) -> str:
    """Without letter case, doubled spaces, and the zeros that pad a number or end its fraction."""
    name = " ".join(normalize("NFKC", name).casefold().split())
    if re.fullmatch(r"\d+\.\d+", name):
        name = name.rstrip("0").removesuffix(".")
    return re.sub(r"(?<![\d.])0+(?=\d)", "", name)


@dataclass(frozen=True, eq=False)
class KnownIds:
    """An id matches by `aliases`, or as written, or else loosely if only one id is like it.

    The `excluded` ids are listed too, but not wanted. Those that are `wandering` have several positions.
    """

    ids: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    excluded: Collection[str] = ()
    wandering: Collection[str] = ()

    def __contains__(self, name: str) -> bool:
        return self.listed_as(name) is not None

    def listed_as(self, name: str) -> str | None:
        name = normalize("NFC", name.strip())
        # A whole number may have gained or lost `.0` by passing through a column of floats.
        spellings = (
            (name, name.removesuffix(".0"), f"{name}.0") if re.fullmatch(r"\d+(\.0)?", name) else (name,)
        )
        found = next((self._exact[one] for one in spellings if one in self._exact), None)
        return found or self._loose.get(loose_id(name))

    def is_loose_match(self, name: str) -> bool:
        spelt = normalize("NFC", name.strip()).removesuffix(".0")
        return name in self and not {spelt, f"{spelt}.0"} & self._exact.keys()

    def rows_of(self, names: Sequence[str]) -> Index:
        """The position of each among the `ids`, or −1."""
        return np.array([self._rows.get(self.listed_as(name) or "", -1) for name in names], np.intp)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    @cached_property
    def _exact(self) -> dict[str, str]:
        """Systems differ in whether an accent is a character of its own."""
        pairs = [*((name, name) for name in (*self.excluded, *self.ids)), *self.aliases.items()]
        return {normalize("NFC", name): site for name, site in pairs}

    @cached_property
    def _loose(self) -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for name, site in self._exact.items():
            key = loose_id(name)
            found[key] = site if found.get(key, site) == site else None
        return found
