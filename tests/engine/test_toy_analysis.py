"""An analysis that only declares itself gets all that the built-in ones have."""

import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from fkrig_cli.analyses import CATALOGUE
from fkrig_cli.commands.main import command_line
from fkrig_cli.engine.catalogue import Catalogue
from tests import support
from tests.engine import toy
from tests.support import invoke


@pytest.fixture(autouse=True)
def with_the_toy(monkeypatch):
    monkeypatch.setattr(
        support, "main", command_line(Catalogue(*CATALOGUE.analyses, toy.ANALYSIS, toy.FAULTY))
    )


def test_it_has_a_command_and_help():
    questions = invoke("--help").stdout.partition("Other questions:")[2].partition("Housekeeping:")[0]
    assert "Find each site's peak." in questions
    assert "--set KEY=VALUE" in invoke("peaks", "--help").stdout
    assert "curves of pure noise" in invoke("simulate", "--help").stdout


def test_it_runs_with_no_section_and_no_targets(weather):
    weather.configure(targets=None, smooth={"basis": "none"})
    result = weather.invoke("peaks")
    assert "the highest peak is" in result.stderr
    assert ": peaks/heights.parquet" in result.stderr
    assert_allclose(weather.table("peaks/heights")["height"], weather.curves("smoothed").max(axis=1))
    assert (weather.out / "figures/peaks.svg").exists()
    assert weather.diagnostics["peaks"]["finding"] in (weather.out / "peaks/report.html").read_text()


def test_its_section_is_checked(weather):
    weather.configure(peaks={"factor": -1})
    line = len(weather.config.read_text().splitlines())
    assert f"fkrig.yaml:{line}: peaks.factor: should be greater than 0" in weather.fails(2, "peaks")
    assert "Did you mean 'factor'?" in weather.fails(2, "peaks", "--set", "peaks.factr=2")


def test_it_is_cached_and_has_a_status(weather):
    weather.configure(targets=None, peaks={"factor": 2})
    assert weather.run().computed == ["smooth", "peaks", "report"]
    assert weather.run().computed == []
    assert weather.run("status", "--set", "peaks.factor=3").reasons == {
        "peaks": ["peaks.factor changed"],
        "report": ["the peaks stage changed"],
    }
    status = weather.run("status", "--set", "peaks.caption=Tops")
    assert (status.reasons, status.undrawn) == ({"report": ["peaks.caption changed"]}, ["peaks"])
    assert weather.run("run", "--set", "peaks.caption=Tops").computed == ["report"]
    assert "Tops" in (weather.out / "peaks/report.html").read_text()


def test_it_joins_the_report_only_when_asked(weather):
    weather.run()
    assert "peak is" not in (weather.out / "report.html").read_text()
    weather.configure(peaks={"factor": 20, "caption": "<b>"})
    assert weather.run().computed == ["peaks", "report"]
    page = (weather.out / "report.html").read_text()
    assert (
        page.index("Verdict")
        < page.index("peak is")
        < page.index("&lt;b&gt;")
        < page.index("factor is large")
    )


def test_its_scenario_runs(workspace):
    assert invoke("simulate", "noise", "--out", workspace.folder).exit_code == 0
    assert "peaks/heights" in workspace.run().outputs


def test_its_requirements_are_checked(weather):
    assert "curves.columns.replicate: is required, since yearly compares" in weather.fails(2, "yearly")


def test_an_undeclared_key_cannot_be_read(weather):
    with pytest.raises(AttributeError, match="level"):
        CliRunner().invoke(support.main, ["pry", str(weather.config)], catch_exceptions=False)


def test_two_stages_cannot_share_an_output(weather):
    weather.run("peaks")
    with pytest.raises(RuntimeError, match="peaks/heights"):
        weather.run("twice")
