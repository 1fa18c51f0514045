"""A run's stored results as the dataset that an analysis declares. Nothing is read until it is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from fkrig_cli.engine.catalogue import Catalogue
from fkrig_cli.engine.store import Entry
from fkrig_cli.errors import ConfigError, some, suggest


@dataclass(frozen=True)
class StoredResults:
    """The `entries` of a run by stage, and its `settings` by their dotted keys."""

    catalogue: Catalogue
    entries: Mapping[str, Entry]
    settings: Mapping[str, Any]

    def dataset(self, variable: str | None) -> Any:
        from fkrig_cli.engine.codec import SharedArrays, load_result

        offered, arrays = self.catalogue.datasets, SharedArrays(self.entries.values())
        view = next((one for one in offered if self.entries.keys() >= set(one.needs.values())), None)
        if not view:
            stages = " or ".join(list(one.needs.values())[-1] for one in offered)
            raise ConfigError(f"this run has no dataset. Run up to {stages or 'a stage that gives one'}.")
        build, arguments = resolve_name(view.build), {}
        for argument, stage in view.needs.items():
            module = self.catalogue.stages[stage].run.partition(":")[0]
            arguments[argument] = _of_variable(
                load_result(self.entries[stage].folder, module, arrays), variable
            )
        settings = {argument: self.settings.get(key) for argument, key in view.settings.items()}
        return build(**arguments, **settings, variable=variable or "")


def _of_variable(result: Any, variable: str | None) -> Any:
    from fkrig_cli.engine.work import ByVariable

    if not isinstance(result, ByVariable):
        if variable:
            raise ConfigError(f"the data have one variable only, so leave out '{variable}'.")
        return result
    if not variable:
        raise ConfigError(f"the data have several variables. Name one of them: {some(result.each, 20)}.")
    if variable not in result.each:
        raise ConfigError(f"the data have no variable '{variable}'. {suggest(variable, result.each)}")
    return result.each[variable]
