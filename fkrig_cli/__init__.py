"""fkrig predicts whole curves at places where nothing was measured.

    import fkrig_cli

    config = fkrig_cli.load_config("fkrig.yaml", ["bands.level=0.8"])
    bands = fkrig_cli.run(config).table("bands")

The names in `__all__` are the Python interface. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fkrig_cli.errors import ConfigError, DataError, FkrigError, StoreError
from fkrig_cli.version import VERSION as __version__

if TYPE_CHECKING:
    from fkrig_cli.api import Config, Result, load_config, run

__all__ = [
    "Config",
    "ConfigError",
    "DataError",
    "FkrigError",
    "Result",
    "StoreError",
    "__version__",
    "load_config",
    "run",
]


def __getattr__(name: str) -> Any:
    """Load the interface on first use, so that `fkrig --help` does not."""
    if name in __all__:
        return getattr(import_module("fkrig_cli.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
