"""What stages have to say, for the terminal, the report and diagnostics.json. No stage computes from it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fkrig_cli.cautions import EFFECTS, by_effect, effect_of, merged
from fkrig_cli.engine.declarations import Drawing, Stage

if TYPE_CHECKING:
    from fkrig_cli.engine.store import Entry


@dataclass(frozen=True)
class Statement:
    """A stage's line in the summary of a run, its warnings, and what would improve its result."""

    finding: str
    warnings: tuple[str, ...]
    next_steps: tuple[str, ...] = ()


def sections_of(finished: Iterable[tuple[Stage, "Entry"]]) -> dict[str, dict[str, Any]]:
    """One for each stage, with what its finished parts add. A drawing has nothing to say."""
    finished = list(finished)
    sections = {stage.name: entry.diagnostics for stage, entry in finished if not stage.part_of}
    for stage, entry in finished:
        if stage.part_of in sections and not isinstance(stage, Drawing):
            sections[stage.part_of] = _merged(sections[stage.part_of], entry.diagnostics)
    return sections


def statement_in(section: Mapping[str, Any], variable: str = "") -> Statement:
    own = section.get("variables", {}).get(variable, section)
    return Statement(own["finding"], tuple(warnings_in(own)), tuple(own.get("next_steps", ())))


def warnings_to_show(statements: Mapping[str, Statement]) -> list[str]:
    """Among equally serious ones, those of the later stages lead, since they are nearer to what was asked."""
    return merged(warning for said in reversed([*statements.values()]) for warning in said.warnings)


def warnings_in(section: Mapping[str, Any]) -> list[str]:
    effects = section.get("warning_effects") or ["some"] * len(section["warnings"])
    return [EFFECTS[effect](text) for text, effect in zip(section["warnings"], effects, strict=True)]


def as_json_data(value: Any) -> Any:
    """Strict JSON data: no NumPy types, and null for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: as_json_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _merged(own: dict[str, Any], part: dict[str, Any]) -> dict[str, Any]:
    """Warnings add up. Otherwise a part only fills in what its stage left unsaid."""
    joined = own | {key: value for key, value in part.items() if key not in own}
    if warnings := by_effect(warnings_in(own) + warnings_in(part)):
        joined |= {"warnings": list(map(str, warnings)), "warning_effects": list(map(effect_of, warnings))}
    if "variables" in own and "variables" in part:
        joined["variables"] = {
            name: _merged(one, part["variables"][name]) for name, one in own["variables"].items()
        }
    return joined
