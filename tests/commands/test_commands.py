"""Whole runs, as a new user would make them."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fkrig_cli
from fkrig_cli.analyses import CATALOGUE
from fkrig_cli.methods.registry import BAND_KINDS, PREDICTORS
from tests.support import invoke, read_columns

ROOT = Path(__file__).resolve().parents[2]
COLUMNS = {
    "smoothed": "site t value",
    "variogram": "distance semivariance pairs fitted",
    "predictions": "target t value",
    "targets": "target lon lat variance nearest_distance geometry",
    "weights": "target site weight",
    "replicates": "target replicate t value count",
    "bands": "target t value lower upper",
    "replicate_bands": "target replicate t count lower upper",
    "validation": "method site error bias_factor rmse correlation nested",
}
ANSWERS = {
    "patterns": ("patterns/baselines", "value"),
    "flows": ("flows/space_mean", "value"),
    "fill": ("fill/values", "value"),
    "moran": ("moran/local", "statistic"),
    "cluster": ("cluster/sites", "probability"),
    "reduce": ("reduce/scores", "score"),
    "compare": ("compare/p_values", "adjusted"),
    "trends": ("trends/slope", "value"),
    "extremes": ("extremes/probabilities", "probability"),
    "regress": ("regress/parameters", "value"),
}


@pytest.mark.parametrize(("scenario", "tolerance"), [("city", 0.3), ("weather", 0.1), ("paper", 0.1)])
def test_a_simulated_truth_is_predicted(workspace, scenario, tolerance):
    assert invoke("simulate", scenario, "--out", workspace.folder).exit_code == 0
    workspace.run("bands")
    bands, truth = workspace.table("bands"), read_columns(workspace.folder / "truth.csv")
    assert_array_equal(bands["target"], truth["target"])
    assert np.linalg.norm(bands["value"] - truth["value"]) < tolerance * np.linalg.norm(truth["value"])


@pytest.mark.parametrize("scenario", CATALOGUE.scenarios)
def test_the_sample_data_are_what_simulate_makes(tmp_path, scenario):
    invoke("simulate", scenario, "--out", tmp_path)
    assert invoke("simulate", scenario, "--out", tmp_path).exit_code == 4
    for made in [*tmp_path.glob("*.csv"), *tmp_path.glob("*.parquet")]:
        kept = read_columns(ROOT / "sample_data" / scenario / made.name)
        for name, values in read_columns(made).items():
            if values.dtype == float:
                assert_allclose(values, kept[name], atol=1e-3)
            else:
                assert_array_equal(values, kept[name])


@pytest.mark.parametrize("config", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_the_example_configs_run(tmp_path, config):
    result = invoke("run", config, "--set", f"store={tmp_path}/store", "--set", f"output.dir={tmp_path}")
    assert result.exit_code == 0, result.stderr
    table, column = ANSWERS.get(config.stem.partition("-")[0], ("bands", "upper"))
    assert np.isfinite(read_columns(tmp_path / f"{table}.parquet")[column]).all()


def test_outputs_have_their_promised_columns(city):
    city.configure(output={"weights": True, "replicates": True}, krige={"method": "ordinary"})
    city.run()
    assert {name: " ".join(city.table(name)) for name in COLUMNS} == COLUMNS
    assert city.table("smoothed")["site"][0] == "1"
    assert_allclose(np.unique(city.table("bands")["t"]), np.arange(97) / 4)
    metadata = pyarrow.parquet.read_schema(city.out / "targets.parquet").metadata
    assert json.loads(metadata[b"geo"])["primary_column"] == "geometry"


@pytest.mark.parametrize("method", [name for name, one in PREDICTORS.items() if not one.needs_domain])
def test_every_method_gets_every_kind_of_bootstrap_band(city, method):
    city.configure(
        sites={"covariates": ["docks"]}, krige={"method": method}, bands={"method": "bootstrap", "draws": 50}
    )
    for kind in BAND_KINDS:
        city.run("bands", "--set", f"bands.kind={kind}")
        lower, value, upper = (city.curves("bands", column) for column in ("lower", "value", "upper"))
        assert np.all((lower >= 0) & (lower <= value) & (value <= upper))
        assert np.all(upper[:, 32] > lower[:, 32] + 0.1)
        assert_allclose(value, city.curves("predictions"))


def test_a_grid_has_the_spacing_asked_for(city):
    city.configure(targets={"path": None, "grid": {"spacing": "250 m"}}, output={"format": "csv"})
    city.run("krige")
    assert np.diff(read_columns(city.out / "targets.csv")["lat"]).max() == pytest.approx(
        0.25 / 111.195, rel=1e-3
    )


def test_standard_output_is_for_json_alone(weather):
    result = weather.invoke("krige")
    assert result.stdout == ""
    assert "predictions.parquet" in result.stderr
    assert "\x1b" not in result.stderr
    assert weather.invoke("run", "--quiet").output == ""


def test_the_python_interface_gives_the_same_tables(weather):
    result = fkrig_cli.run(fkrig_cli.load_config(weather.config, ["output.format=csv"]), "krige")
    assert weather.run("krige").computed == []
    assert_array_equal(result.table("predictions")["value"], weather.table("predictions")["value"])


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "fkrig_cli", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert not any(name in imported for name in ("numpy", "scipy", "pyarrow", "pydantic"))


def test_help_groups_the_commands_and_leaves_out_rates():
    listed = invoke("--help").stdout.partition("Start here:")[2]
    order = [
        "init",
        "run",
        "Kriging stages:",
        "smooth",
        "Other questions:",
        "patterns",
        "Housekeeping:",
        "status",
    ]
    assert sorted(order, key=listed.index) == order
    assert "rates" not in listed
    assert invoke("rates", "--help").exit_code == 0


def test_an_idle_run_loads_no_numerical_library(weather):
    weather.run()
    command = [sys.executable, "-X", "importtime", "-m", "fkrig_cli", "run", weather.config]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "cached" in imported
    assert not any(name in imported for name in ("numpy", "scipy", "pyarrow", "pydantic", "jinja2"))


def test_a_config_can_be_sent_to_another_process(weather):
    config = pickle.loads(pickle.dumps(fkrig_cli.load_config(weather.config, ["bands.level=0.8"])))
    assert config.settings == fkrig_cli.load_config(weather.config, ["bands.level=0.8"]).settings
    assert config.settings.bands.level == 0.8
    assert config.sections == {"curves", "sites", "targets", "variogram", "bands"}
