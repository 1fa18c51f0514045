"""From a file and `--set` options to a config."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fkrig_cli.config.document import Document, parse_document
from fkrig_cli.errors import ConfigError

LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class ConfigFile:
    """A config as it was written, and the file that its paths are relative to."""

    path: Path
    document: Document

    def resolve(self, path: str) -> Path:
        """Backslashes separate folders on any system, so that a config written on Windows works."""
        return self.path.parent / os.path.expanduser(path.replace("\\", "/"))  # noqa: PTH111

    def error(self, dotted: str, problem: str) -> ConfigError:
        """For a problem with a setting that shows only once the data are read."""
        return self.document.error((tuple(dotted.split(".")), problem))


def read_config(path: str | Path, overrides: Iterable[str] = ()) -> ConfigFile:
    """Read it without checking it. Each override is `key.path=value`, as for `--set`."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ConfigError(
            f"{path}: cannot read the config: {error.strerror}. Give its path, or write one with "
            "`fkrig init` or `fkrig simulate`."
        ) from None
    if len(content) > LARGEST_FILE:
        raise ConfigError(f"{path}: over 1 MB, which is too large for a config. Is this a data file?")
    document = parse_document(content, str(path))
    for assignment in overrides:
        document.override(assignment)
    return ConfigFile(path, document)
