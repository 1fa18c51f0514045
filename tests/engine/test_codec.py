import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fkrig_cli.engine.codec import OutdatedResult, load_result, save_result
from fkrig_cli.engine.files import digest
from fkrig_cli.engine.store import Store
from fkrig_cli.methods.space.places import Places


def test_a_result_is_saved_without_the_place_of_its_class(tmp_path):
    places = Places(np.eye(2))
    save_result({"twice": [places, places]}, tmp_path)
    assert "methods" not in (tmp_path / "result.json").read_text()
    first, second = load_result(tmp_path)["twice"]
    assert first is second
    assert_array_equal(first.coordinates, np.eye(2))


@pytest.mark.parametrize("tag", ["Popen", "Path", "Store", "Places"])
def test_only_our_dataclasses_with_their_own_fields_are_built(tmp_path, tag):
    (tmp_path / "result.json").write_text(json.dumps({"tag": tag, "fields": {"args": "true"}}))
    with pytest.raises(OutdatedResult):
        load_result(tmp_path)


def test_a_new_process_finds_a_method_that_it_has_not_imported(weather):
    weather.configure(krige={"method": "pointwise", "windows": 2})
    weather.run("variogram")
    (entry,) = weather.folder.glob(".fkrig/entries/variogram-*")
    written = (entry / "result.json").stat().st_ino
    subprocess.run([sys.executable, "-m", "fkrig_cli", "krige", "-q", weather.config], check=True)
    assert (entry / "result.json").stat().st_ino == written


def test_a_result_whose_class_is_gone_is_computed_again_in_silence(weather):
    weather.run("moments")
    (entry,) = weather.folder.glob(".fkrig/entries/moments-*")
    index, manifest = entry / "result.json", json.loads((entry / "manifest.json").read_text())
    index.write_text(index.read_text().replace('"Moments"', '"Bygone"'))
    manifest["files"]["result.json"] = Store(weather.folder).checksums.of(index)
    (entry / "manifest.json").write_text(
        json.dumps(manifest | {"seal": digest([entry.name, manifest["files"]])})
    )
    result = weather.invoke("variogram")
    assert (result.exit_code, "warning" in result.stderr) == (0, False)
    assert "Bygone" not in index.read_text()
