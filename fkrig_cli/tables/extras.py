"""Libraries that only some configs need."""

from importlib import import_module
from types import ModuleType

from fkrig_cli.errors import ConfigError


def geo_library(name: str, purpose: str) -> ModuleType:
    """One of the extra `geo`. The `purpose` begins the sentence that says what to install."""
    try:
        return import_module(name)
    except ImportError:
        raise ConfigError(
            f"{purpose} needs {name.partition('.')[0]}, which is not installed. Install fkrig with its extra "
            '`geo`: in a clone, pip install ".[geo]".'
        ) from None
