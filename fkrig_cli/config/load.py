"""From a file and `--set` options to a config."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from fkrig_cli.config.document import Document, parse_document
from fkrig_cli.errors import ConfigError

if TYPE_CHECKING:
    from fkrig_cli.config.schema import Settings

LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class Config:
    """Checked settings, and the file that their paths are relative to."""

    path: Path
    document: Document

    @cached_property
    def settings(self) -> "Settings":
        from fkrig_cli.config.check import check_settings

        return check_settings(self.document)

    @property
    def sections(self) -> set[str]:
        """Those written down. One left blank still asks for its stage, but names no targets."""
        return {name for name, value in self.document.data.items() if value is not None or name != "targets"}

    def resolve(self, path: str) -> Path:
        """Backslashes separate folders on any system, so that a config written on Windows works."""
        return self.path.parent / os.path.expanduser(path.replace("\\", "/"))  # noqa: PTH111

    def error(self, dotted: str, problem: str) -> ConfigError:
        """For a problem with a setting that shows only once the data are read."""
        return ConfigError(self.document.message(tuple(dotted.split(".")), problem))


def load_config(path: str | Path, overrides: Iterable[str] = ()) -> Config:
    """Read and check a config. Each override is `key.path=value`, as for `--set`."""
    config = read_config(path, overrides)
    _ = config.settings
    return config


def read_config(path: str | Path, overrides: Iterable[str] = ()) -> Config:
    """The same, but checked only when its settings are first used."""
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
    return Config(path, document)
