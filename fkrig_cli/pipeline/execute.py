"""Computing one stage into the store. This is where the numerical libraries load."""

import json
import math
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from fkrig_cli.config.load import Config
from fkrig_cli.pipeline.codec import load_result, save_result
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.observer import Observer
from fkrig_cli.pipeline.plan import Step
from fkrig_cli.pipeline.store import Entry, Store
from fkrig_cli.pipeline.workers import Workers, one_blas_thread
from fkrig_cli.tables.write import TableFolder

LIBRARIES = ("numpy", "scipy", "pyarrow")


@dataclass
class Executor:
    """`entries` holds the stages finished so far in this run."""

    config: Config
    store: Store
    entries: dict[str, Entry]
    workers: Workers
    observer: Observer
    force: bool
    _loaded: dict[str, Any] = field(default_factory=dict)

    def compute(self, step: Step) -> Entry:
        stage = import_module(f"{__package__}.stages.{step.stage.name}")

        def fill(folder: Path) -> None:
            (folder / "outputs").mkdir()
            with one_blas_thread(), TableFolder(folder / "outputs") as tables:
                context = Context(
                    self.config,
                    step,
                    self.store,
                    self.force,
                    self._result,
                    self.entries,
                    tables,
                    folder / "outputs",
                    self.workers,
                    self.observer,
                )
                save_result(stage.run(context), folder)
            versions = {name: import_module(name).__version__ for name in LIBRARIES}
            diagnostics = _plain(context.diagnostics | {"versions": versions})
            (folder / "diagnostics.json").write_text(json.dumps(diagnostics), encoding="utf-8")

        return self.store.add(step.entry_name, fill)

    def _result(self, stage: str) -> Any:
        """Always read back from the store, so that a fresh and a cached stage cannot differ."""
        if stage not in self._loaded:
            self._loaded[stage] = load_result(self.entries[stage].folder)
        return self._loaded[stage]


def _plain(value: Any) -> Any:
    """Strict JSON data: no NumPy types, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
