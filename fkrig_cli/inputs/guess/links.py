"""How a table of data names the sites of a list: in a column, in its headers, or in its file's name."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.when import dated_column
from fkrig_cli.inputs.guess.words import WORDS, has_word, rank
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.tables.recipes import FileName, Recipe, parts_in


@dataclass(frozen=True)
class Link:
    """The data's `column` of sites, or None where its headers are sites. `ids` are those that are listed."""

    column: str | None
    ids: frozenset[str]
    is_sure: bool = True


def link_to(data: Glance, known: KnownIds) -> Link | None:
    """Numbers match by chance, so a column of them must be named like one of sites, or match nearly whole."""
    taken = set(parts_in([dated_column(data), *data.position.values()]))
    free = [name for name in data.names if name not in taken]
    headers = [name for name in free if name in known]
    found = []
    for name in [*(one for one in free if one not in headers or len(headers) < 2), *data.joined_ids]:
        texts = data.texts(name)[:2000]
        ids, is_named = frozenset(filter(None, map(known.listed_as, texts))), has_word(name, WORDS["site"])
        share = sum(text in known for text in texts) / max(len(texts), 1)
        is_plain_number = not is_named and data.is_number(name)
        if ids and not (
            is_plain_number and (share < 0.9 or has_word(name, WORDS["t"], WORDS["value"], WORDS["count"]))
        ):
            found.append(
                ((share < 0.5, is_plain_number, rank("site", name), -len(ids)), Link(name, ids, share >= 0.5))
            )
    (is_weak, is_plain_number, *_), best = min(found, key=lambda pair: pair[0], default=((True, True), None))
    if len(headers) >= 2 and (is_weak or is_plain_number):
        return Link(None, frozenset(filter(None, map(known.listed_as, headers))))
    by_name = None if best and not (is_weak or is_plain_number) else next(_links_by_name(data, known), None)
    return by_name or best


def own_site_column(data: Glance) -> str:
    """For data with their own positions: an id that has one position, or else the file's name."""
    named = data.named("site", lambda name: not data.identifies_rows(name)) or data.named("site")
    when = set(parts_in([dated_column(data), *data.position.values()]))
    places = data.combinations(*data.position.values())[0]
    texts = (
        name
        for name in data.names
        if name not in when and len(data.texts(name)) == places and not data.is_number(name)
    )
    if not (column := named or next(texts, None)):
        return Recipe([FileName("{}.*")])
    for choice in (column, *(one for one in data.joined_ids if column == one.choices[0][-1])):
        if data.combinations(choice, *data.position.values())[0] == len(data.texts(choice)):
            return choice
    return column


def _links_by_name(data: Glance, known: KnownIds) -> Iterator[Link]:
    """The longest run of the name's words that is an id; else the name of the folder."""
    *_, folder, name = data.source.member.parts
    stem = name.rpartition(".")[0] or name
    words = [word.span() for word in re.finditer(r"[^\W_]+", stem)][:12]
    spans = [(first[0], last[1]) for at, first in enumerate(words) for last in words[at:]]
    for start, stop in sorted([(0, len(stem)), *spans], key=lambda span: span[0] - span[1]):
        if site := known.listed_as(name[start:stop]):
            before = (
                re.sub(r"\d+", "*", name[:start])
                if len(re.findall(r"\d+", name[:start])) < 4
                else name[:start]
            )
            after = name[stop:] if stop == len(stem) else f"{name[stop]}*"
            yield Link(
                Recipe([FileName(f"{before}{{}}{after}")]), frozenset([site]), not name[start:stop].isdigit()
            )
    if site := known.listed_as(folder):
        yield Link(Recipe([FileName("{}/*")]), frozenset([site]))
