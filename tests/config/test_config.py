import pytest

from fkrig_cli import ConfigError, load_config

BASE = "events:\n  path: e.csv\nsites:\n  path: s.csv\ntargets:\n  path: t.csv\n"


def load(folder, text, *overrides):
    (folder / "fkrig.yaml").write_text(text)
    return load_config(folder / "fkrig.yaml", overrides).settings


def test_scalars_mean_what_was_typed(tmp_path):
    settings = load(
        tmp_path,
        "events: {path: e.csv, replicates: {holidays: NO, from: 2024-3-1}}\n"
        "sites: {path: s.csv, where: {zip: 0123}}\n"
        "targets: t.csv\n"
        "smooth: {penalty: 1e-5, periodic: yes}\n"
        "output:\n  times: [4:00, 17:30]\n",
    )
    assert settings.events.replicates.holidays == ("NO",)
    assert str(settings.events.replicates.start) == "2024-03-01"
    assert settings.sites.where["zip"].equals == ("0123",)
    assert (settings.smooth.penalty, settings.smooth.periodic) == (1e-5, True)
    assert settings.output.times.at == (4, 17.5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bands:\n  levle: 0.9\n", ":8: bands.levle: unknown key. Did you mean 'level'?"),
        ("varigram: {}\n", ":7: varigram: unknown key. Did you mean 'variogram'?"),
        ("krige:\n  nugget: 1\n", "Did you mean 'variogram.nugget'?"),
        ("bands:\n  level: 90\n", ":8: bands.level: should be less than 1"),
        ("bands:\n  draws: many\n", ":8: bands.draws: expected a whole number"),
        ("variogram:\n  model: exponentail\n", "Did you mean 'exponential'?"),
        ("seed: 1\nseed: 2\n", ":8: seed: repeated key, first given at"),
        ("moments:\n  drift: [x, docks]\n", ":8: moments.drift: 'docks' is not x, y or a listed"),
        ("curves: c.csv\n", ":7: curves: cannot be given together with `events`"),
        ("bands: [\n", "not valid YAML"),
        ("a: &a [*a]\n", "alias"),
    ],
)
def test_an_error_gives_file_line_and_key(tmp_path, text, expected):
    with pytest.raises(ConfigError, match=r"fkrig\.yaml") as caught:
        load(tmp_path, BASE + text)
    assert expected in str(caught.value)


def test_set_overrides_the_file_and_is_named_in_errors(tmp_path):
    settings = load(tmp_path, BASE + "bands: {level: 0.5, draws: 50}", "bands.level=0.8", "moments.drift=[x]")
    assert (settings.bands.level, settings.bands.draws, settings.moments.drift) == (0.8, 50, ("x",))
    with pytest.raises(ConfigError, match=r"--set bands\.lvl=1: bands\.lvl: unknown key"):
        load(tmp_path, BASE, "bands.lvl=1")


def test_a_bad_or_absent_config_exits_with_2(workspace):
    assert "cannot read the config" in workspace.fails(2)
    workspace.config.write_text("sites: s.csv\ncurves: c.csv\n")
    assert "targets: is required" in workspace.fails(2)
