"""Save the sample data and configs again in every form of tests/forms.py, and compare the results."""

import shutil
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import fkrig_cli
from tests.forms import CONFIG_FORMS, CURVE_FORMS, EVENT_FORMS, FORMS, ZONE, as_text, rows_of, saved

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data"
OWN_FORMS = {"events": EVENT_FORMS, "curves": CURVE_FORMS}


def predictions(config, *overrides):
    table = fkrig_cli.run(fkrig_cli.load_config(config, overrides), "krige").table("predictions").to_pydict()
    return dict(zip(zip(table["target"], table["t"], strict=True), table["value"], strict=True))


def outcome(expected, config, *overrides):
    try:
        found = predictions(config, *overrides)
    except fkrig_cli.FkrigError as error:
        return "refused", error
    except Exception as error:
        return "crashed", error
    same = found.keys() == expected.keys() and np.allclose(
        [found[key] for key in expected], list(expected.values()), 0, 1e-8
    )
    return "same" if same else "different", ""


def trials(scenario, kind, folder):
    """Each form's name and outcome, with one file changed at a time."""
    config, zone = (
        shutil.copytree(SAMPLES / scenario, folder / scenario) / "fkrig.yaml",
        f"{kind}.timezone={ZONE}",
    )
    tables = {name: rows_of(next(config.parent.glob(f"{name}.*"))) for name in (kind, "sites", "targets")}
    for row in tables[kind][1:] if kind == "events" else ():
        row[1] = row[1][:19]  # most spellings have no fractions of a second
    plain = f"{kind}.path={saved(config.parent / 'plain', as_text(tables[kind]))}"
    expected, text = predictions(config, plain, zone), config.read_text()
    for section, rows in tables.items():
        for number, (name, form) in enumerate((FORMS | OWN_FORMS.get(section, {})).items()):
            path = form(config.parent / f"{section}{number}", rows)
            yield (
                f"{scenario} {section}, {name}",
                *outcome(expected, config, plain, zone, f"{section}.path={path}"),
            )
    for name, form in CONFIG_FORMS.items():
        config.write_bytes(form(text))
        yield f"{scenario} config, {name}", *outcome(expected, config, plain, zone)


def main():
    counts = Counter(dict.fromkeys(("same", "different", "crashed", "refused"), 0))
    with TemporaryDirectory() as folder:
        for scenario, kind in (("city", "events"), ("weather", "curves")):
            for name, result, detail in trials(scenario, kind, Path(folder)):
                counts[result] += 1
                if result != "same":
                    print(f"{name}: {result} {detail}")
    print(f"{counts.total()} files: " + ", ".join(f"{count} {result}" for result, count in counts.items()))


if __name__ == "__main__":
    main()
