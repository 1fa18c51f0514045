"""Every analysis keeps to its declaration."""

import ast
import inspect
import typing
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name

import pytest

import fkrig_cli
from fkrig_cli.analyses import CATALOGUE

SOURCE = Path(fkrig_cli.__file__).parent
STAGES = CATALOGUE.stages


def kinds(annotation):
    return set(typing.get_args(annotation) or [annotation])


@pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)
def test_a_stage_takes_what_it_declares_with_the_types_that_it_will_get(stage):
    run = resolve_name(stage.run)
    declared = [*stage.needs, *stage.across, *stage.settings, *stage.presentation, stage.gathers, "work"]
    assert sorted(inspect.signature(run).parameters) == sorted(filter(None, declared))
    for argument, need in stage.needs.items():
        given = typing.get_type_hints(resolve_name(STAGES[need].run))["return"]
        own = {kind for kind in kinds(given) if "ByVariable" not in str(kind)}
        assert own == kinds(typing.get_type_hints(run)[argument])


@pytest.mark.parametrize("analysis", CATALOGUE.analyses, ids=lambda one: one.package)
def test_an_analysis_imports_only_those_that_it_needs(analysis):
    own = [
        name for name, one in CATALOGUE.analysis_of.items() if one is analysis and not STAGES[name].gathers
    ]
    allowed = {CATALOGUE.analysis_of[name].package for name in CATALOGUE.behind(own, ())}
    imported = {
        ".".join(node.module.split(".")[:3])
        for file in SOURCE.parent.joinpath(*analysis.package.split(".")).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fkrig_cli.analyses")
    }
    assert imported <= allowed | {"fkrig_cli.analyses.common"}


@pytest.mark.parametrize(
    "analysis", [one for one in CATALOGUE.analyses if one.config], ids=lambda one: one.package
)
def test_no_rule_of_the_config_hides_another_of_the_same_name(analysis):
    own = resolve_name(analysis.code(analysis.config))
    for name in own.__pydantic_decorators__.model_validators:
        assert getattr(CATALOGUE.schema, name) is getattr(own, name)


def test_no_two_classes_share_a_name():
    """The store tags a result with it."""
    names = Counter(
        node.name
        for file in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert names.most_common(1)[0][1] == 1, names.most_common(3)
