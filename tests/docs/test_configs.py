"""Every config in the manual runs as written, on the sample data that the comment above it names."""

import re
import shutil
from pathlib import Path

import pytest
import yaml

from tests.support import invoke

ROOT = Path(__file__).parents[2]
WITH_OWN_TEST = ("files", "bike-station", "air-quality")
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if page.stem not in WITH_OWN_TEST
]
CONFIG = re.compile(r"(?:<!-- test: (\S+) (\S+) -->\n)?```yaml\n(.*?)```", re.DOTALL)
FILE = re.compile(r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", re.DOTALL)
BLOCKS = {
    f"{page.parent.name}-{page.stem}-{number}": (page, *block)
    for page in PAGES
    for number, block in enumerate(CONFIG.findall(page.read_text(encoding="utf-8")), start=1)
}


def merged(base, block):
    if not (isinstance(base, dict) and isinstance(block, dict)):
        return block
    return base | {key: merged(base.get(key), value) for key, value in block.items()}


@pytest.mark.parametrize(("page", "scenario", "command", "text"), BLOCKS.values(), ids=BLOCKS)
def test_a_config_of_the_manual_runs(tmp_path, page, scenario, command, text):
    assert scenario, f"a config in {page.name} has no line <!-- test: SCENARIO COMMAND --> above it"
    shutil.copytree(ROOT / "sample_data" / scenario, tmp_path, dirs_exist_ok=True)
    for name, content in FILE.findall(page.read_text(encoding="utf-8")):
        (tmp_path / name).write_text(content, encoding="utf-8")
    config = tmp_path / "fkrig.yaml"
    base, block = (yaml.load(one, yaml.BaseLoader) for one in (config.read_text(encoding="utf-8"), text))
    for key in block.keys() & {"targets", "events", "curves"}:
        if key == "targets" or isinstance(block[key], str) or "path" in block[key]:
            base.pop(key, None)
    config.write_text(yaml.safe_dump(merged(base, block)), encoding="utf-8")
    result = invoke(command, config)
    assert result.exit_code == 0, result.stderr
