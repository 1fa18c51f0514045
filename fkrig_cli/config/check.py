"""From a document to checked settings, or to messages that say what to change."""

import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from fkrig_cli.config.document import Document, Key
from fkrig_cli.config.scalars import AtKey, Section
from fkrig_cli.errors import suggest

ANY_NAME = "NAME"
"""Stands in a key for a name that the user chooses."""
EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "one piece of text",
    "model": "`key: value` pairs",
    "dict": "`key: value` pairs",
    "too": "at least one value",
}


def check_settings(document: Document, schema: type[Section]) -> Section:
    try:
        return schema.model_validate(_without_blanks(document.data))
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, so unknown keys come first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        # A list whose only item is wrong is also reported as empty.
        problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
        raise document.error(*(_explain(problem, schema) for problem in problems[:10])) from None


def _without_blanks(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_blanks(item) for key, item in value.items() if item is not None}


def _explain(problem: Mapping[str, Any], schema: type[Section]) -> tuple[Key, str]:
    key: Key = problem["loc"]
    cause = problem.get("ctx", {}).get("error")
    if cause is not None:
        return (*key, *(cause.key if isinstance(cause, AtKey) else ())), str(cause)
    if problem["type"] == "extra_forbidden":
        return key, f"unknown key. {_suggest_key(key, schema)}"
    if problem["type"] == "missing":
        return key, "is required. Add it."
    if problem["type"] == "too_long":
        return key, f"can have at most {problem['ctx']['max_length']} values."
    if expected := EXPECTED.get(problem["type"].split("_")[0]):
        return key, f"expected {expected}, and found {problem['input']!r}."
    return key, f"{problem['msg'].removeprefix('Input ')}, and is {problem['input']}."


def _suggest_key(key: Key, schema: type[Section]) -> str:
    """The nearest key of the same section, or else the section where this very key belongs."""
    name, known = str(key[-1]), list(_keys(schema))
    parent = [part for part in key[:-1] if isinstance(part, str)]
    siblings = [
        other[-1]
        for other in known
        if len(other) == len(parent) + 1
        and all(part in (given, ANY_NAME) for part, given in zip(other, parent, strict=False))
    ]
    hint = suggest(name, siblings)
    elsewhere = [".".join(other) for other in known if other[-1] == name]
    elsewhere = [one for one in elsewhere if one.count(".") == 1] or elsewhere
    return f"Did you mean '{elsewhere[0]}'?" if len(elsewhere) == 1 and "Did you" not in hint else hint


def _keys(annotation: Any, prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Every key path under a type."""
    if (
        typing.get_origin(annotation) is None
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        for name, field in annotation.model_fields.items():
            key = (*prefix, field.alias or name)
            yield key
            yield from _keys(field.annotation, key)
    elif typing.get_origin(annotation) is dict:
        yield from _keys(typing.get_args(annotation)[1], (*prefix, ANY_NAME))
    else:
        for argument in typing.get_args(annotation):
            yield from _keys(argument, prefix)
