"""Writing a simulated data set, with a config that runs on it."""

from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from fkrig_cli.analyses.common.scenario import Simulation
from fkrig_cli.engine.declarations import Scenario
from fkrig_cli.engine.files import replacing, writing
from fkrig_cli.errors import StoreError, some

CONFIG = "fkrig.yaml"


def write_sample(
    scenario: Scenario, folder: Path, seed: int, sizes: dict[str, int], *, force: bool
) -> list[Path]:
    """`sizes` may hold `sites` and `replicates`. Returns the files written, with the config last."""
    simulation: Simulation = resolve_name(scenario.simulate)(np.random.default_rng(seed), **sizes)
    files = {
        name: f"{name}.parquet" if name in ("events", "curves") else f"{name}.csv"
        for name in simulation.tables
    }
    paths = [folder / file for file in (*files.values(), *simulation.maps, CONFIG)]
    if not force and (taken := [path.name for path in paths if path.exists()]):
        raise StoreError(
            f"{folder}: already holds {some(taken)}. Choose another folder with --out, or use --force."
        )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, file in files.items():
            table = pa.table(dict(simulation.tables[name]))
            with replacing(folder / file) as partial:
                if file.endswith(".csv"):
                    pyarrow.csv.write_csv(table, partial, pyarrow.csv.WriteOptions(quoting_style="none"))
                else:
                    pyarrow.parquet.write_table(table, partial, compression="zstd")
        for file, content in simulation.maps.items():
            with replacing(folder / file) as partial:
                partial.write_bytes(content)
        with replacing(folder / CONFIG) as partial:
            partial.write_text(_config(simulation, files), encoding="utf-8")
    return paths


def _config(simulation: Simulation, files: dict[str, str]) -> str:
    sections = {name: [f"path: {file}"] for name, file in files.items() if name != "truth"}
    for name, lines in simulation.settings.items():
        sections.setdefault(name, []).extend(lines)
    body = "".join(
        f"{name}:\n" + "".join(f"  {line}\n" for line in lines) for name, lines in sections.items()
    )
    return f"# {simulation.description}\n# truth.csv holds {simulation.truth}.\n{body}"
