"""Running fkrig from Python."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from fkrig_cli.config.load import Config, load_config
from fkrig_cli.errors import ConfigError, suggest
from fkrig_cli.pipeline.graph import STAGES
from fkrig_cli.pipeline.project import Project

__all__ = ["Config", "Result", "load_config", "run"]


@dataclass(frozen=True)
class Result:
    """The stages that were `computed` and `cached`, the `outputs` by name, and diagnostics.json."""

    computed: list[str]
    cached: list[str]
    outputs: dict[str, Path]
    diagnostics: dict[str, Any]
    _stored: dict[str, Path]

    def table(self, name: str) -> pa.Table:
        """An output such as `predictions` or `bands`, whatever `output.format` is."""
        if name not in self._stored:
            raise KeyError(f"this run has no table '{name}'. {suggest(name, self._stored)}")
        return pyarrow.parquet.read_table(self._stored[name])


def run(
    config: Config | str | Path = "fkrig.yaml",
    stage: str | None = None,
    *,
    force: bool = False,
    jobs: int | None = None,
) -> Result:
    """Run up to `stage`, or every stage, as the command line does but without printing."""
    if stage is not None and stage not in STAGES:
        raise ConfigError(f"unknown stage '{stage}'. {suggest(stage, STAGES)}")
    project = Project(config if isinstance(config, Config) else load_config(config))
    outcome = project.run(stage, force=force, jobs=jobs)
    return Result(
        outcome.computed, outcome.cached, outcome.outputs, outcome.diagnostics, outcome.stored_tables
    )
