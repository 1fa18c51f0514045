"""YAML read as text, with the line of every key.

YAML's own typing turns `NO` into false, `4:00` into 240 and `0123` into 83. Here every scalar stays as
it was typed, and the schema gives it a type.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from fkrig_cli.encoding import decode_unmarked, marked_encoding
from fkrig_cli.errors import ConfigError

Key = tuple[str | int, ...]
MOST_VALUES = 100_000
DEEPEST = 20
UNQUOTED_TAB = r"""(?<!["'])\t|\t(?!["'])"""


@dataclass
class Document:
    """Nested dicts, lists and strings. `origins` says where each key was given."""

    name: str
    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)

    def message(self, key: Key, problem: str) -> str:
        """`file:line: key: problem`, at the key or its nearest parent that was written down."""
        written = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.origins), None)
        origin = self.origins[written] if written else self.name
        dotted = ".".join(part for part in key if isinstance(part, str))
        return f"{origin}: {dotted}: {problem}" if dotted else f"{origin}: {problem}"

    def error(self, *problems: tuple[Key, str]) -> ConfigError:
        """A line for each problem. It points to the manual's part on the first one's section."""
        error = ConfigError("\n".join(self.message(*problem) for problem in problems))
        section, *within = problems[0][0] or ("",)
        error.page = f"reference/keys.md#{section}" if within else "reference/keys.md"
        return error

    def override(self, assignment: str) -> None:
        """Apply one `--set key.path=value`."""
        dotted, equals, text = assignment.partition("=")
        origin = f"--set {assignment}"
        key = tuple(dotted.strip().split("."))
        if not equals or not all(key):
            raise ConfigError(f"{origin}: expected KEY=VALUE, as in --set bands.level=0.8")
        parent = self.data
        for depth, part in enumerate(key[:-1], start=1):
            if not isinstance(parent.get(part), dict):
                # A section written as a bare path keeps it.
                parent[part] = {"path": parent[part]} if depth == 1 and parent.get(part) else {}
                self.origins.setdefault(key[:depth], origin)
            parent = parent[part]
        self.origins = {other: at for other, at in self.origins.items() if other[: len(key)] != key}
        self.origins[key] = origin
        try:
            node = yaml.compose(text, yaml.SafeLoader)
        except yaml.YAMLError:
            parent[key[-1]] = text
        else:
            parent[key[-1]] = None if node is None else self._plain(node, key, origin)

    def _plain(self, node: yaml.Node, key: Key, origin: str | None = None) -> Any:
        if len(self.origins) > MOST_VALUES or len(key) > DEEPEST:
            raise ConfigError(
                f"{self.name}: the config expands to over {MOST_VALUES:,} values or {DEEPEST} levels. "
                "Look for an alias that repeats or contains itself."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            for position, item in enumerate(node.value):
                self.origins[(*key, position)] = origin or self._line(item)
            return [self._plain(item, (*key, position), origin) for position, item in enumerate(node.value)]

        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value in node.value:
            name, here = name_node.value, origin or self._line(name_node)
            if not isinstance(name, str):
                raise ConfigError(f"{here}: a key must be a plain name")
            if name == "<<" and isinstance(value, yaml.MappingNode):
                merged |= self._plain(value, key, origin)
                continue
            first, self.origins[(*key, name)] = self.origins.get((*key, name)), here
            if name in own:
                raise ConfigError(
                    self.message((*key, name), f"repeated key, first given at {first}. Keep one.")
                )
            own[name] = self._plain(value, (*key, name), origin)
        return merged | own

    def _line(self, node: yaml.Node) -> str:
        return f"{self.name}:{node.start_mark.line + 1}"


def parse_document(content: bytes, name: str) -> Document:
    """Read YAML in any encoding that a table may have. Tabs and no-break spaces may indent it."""
    try:
        encoding = marked_encoding(content)
        text = (content.decode(encoding) if encoding else decode_unmarked(content)).replace("\u00a0", " ")
        root = yaml.compose(re.sub(UNQUOTED_TAB, "  ", text.rstrip("\x1a")), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ConfigError(
            f"{name}:{line}: not valid YAML: {error.problem}. Indent with spaces, close every bracket, "
            "and put quotes around a value that starts with * or %."
        ) from None
    except (yaml.YAMLError, RecursionError, UnicodeError):
        raise ConfigError(f"{name}: not readable as YAML text. Save it as UTF-8.") from None
    if not isinstance(root, yaml.MappingNode):
        raise ConfigError(f"{name}:1: expected sections such as `sites:` and `targets:`, one to a line.")
    document = Document(name)
    document.data = document._plain(root, ())
    return document
