"""How an analysis declares itself. Nothing here, or in a declaration, may load a numerical library.

Code is named as `module:name` within the analysis's package, and is imported only when it must run.
"""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

Keys = str | tuple[str, ...]
"""One dotted config key gives its value. A tuple gives the section that holds them, with these keys alone."""


class Requirement(NamedTuple):
    """The config must give one of `keys`. If it does not, the `problem` is reported `at` this key."""

    keys: tuple[str, ...]
    at: str
    problem: str
    """`{stage}` stands for the stage that asks."""


class FileSums(NamedTuple):
    """The store keeps sums of each file of `section`. They depend on `settings`, except those `besides`."""

    section: str
    version: int
    settings: tuple[str, ...]
    besides: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Stage:
    """One cached step. The function `run` gets `work` and the arguments named here, and nothing else.

    Its key in the store is made of the same things, and so cannot miss one.
    """

    name: str
    summary: str
    run: str
    _: KW_ONLY
    version: int = 1
    """Raise it whenever the same settings and inputs would give another result, table or figure."""
    needs: Mapping[str, str] = field(default_factory=dict)
    """Argument: the stage whose result it is. With several variables, `run` is called for each."""
    across: Mapping[str, str] = field(default_factory=dict)
    """Argument: the stage whose results for the other variables it holds, by their names."""
    settings: Mapping[str, Keys] = field(default_factory=dict)
    """Argument: the keys that it holds. Any files that they name are the stage's inputs."""
    presentation: Mapping[str, Keys] = field(default_factory=dict)
    """The same for keys that shape only output files and not the result, so that later stages ignore them."""
    gathers: str = ""
    """An argument for the results of all the pages that the config asks for."""
    requires: tuple[Requirement, ...] = ()
    sums: FileSums | None = None
    part_of: str = ""
    """Another stage, under whose name this one runs and reports. It then has no command of its own."""
    only_with: str = ""
    """A config key. Unless it has a value that is not empty, this part is left out of a run."""
    rehearsal: str = ""
    """For one that calls `work.draw`: a function that loads all that its figures need."""
    is_listed: bool = True
    """Whether `--help` shows its command."""
    question: str = ""
    """What its command answers, for `--help`."""
    example: tuple[str, ...] = ()
    """A scenario of `fkrig simulate` on which its command shows something, and any further arguments."""
    manual: str = ""
    """Its page within `docs/`, which its help and its errors name."""

    @property
    def owner(self) -> str:
        return self.part_of or self.name


class Drawing(Stage):
    """A part of a stage that only draws finished results, so that a new look fits nothing again.

    It may quote the findings and warnings of every stage behind it, and is drawn again when any of those
    has run.
    """


class DatasetView(NamedTuple):
    """For `Result.dataset`. `build` gets these arguments and the `variable`, and gives an xarray dataset."""

    build: str
    needs: Mapping[str, str]
    """Argument: the stage whose result it is, in running order."""
    settings: Mapping[str, str]
    """Argument: the config key whose plain value it is."""


class Scenario(NamedTuple):
    """`simulate` takes a generator, and perhaps `sites` and `replicates`, and gives a `Simulation`."""

    simulate: str
    summary: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """One question that fkrig answers."""

    package: str
    stages: tuple[Stage, ...]
    config: str = ""
    """A `Section` with a field for each of its config sections, and the rules that tie them to others."""
    asked_by: str = ""
    """The config section that makes `run` and the report include it."""
    is_default: bool = False
    """Whether the report shows it when the config asks for no page."""
    page: Drawing | None = None
    """Its part of the report."""
    dataset: DatasetView | None = None
    main_outputs: tuple[str, ...] = ()
    """Those that its commands name first."""
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    heading: str = "Other questions"
    """The group of its commands in `--help`."""

    def code(self, reference: str) -> str:
        """In full. With no module, as in `:name`, it is in the package itself."""
        return self.package + reference if reference.startswith(":") else f"{self.package}.{reference}"


def keys_in(arguments: Mapping[str, Keys]) -> Iterator[str]:
    for keys in arguments.values():
        yield from (keys,) if isinstance(keys, str) else keys


def is_under(name: str, key: str) -> bool:
    return name == key or name.startswith(f"{key}.")
