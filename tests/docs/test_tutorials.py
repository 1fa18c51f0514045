"""The tutorials, followed step by step: their commands run, and print what the pages say."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support import invoke

TUTORIALS = sorted((Path(__file__).parents[2] / "docs/tutorials").glob("*.md"))
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_works_as_written(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    text, printed = page.read_text(encoding="utf-8"), ""
    for file, language, content in BLOCK.findall(text):
        if language == "sh":
            for program, *arguments in map(shlex.split, content.splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                    continue
                result = invoke(*arguments)
                assert (program, result.exit_code) == ("fkrig", 0), result.stderr
                printed = result.stderr
        elif language == "text":
            assert [line for line in content.splitlines() if line not in printed] == [], printed
        else:
            Path(file).write_text(content, encoding="utf-8")
    named = re.findall(r"`((?:out|map)/[\w/]+\.(?:csv|tif))`", text)
    assert named
    assert [name for name in named if not Path(name).exists()] == []
