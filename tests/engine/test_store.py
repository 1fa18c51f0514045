"""What is computed again, what comes from the store, and what is never touched."""

import os
import shutil
import subprocess
from importlib.metadata import version

import pytest
from filelock import FileLock

from fkrig_cli.engine import libraries
from tests.support import Workspace, invoke


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.parquet")}


def test_a_second_run_computes_nothing(weather):
    assert weather.run("bands").cached == []
    assert weather.run("bands").computed == []


def test_a_stage_runs_what_it_needs_and_no_more(weather):
    assert weather.run("moments").computed == ["smooth", "moments"]
    assert weather.run("variogram").computed == ["variogram"]
    assert weather.run("moments", "--force").computed == ["smooth", "moments"]


@pytest.mark.parametrize(
    ("setting", "stale"),
    [
        ("bands.level=0.8", ["bands", "report"]),
        ("output.weights=true", ["krige", "report"]),
        ("output.format=csv", []),
        ("variogram.nugget=0.5", ["variogram", "validate", "krige", "bands", "report"]),
        ("validate.folds=4", ["validate", "report"]),
        ("bands.level=0.90", []),
    ],
)
def test_a_setting_reruns_only_what_it_shapes_as_status_foretells(weather, setting, stale):
    weather.run()
    assert weather.run("status", "--set", setting).stale == stale
    assert weather.run("run", "--set", setting).computed == stale


def test_status_names_the_cause_and_writes_nothing(weather):
    assert weather.run("status").stale == [
        "smooth",
        "moments",
        "variogram",
        "validate",
        "krige",
        "bands",
        "report",
    ]
    assert not (weather.folder / ".fkrig").exists()
    weather.run("bands")
    weather.write("targets.csv", weather.rows("targets.csv")[:2])
    reasons = weather.run("status", "--set", "bands.level=0.5").reasons
    assert reasons["krige"] == ["input changed: targets.csv"]
    assert "bands.level changed" in reasons["bands"]


def test_comments_key_order_and_location_are_not_in_the_key(weather, tmp_path_factory):
    weather.run("bands")
    moved = Workspace(tmp_path_factory.mktemp("elsewhere") / "copy")
    shutil.copytree(weather.folder, moved.folder)
    moved.configure(**dict(reversed(weather.settings.items())))
    moved.config.write_text("# a comment\n" + moved.config.read_text())
    assert moved.run("bands", "--jobs", "3").computed == []


def test_an_edit_that_keeps_size_and_time_is_noticed(weather):
    weather.run("smooth")
    path = weather.folder / "curves.csv"
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b".1", b".2", 1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert weather.run("smooth").computed == ["smooth"]


def test_a_deleted_output_comes_back_from_the_store(weather):
    weather.run("bands")
    before = contents(weather.out)
    shutil.rmtree(weather.out)
    assert "bands.parquet" in weather.run("status").missing_outputs
    assert weather.run("bands").computed == []
    assert contents(weather.out) == before


@pytest.mark.parametrize("file", ["manifest.json", "result.json", "array-0.npy", "outputs/smoothed.parquet"])
def test_a_damaged_entry_is_computed_again(weather, file):
    weather.run("moments")
    (path,) = weather.folder.glob(f".fkrig/entries/smooth-*/{file}")
    path.write_bytes(path.read_bytes()[:-5])
    assert weather.run("moments").computed == ["smooth"]


def test_outputs_of_another_config_do_not_linger(weather):
    weather.run("bands", "--set", "output.weights=true")
    weather.run("krige", "--set", "variogram.nugget=0.5")
    assert {"bands.parquet", "weights.parquet"}.isdisjoint(contents(weather.out))


def test_a_file_that_fkrig_did_not_write_is_not_replaced(weather):
    weather.out.mkdir()
    (weather.out / "smoothed.parquet").write_text("mine")
    assert "did not write this file" in weather.fails(4, "smooth")
    assert (weather.out / "smoothed.parquet").read_text() == "mine"


def test_clean_frees_only_unused_entries(weather):
    weather.run("bands", "--set", "bands.level=0.5")
    weather.run("bands")
    (weather.folder / ".fkrig/entries/notes.txt").write_text("mine")
    (entry,) = weather.run("clean", "--dry-run").entries
    assert weather.run("clean").entries == [entry]
    assert weather.run("bands").computed == []
    assert weather.run("bands", "--set", "bands.level=0.5").computed == ["bands"]
    assert (weather.folder / ".fkrig/entries/notes.txt").exists()


def test_a_busy_store_exits_with_4(weather):
    weather.run("smooth")
    with FileLock(weather.folder / ".fkrig/.fkrig.lock"):
        assert "another run" in weather.fails(4, "smooth", "--wait", "0")


def test_workers_do_not_change_results(city):
    city.run("run", "--jobs", "1")
    alone = contents(city.out)
    city.run("run", "--jobs", "3", "--force")
    assert contents(city.out) == alone


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_is_satisfied_after_a_run_that_computed_nothing(weather, monkeypatch):
    monkeypatch.delenv("MAKELEVEL", raising=False)
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    (weather.folder / "Makefile").write_text("out/bands.parquet: fkrig.yaml curves.csv\n\tfkrig run\n")
    weather.run("bands")
    os.utime(weather.out / "bands.parquet", (0, 0))
    assert subprocess.run(["make", "-q"], cwd=weather.folder).returncode == 1
    assert weather.run("bands").computed == []
    assert subprocess.run(["make", "-q"], cwd=weather.folder).returncode == 0


def test_the_report_follows_the_warnings_of_a_changed_output(weather):
    weather.configure(krige={"method": "pointwise", "windows": 2})
    for wanted in (False, True, False):
        weather.run("run", "--set", f"output.weights={wanted}")
        assert ("no weights are written" in (weather.out / "report.html").read_text()) == wanted


def test_another_figure_format_fits_nothing_again(workspace):
    invoke("simulate", "flows", "--sites", 12, "--replicates", 12, "--out", workspace.folder)
    quick = {"components": 1, "mean_penalty": 1e-4, "component_penalty": 1e-4}
    workspace.configure(
        events="events.parquet",
        sites="sites.csv",
        flows={"time": quick | {"size": 6}, "space": quick | {"size": 4}},
    )
    workspace.run()
    drawn = {file.stem for file in workspace.out.glob("figures/*.svg")}
    assert workspace.run("run", "--set", "report.format=png").computed == ["report"]
    assert (
        {file.name for file in workspace.out.glob("figures/*")} == {f"{name}.png" for name in drawn} != set()
    )


def test_plans_and_patterns_are_only_drawn_again_in_another_format(city):
    city.configure(patterns={"components": 1, "size": 6}, design={"add": 1}, draw={"draws": 20})
    city.run()
    assert city.run("run", "--set", "report.format=png").computed == ["report"]
    assert {"design.png", "draws.png", "patterns_map.png"} <= {
        file.name for file in city.out.glob("figures/*")
    }


@pytest.mark.parametrize(
    ("stage", "setting"),
    [
        ("smooth", "output.times=7"),
        ("moments", "output.times=7"),
        ("krige", "output={weights: true, replicates: true, quantiles: 0.3}"),
        ("bands", "output.replicates=true"),
    ],
)
def test_presentation_does_not_reach_the_result_that_later_stages_take(city, stage, setting):
    city.run(stage)
    city.run(stage, "--set", setting)
    first, second = (
        {file.name: file.read_bytes() for file in (entry / "result.json", *entry.glob("*.npy"))}
        for entry in city.folder.glob(f".fkrig/entries/{stage}-*")
    )
    assert first == second


def test_another_edition_of_the_holidays_is_another_result(city, monkeypatch):
    city.configure(events={"replicates": {"holidays": "US"}})
    city.run("smooth")
    monkeypatch.setattr(libraries, "_version_of", lambda library: "0.0")
    assert city.run("smooth").computed == ["smooth"]
    assert city.diagnostics["versions"]["holidays"] == "0.0"


def test_coordinate_systems_count_where_a_file_may_name_its_own(city, monkeypatch):
    assert libraries._version_of("pyproj") == version("pyproj")
    planar = "--set=sites.crs=planar", "--set=events.crs=planar"
    city.configure(store_budget="unlimited")
    city.run("smooth")
    city.run("smooth", *planar)
    monkeypatch.setattr(libraries, "_version_of", lambda library: "0.0")
    assert city.run("smooth", *planar).computed == []
    assert city.run("smooth").computed == ["smooth"]


def test_other_rules_of_a_time_zone_matter_only_where_it_is_used(city, monkeypatch):
    zoned = "--set=events.timezone=America/Chicago"
    city.configure(store_budget="unlimited")
    city.run("smooth")
    city.run("smooth", zoned)
    monkeypatch.setattr(libraries, "_rules_of", lambda zone: b"amended")
    assert city.run("smooth").computed == []
    assert city.run("smooth", zoned).computed == ["smooth"]
