"""The config's keys described for editors and for the manual, from the classes that check them."""

import ast
import inspect
import textwrap
import typing
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from fkrig_cli.config.scalars import AS_LIST, FOR_ALL_VARIABLES, OR_AUTO, Length, OneOf, Section

Schema = dict[str, Any]
TEXT: Schema = {"type": ["string", "number", "boolean"]}
"""An editor takes `123` for a number, where fkrig takes it for text."""
PLAIN: dict[object, Schema] = {
    str: TEXT,
    int: {"type": "integer"},
    float: {"type": "number"},
    bool: {"type": "boolean"},
    date: {"type": "string"},
    Length: {"type": ["string", "number"]},
}
LIMITS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


@dataclass(frozen=True)
class DescribedKey:
    """`owner` is the class that declares it. `default` is as a user would write it, or None."""

    name: str
    owner: type[Section]
    annotation: Any
    description: str
    default: Any
    is_required: bool


def keys_of(section: type[Section]) -> list[DescribedKey]:
    """A key's description is the string that follows it in its class, or else in a base class."""
    keys = []
    for name, field in section.model_fields.items():
        owners = [one for one in section.__mro__ if name in inspect.get_annotations(one)]
        description = next(filter(None, (_docstrings(one).get(name) for one in owners)), "")
        annotation = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
        keys.append(
            DescribedKey(
                field.alias or name, owners[0], annotation, description, _default(field), field.is_required()
            )
        )
    return keys


def json_schema(config: type[Section]) -> Schema:
    """It knows each key and its kind of value, but not the rules that tie keys together."""
    definitions: dict[str, Schema] = {}
    body = _mapping(config, definitions)
    header = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "fkrig config"}
    return header | body | {"definitions": definitions}


def choices_in(annotation: Any) -> list[str]:
    """The names that a value may be, if it is one of a list."""
    if isinstance(annotation, AfterValidator) and isinstance(annotation.func, OneOf):
        return annotation.func.choices
    return [name for part in typing.get_args(annotation) for name in choices_in(part)]


def _schema(annotation: Any, definitions: dict[str, Schema]) -> Schema:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        schema = _schema(parts[0], definitions)
        for rule in parts[1:]:
            schema = _under(rule, schema)
        return schema
    if origin in (typing.Union, UnionType):
        return _either(*(_schema(part, definitions) for part in parts if part is not NoneType))
    if origin is typing.Literal:
        return {"enum": list(parts)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _schema(parts[1], definitions)}
    if origin is tuple:
        length = {} if parts[-1] is ... else {"minItems": len(parts), "maxItems": len(parts)}
        return {"type": "array", "items": _schema(parts[0], definitions), **length}
    if annotation in PLAIN:
        return PLAIN[annotation]
    if annotation.__name__ not in definitions:
        definitions[annotation.__name__] = _mapping(annotation, definitions)
    reference = {"$ref": f"#/definitions/{annotation.__name__}"}
    rules = annotation.__pydantic_decorators__.model_validators.values()
    has_shorthand = any(rule.info.mode == "before" for rule in rules)
    return _either(reference, TEXT, {"type": "array"}) if has_shorthand else reference


def _mapping(section: type[Section], definitions: dict[str, Schema]) -> Schema:
    """A key with no value counts as left out."""
    keys, properties = keys_of(section), {}
    for key in keys:
        properties[key.name] = _either(_schema(key.annotation, definitions), {"type": "null"})
        properties[key.name] |= {"description": key.description} if key.description else {}
        properties[key.name] |= {} if key.default is None else {"default": key.default}
    required = [key.name for key in keys if key.is_required]
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | ({"required": required} if required else {})


def _under(rule: Any, schema: Schema) -> Schema:
    """What one annotation makes of a schema. A conversion of its own may accept any text."""
    if rule is AS_LIST:
        return _either(schema["items"], schema)
    if rule is FOR_ALL_VARIABLES:
        return _either(schema["additionalProperties"], schema)
    if rule is OR_AUTO:
        return _either(schema, {"const": "auto"})
    if choices := choices_in(rule):
        return {"enum": [*choices, *([False] if "false" in choices else [])]}
    if isinstance(rule, PlainValidator):
        return {}
    if isinstance(rule, BeforeValidator):
        is_mapping = "$ref" in schema
        return _either(schema, *([TEXT, {"type": "array"}] if is_mapping else [{"type": "string"}]))
    for one in rule.metadata if isinstance(rule, FieldInfo) else [rule]:
        schema = schema | {name: getattr(one, short) for short, name in LIMITS.items() if hasattr(one, short)}
    return schema


def _either(*schemas: Schema) -> Schema:
    flat = [
        one for schema in schemas for one in (schema["anyOf"] if schema.keys() == {"anyOf"} else [schema])
    ]
    distinct = [one for number, one in enumerate(flat) if one not in flat[:number]]
    return {"anyOf": distinct} if len(distinct) > 1 else dict(distinct[0])


def _default(field: FieldInfo) -> Any:
    if field.default is None and OR_AUTO in field.metadata:
        return "auto"
    if isinstance(field.default, tuple):
        return list(field.default) or None
    return field.default if isinstance(field.default, str | int | float) else None


@cache
def _docstrings(section: type) -> dict[str, str]:
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(section))).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(key.target): " ".join(str(after.value.value).split())
        for key, after in pairwise(definition.body)
        if isinstance(key, ast.AnnAssign) and isinstance(after, ast.Expr)
        if isinstance(after.value, ast.Constant)
    }
