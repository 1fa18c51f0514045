"""Running fkrig from Python."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fkrig_cli.analyses import CATALOGUE
from fkrig_cli.config.check import check_settings
from fkrig_cli.config.load import ConfigFile, read_config
from fkrig_cli.engine.outline import given_sections, outline_from
from fkrig_cli.engine.project import Project, Result
from fkrig_cli.errors import ConfigError, suggest

__all__ = ["Config", "Result", "load_config", "run"]


@dataclass(frozen=True)
class Config(ConfigFile):
    """Checked settings, and the file that their paths are relative to."""

    @cached_property
    def settings(self) -> Any:
        return check_settings(self.document, CATALOGUE.schema)

    @property
    def sections(self) -> set[str]:
        """Those that the config gives."""
        return given_sections(self, outline_from(self.settings))


def load_config(path: str | Path, overrides: Iterable[str] = ()) -> Config:
    """Read and check a config. Each override is `key.path=value`, as for `--set`."""
    file = read_config(path, overrides)
    config = Config(file.path, file.document)
    _ = config.settings
    return config


def run(
    config: Config | str | Path = "fkrig.yaml",
    stage: str | None = None,
    *,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Run up to `stage`, or every stage, as the command line does but without printing."""
    if stage is not None and stage not in CATALOGUE.commands:
        raise ConfigError(f"unknown stage '{stage}'. {suggest(stage, CATALOGUE.commands)}")
    project = Project(config if isinstance(config, Config) else load_config(config), CATALOGUE)
    return project.run(stage, force=force, jobs=jobs, scheduler=scheduler, will_read=True)
