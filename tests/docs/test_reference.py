"""The schema, the reference of keys, the help and the pages that errors name."""

import json
import re
import runpy
import shlex
from pathlib import Path

import jsonschema
import pytest
import yaml
from click.shell_completion import ShellComplete

from fkrig_cli.analyses import CATALOGUE
from fkrig_cli.commands.main import main
from fkrig_cli.config.check import check_settings
from fkrig_cli.config.load import read_config
from tests.support import invoke

ROOT = Path(__file__).parents[2]
COMMANDS = ["run", *(name for name, stage in CATALOGUE.commands.items() if stage.is_listed)]


@pytest.fixture(scope="module")
def schema():
    found = json.loads(invoke("schema").stdout)
    jsonschema.Draft7Validator.check_schema(found)
    return found


def as_an_editor_reads(text):
    return json.loads(json.dumps(yaml.safe_load(text), default=str))


def is_in_the_manual(page):
    file, _, anchor = page.partition("#")
    headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text(encoding="utf-8"), re.MULTILINE)
    return not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_schema_accepts_every_example(schema):
    """The manual shows parts of configs, so no key is required here."""
    parts = {name: one | {"required": []} for name, one in schema["definitions"].items()}
    validator = jsonschema.Draft7Validator(schema | {"definitions": parts})
    configs = [file.read_text(encoding="utf-8") for file in ROOT.glob("configs/*.yaml")]
    for page in ROOT.glob("docs/**/*.md"):
        configs += re.findall(r"```yaml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert len(configs) > 40
    assert [
        error.message for text in configs for error in validator.iter_errors(as_an_editor_reads(text))
    ] == []


@pytest.mark.parametrize(
    "text",
    ["bands: {levl: 0.9}", "bands: {level: 90}", "krige: {method: best}", "sites: {colums: {}}", "fill: 3"],
)
def test_the_schema_refuses_a_slip(schema, text):
    assert not jsonschema.Draft7Validator(schema).is_valid(as_an_editor_reads(text))


def test_every_key_is_described(schema):
    sections = {"config": schema, **schema["definitions"]}
    bare = [
        f"{name}.{key}"
        for name, section in sections.items()
        for key, one in section["properties"].items()
        if "description" not in one and key != "columns"
    ]
    assert bare == []


def test_the_reference_of_keys_is_current():
    keys = runpy.run_path(str(ROOT / "docs/keys.py"))
    assert keys["PAGE"].read_text(encoding="utf-8") == keys["page"](), "run `make docs`"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_has_a_question_a_valid_example_and_a_page(command):
    text = invoke(command, "--help").stdout
    assert "?" in text.split("\n\n")[1]
    (_, _, scenario, *_), (_, name, _, *arguments) = map(
        shlex.split, re.findall(r"^ +(fkrig .*)", text, re.MULTILINE)
    )
    assert name == command
    config = read_config(ROOT / "sample_data" / scenario / "fkrig.yaml", arguments[1::2])
    check_settings(config.document, CATALOGUE.schema)
    assert is_in_the_manual(re.search(r"Manual: (\S+)", text)[1])


@pytest.mark.parametrize(
    ("status", "arguments", "page"),
    [
        (2, ["run", "--set", "bands.level=90"], "reference/keys.md#bands"),
        (2, ["run", "--set", "seed=-1"], "reference/keys.md"),
        (2, ["run", "--set", "bands"], "reference/config.md"),
        (3, ["run", "--set", "curves.columns.value=missing"], "reference/inputs.md"),
        (3, ["cluster", "--set", "sites.where={site: [s00, s01]}"], "guides/cluster.md"),
        (4, ["smooth", "--set", "output.dir=curves.csv/out"], "guides/nightly.md#when-a-run-fails"),
    ],
)
def test_an_error_names_its_page(weather, status, arguments, page):
    assert weather.fails(status, *arguments).endswith(f" [manual: docs/{page}]\n")
    assert is_in_the_manual(f"docs/{page}")


def test_the_shell_can_complete_a_command():
    completer = ShellComplete(main, {}, "fkrig", "_FKRIG_COMPLETE")
    assert [one.value for one in completer.get_completions([], "cl")] == ["clean", "cluster"]
    assert [one.value for one in completer.get_completions(["simulate"], "ci")] == ["city"]
