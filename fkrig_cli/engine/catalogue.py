"""The analyses together: their stages in running order, and the config that they make up."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from fkrig_cli.engine.declarations import Analysis, DatasetView, Scenario, Stage

if TYPE_CHECKING:
    from fkrig_cli.config.scalars import Section


class Catalogue:
    """A `sections` argument holds the names of those that a config gives."""

    def __init__(self, *analyses: Analysis) -> None:
        self.analyses = analyses
        self.analysis_of: dict[str, Analysis] = {}
        self._declared: dict[str, Stage] = {}
        for analysis in analyses:
            for stage in filter(None, (*analysis.stages, analysis.page)):
                self.analysis_of[stage.name] = analysis
                self._declared[stage.name] = replace(
                    stage,
                    run=analysis.code(stage.run),
                    rehearsal=stage.rehearsal and analysis.code(stage.rehearsal),
                )

    @cached_property
    def stages(self) -> dict[str, Stage]:
        """In running order: as declared, but after what they need, and with each stage's parts beside it."""
        ordered: dict[str, Stage] = {}
        every_section = [analysis.asked_by for analysis in self.analyses]

        def place(stage: Stage) -> None:
            if stage.name in ordered:
                return
            needs = [self._declared[name] for name in self.needs_of(stage, every_section)]
            for need in sorted(needs, key=lambda need: need.part_of == stage.name):
                place(need)
            ordered[stage.name] = stage
            for part in self._declared.values():
                if self._follows(part) and part.part_of == stage.name:
                    place(part)

        for stage in self._declared.values():
            if not stage.part_of:
                place(stage)
        return ordered

    @property
    def commands(self) -> dict[str, Stage]:
        """The stages that a user can ask for."""
        return {name: stage for name, stage in self.stages.items() if not stage.part_of}

    @property
    def scenarios(self) -> dict[str, Scenario]:
        return {
            name: scenario._replace(simulate=analysis.code(scenario.simulate))
            for analysis in self.analyses
            for name, scenario in analysis.scenarios.items()
        }

    @property
    def datasets(self) -> list[DatasetView]:
        return [
            one.dataset._replace(build=one.code(one.dataset.build)) for one in self.analyses if one.dataset
        ]

    @cached_property
    def schema(self) -> "type[Section]":
        from fkrig_cli.config.sections import combined

        return combined(*(resolve_name(one.code(one.config)) for one in self.analyses if one.config))

    def pages(self, sections: Collection[str]) -> list[str]:
        """Those that the report shows."""
        asked = [one.page.name for one in self.analyses if one.page and one.asked_by in sections]
        return asked or [one.page.name for one in self.analyses if one.page and one.is_default]

    def needs_of(self, stage: Stage, sections: Collection[str]) -> list[str]:
        pages = self.pages(sections) if stage.gathers else []
        return [*stage.needs.values(), *stage.across.values(), *pages]

    def behind(self, names: Sequence[str], sections: Collection[str]) -> list[str]:
        """These stages and all that they need, in running order."""
        found = set(names)
        for stage in reversed(self.stages.values()):
            if stage.name in found:
                found.update(self.needs_of(stage, sections))
        return [name for name in self.stages if name in found]

    def stages_for(self, goal: str | None, sections: Collection[str] = ()) -> list[str]:
        """All that runs for a goal. None is the report, and whatever else the sections ask for.

        A part follows its stage where that is the goal, or where its own analysis is at work.
        """
        asked = [
            name
            for name, stage in self.commands.items()
            if stage.gathers or self.analysis_of[name].asked_by in sections
        ]
        needed = self.behind([goal] if goal else asked, sections)
        at_work = {self.analysis_of[name].package for name in needed}
        parts = [
            name
            for name, part in self.stages.items()
            if self._follows(part) and part.part_of in needed
            if part.part_of == goal or self.analysis_of[name].package in at_work
        ]
        return self.behind([*needed, *parts], sections)

    def manual_of(self, name: str) -> str:
        """A stage's page, or else that of the stage that it is part of, or of another of its analysis."""
        stage = self._declared[name]
        related = (stage, self._declared[stage.owner], *self.analysis_of[name].stages)
        return next((one.manual for one in related if one.manual), "")

    def main_outputs(self, goal: str | None) -> tuple[str, ...]:
        """The goal's analysis's, or else the default one's."""
        own = self.analysis_of[goal].main_outputs if goal else ()
        return own or next((one.main_outputs for one in self.analyses if one.is_default), ())

    @staticmethod
    def _follows(part: Stage) -> bool:
        return part.part_of in part.needs.values()
