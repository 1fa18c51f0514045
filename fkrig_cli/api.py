"""Running fkrig from Python."""

from pathlib import Path

from fkrig_cli.config.load import Config, load_config
from fkrig_cli.errors import ConfigError, suggest
from fkrig_cli.pipeline.graph import STAGES
from fkrig_cli.pipeline.project import Project, Result

__all__ = ["Config", "Result", "load_config", "run"]


def run(
    config: Config | str | Path = "fkrig.yaml",
    stage: str | None = None,
    *,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Run up to `stage`, or every stage, as the command line does but without printing."""
    if stage is not None and stage not in STAGES:
        raise ConfigError(f"unknown stage '{stage}'. {suggest(stage, STAGES)}")
    project = Project(config if isinstance(config, Config) else load_config(config))
    return project.run(stage, force=force, jobs=jobs, scheduler=scheduler)
