"""Types for config values, which arrive as text."""

import codecs
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from fkrig_cli.errors import suggest

T = TypeVar("T")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
KILOMETRES = {"m": 0.001, "km": 1.0, "mi": 1.609344, "ft": 0.0003048}


class Section(BaseModel):
    """A mapping with fixed keys. A key with no value counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class AtKey(ValueError):
    """A problem that a section finds with one of its keys."""

    def __init__(self, dotted: str, problem: str) -> None:
        super().__init__(problem)
        self.key = tuple(dotted.split("."))


class OneOf:
    """Accepts these names, in any case."""

    def __init__(self, choices: Iterable[str]) -> None:
        self.choices = list(dict.fromkeys(choices))

    def __call__(self, name: str) -> str:
        if name.lower() not in self.choices:
            raise ValueError(f"unknown value '{name}'. {suggest(name, self.choices)}")
        return name.lower()


def one_of(*groups: Collection[str]) -> AfterValidator:
    return AfterValidator(OneOf(name for group in groups for name in group))


def _when_text(convert: Callable[[str], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: convert(value.strip()) if isinstance(value, str) else value)


def _day(text: str) -> date:
    parts = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", text)
    try:
        if parts:
            return date(*map(int, parts.groups()))
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a date. Write year-month-day, as in 2024-03-31.")


def _clock(text: str) -> float | str:
    parts = re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text)
    return int(parts[1]) + int(parts[2]) / 60 + int(parts[3] or 0) / 3600 if parts else text


def _weekday(text: str) -> str:
    full = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    return next((name[:3] for name in full if len(text) >= 3 and name.startswith(text.lower())), text)


def _weekday_range(text: str) -> list[str]:
    """`mon-fri` or `sat-sun`, which may run over the week's end."""
    ends = [_weekday(part.strip()) for part in text.split("-")]
    if len(ends) != 2 or not set(ends) <= set(WEEKDAYS):
        return [text]
    first, last = map(WEEKDAYS.index, ends)
    return [WEEKDAYS[(first + step) % 7] for step in range((last - first) % 7 + 1)]


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        raise ValueError(f"unknown time zone '{name}'; names look like America/Chicago. {hint}") from None
    return name


def _written_clock(name: str) -> str:
    """A zone's name, or a fixed offset as `+01:00`."""
    parts = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", name)
    if parts:
        return f"{parts[1]}{int(parts[2]):02d}:{parts[3] or '00'}"
    return "UTC" if name.upper() in ("UTC", "GMT", "Z") else _zone(name)


def _duration(text: str) -> float:
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|sec|min|h|hours?|minutes?|seconds?)", text)
    if not parts:
        raise ValueError(f"'{text}' is not a duration. Write a number and s, min or h: 15 min.")
    return float(parts[1]) * {"s": 1, "m": 60, "h": 3600}[parts[2][0]]


def _budget(text: object) -> str:
    """`200%`, `unlimited`, or a number of bytes."""
    if parts := re.fullmatch(r"(?i)(\d{1,15}(?:\.\d+)?) ?(%|([kMGT]?)B)|0|unlimited", str(text)):
        if parts[2] is None or parts[2] == "%":
            return parts[0].lower().replace(" ", "")
        return str(round(float(parts[1]) * 1000 ** " KMGT".index(parts[3].upper() or " ")))
    raise ValueError(f"'{text}' is not a size. Write 500 MB, 2 GB, 300% (of what is in use), or unlimited.")


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name.removesuffix("-sig")
    except (LookupError, UnicodeError):
        raise ValueError(f"unknown encoding '{name}'. Names look like utf-8, cp1250 or shift_jis.") from None


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
    if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
        raise ValueError(f"'{text}' is not a delimiter. Give one character in quotes, or `tab`.")
    return character


class Length(Section):
    """A distance. Without a unit it is in kilometres, or in the coordinates' own unit on a plane."""

    value: float = Field(ge=0)
    unit: str | None = None


def _length(text: str) -> dict[str, str | None]:
    parts = re.fullmatch(r"([-+.\deE]+)\s*([a-z]+)?", text)
    if not parts or (parts[2] and parts[2] not in KILOMETRES):
        raise ValueError(
            f"'{text}' is not a distance. Write a number and one of {', '.join(KILOMETRES)}: 250 m."
        )
    return {"value": parts[1], "unit": parts[2]}


AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Several = Annotated[tuple[T, ...], AS_LIST]
"""A list, or one value standing for a list of one."""

OR_AUTO = _when_text(lambda text: None if text.lower() == "auto" else text)
Auto = Annotated[T | None, OR_AUTO]
"""A value, or `auto` to have it chosen, which is held as None."""

Text = Annotated[str, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
ALL = 10**9
Count = Annotated[int, _when_text(lambda text: ALL if text.lower() == "all" else text), Field(ge=1)]
"""A number of neighbours or components, or `all`."""
Day = Annotated[date, _when_text(_day)]
Time = Annotated[float, _when_text(_clock)]
"""A value of t. `4:30` is 4.5."""
Weekday = Annotated[str, _when_text(_weekday), one_of(WEEKDAYS)]
Weekdays = Annotated[Several[Weekday], _when_text(_weekday_range)]
Zone = Annotated[str, AfterValidator(_zone)]
Clock = Annotated[str, AfterValidator(_written_clock)]
Duration = Annotated[float, _when_text(_duration), Field(ge=1, lt=86_400)]
"""In seconds."""
Budget = Annotated[str, BeforeValidator(_budget)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Delimiter = Annotated[str, AfterValidator(_delimiter)]
Distance = Annotated[Length, _when_text(_length)]


EVERY_VARIABLE = "*"
FOR_ALL_VARIABLES = BeforeValidator(
    lambda value: value if isinstance(value, dict) else {EVERY_VARIABLE: value}
)
PerVariable = Annotated[dict[str, T], FOR_ALL_VARIABLES]
"""One value, or a value for each of some names."""


def for_variable(values: Mapping[str, T], variable: str) -> T | None:
    return values.get(variable, values.get(EVERY_VARIABLE))
