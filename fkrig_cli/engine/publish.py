"""Keeping the output folder in step with the store.

A ledger in the folder lists the files that fkrig wrote there. No other file is replaced or removed.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from fkrig_cli.engine.files import PARTIAL, Checksums, read_json, replacing, write_json, writing
from fkrig_cli.engine.store import Entry
from fkrig_cli.errors import StoreError

LEDGER = ".fkrig-outputs.json"
NOTICE = "OUT-OF-DATE.txt"
NOTICE_TEXT = (
    "The config or its inputs changed after these files were written, and no run has finished since. "
    "`fkrig status` says what changed. The next run that finishes removes this notice."
)


@dataclass(frozen=True)
class OutputFile:
    """`origin` identifies the content, and `write` produces it at a path.

    Unless the file `is_converted`, its origin is also its checksum.
    """

    origin: str
    write: Callable[[Path], object]
    is_converted: bool = False


def stage_outputs(entry: Entry, table_format: str) -> dict[str, OutputFile]:
    outputs = {}
    for name in entry.outputs:
        source, origin = entry.folder / "outputs" / name, entry.checksums[f"outputs/{name}"]
        if table_format == "csv" and name.endswith(".parquet"):
            converted = OutputFile(origin, partial(_as_csv, source), is_converted=True)
            outputs[name.removesuffix("parquet") + "csv"] = converted
        else:
            outputs[name] = OutputFile(origin, partial(shutil.copyfile, source))
    return outputs


def json_output(value: Any) -> OutputFile:
    content = (json.dumps(value, indent=2, ensure_ascii=False) + "\n").encode()
    return OutputFile(hashlib.sha256(content).hexdigest(), lambda path: path.write_bytes(content))


def written_in(folder: Path) -> set[Path]:
    """The files that fkrig wrote in an output folder, which a glob of inputs must not take in."""
    return {(folder / name).resolve() for name in _read_ledger(folder)}


class OutputFolder:
    def __init__(self, folder: Path, checksums: Checksums) -> None:
        self.folder = folder
        self._checksums = checksums
        self._written = _read_ledger(folder)

    def is_current(self, name: str, output: OutputFile) -> bool:
        record = self._written.get(name, {})
        return record.get("origin") == output.origin and self._checksums.matches(
            self.folder / name, record.get("sha256")
        )

    def mark_out_of_date(self) -> None:
        """Leave a notice beside any earlier outputs. It stays until a run has replaced them."""
        if self._written and not (self.folder / NOTICE).exists():
            with writing(self.folder), replacing(self.folder / NOTICE) as temporary:
                temporary.write_text(NOTICE_TEXT, encoding="utf-8")

    def publish(
        self, outputs: Mapping[str, OutputFile], inputs: Collection[Path], *, force: bool
    ) -> tuple[list[Path], list[str]]:
        """Make the folder hold these outputs, and none left over from another config.

        All new files are written aside first, so a full disk leaves the earlier set as it was. An output
        that someone has edited is kept under another name, which is returned. So is, with `force`, any
        other file that has an output's name. The names of the outputs that were removed come second.
        """
        stale = {name: output for name, output in outputs.items() if not self.is_current(name, output)}
        protected, in_the_way = {path.resolve() for path in inputs}, []
        for path in (self.folder / name for name in stale):
            if path.resolve() in protected:
                raise StoreError(
                    f"{path}: this output would replace an input. Set output.dir to another folder."
                )
        left_over = self._written.keys() - outputs.keys()
        if stale or left_over:
            self.mark_out_of_date()
        with writing(self.folder):
            for folder in {(self.folder / name).parent for name in (*outputs, *self._written)}:
                for abandoned in folder.glob(f"{PARTIAL}*"):
                    abandoned.unlink()
            with ExitStack() as renames:
                for name, output in stale.items():
                    path = self.folder / name
                    path.parent.mkdir(parents=True, exist_ok=True)
                    temporary = renames.enter_context(replacing(path))
                    output.write(temporary)
                    checksum = self._checksums.of(temporary) if output.is_converted else output.origin
                    record = {"origin": output.origin, "sha256": checksum}
                    if self._is_ours(name):
                        record["before"] = self._checksums.of(path)
                    elif path.exists() and not self._checksums.matches(path, record["sha256"]):
                        if name not in self._written and not force:
                            raise StoreError(
                                f"{path}: fkrig did not write this file, and will not replace it. Move it "
                                "away, have --force do so, or set output.dir to another folder. The "
                                "results are kept in the store."
                            )
                        in_the_way.append(path)
                    self._written[name] = record
                kept = [path.rename(_unused_name(path)) for path in in_the_way]
                # The ledger goes first, so that no file in place, old or new, is taken for someone else's.
                self._save_ledger()
            removed = []
            for name in sorted(left_over):
                if self._is_ours(name) and (self.folder / name).resolve() not in protected:
                    (self.folder / name).unlink()
                    removed.append(name)
                del self._written[name]
            self._save_ledger()
            notice = self.folder / NOTICE
            if notice.is_file() and NOTICE_TEXT.encode().startswith(notice.read_bytes()[:20]):
                notice.unlink()
        return kept, removed

    def freshen(self, names: Collection[str], prerequisites: Sequence[Path]) -> None:
        """Leave outputs no older than their prerequisites, so that `make` sees them as up to date.

        Under `make` there may be prerequisites that fkrig cannot see, so every output is touched.
        """
        newest = max(path.stat().st_mtime_ns for path in prerequisites if path.exists())
        with writing(self.folder):
            for path in (self.folder / name for name in names):
                if "MAKELEVEL" in os.environ or path.stat().st_mtime_ns < newest:
                    os.utime(path)

    def _is_ours(self, name: str) -> bool:
        record = self._written.get(name, {})
        return any(
            self._checksums.matches(self.folder / name, record.get(key)) for key in ("sha256", "before")
        )

    def _save_ledger(self) -> None:
        write_json(self.folder / LEDGER, {"format": 1, "files": self._written})


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.kept-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def _read_ledger(folder: Path) -> dict[str, dict[str, Any]]:
    written = read_json(folder / LEDGER).get("files")
    return {
        name: record
        for name, record in (written if isinstance(written, dict) else {}).items()
        if isinstance(record, dict) and not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def _as_csv(source: Path, destination: Path) -> None:
    from fkrig_cli.tables.write import parquet_to_csv

    parquet_to_csv(source, destination)
