"""The sums of one table of events, as files in the store's entry for its input file."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fkrig_cli.engine.files import digest, read_json
from fkrig_cli.inputs.events.stamps import Lattice, Offsets
from fkrig_cli.inputs.events.tasks import EventSample, Remarks
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.smoothing.tally import CellSums
from fkrig_cli.methods.smoothing.timeline import Timeline
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Source


@dataclass(frozen=True, eq=False)
class StoredSums:
    """The sums are loaded when asked for, so that those of many files are never in memory together."""

    folder: Path
    source: Source

    def exists(self) -> bool:
        """Notes name the file, so sums with notes do not serve a file of another name."""
        return bool(self._summary) and self._summary["name"] in (None, str(self.source))

    def save(self, sums: CellSums, counts: Array, remarks: Remarks) -> None:
        """Where events are few, most sums are zero, and only the others are written."""
        account, values = remarks.account, sums.sums
        if is_sparse := bool(4 * counts.sum() < values.size / 2):
            np.save(self._file("filled.npy"), np.packbits(values != 0))
            values = values[values != 0]
        np.save(self._file("sums.npy"), values)
        np.save(self._file("cells.npy"), np.array([sums.sites, sums.days, counts], np.int64))
        quarters = remarks.timeline.merged()[1]
        np.save(self._file("timeline.npy"), quarters.astype(np.min_scalar_type(int(quarters.max(initial=0)))))
        numbers = {name: number for number, name in enumerate(sums.ids)}
        sampled = [
            (np.array([numbers.get(name, 0) for name in one.ids], np.intp)[one.sites], one.times)
            for one in remarks.samples
        ]
        np.save(self._file("sample.npy"), np.hstack([np.zeros((2, 0), np.int64), *sampled]))
        summary = {
            "name": str(self.source) if account.notes or account.first_fault else None,
            "ids": sums.ids,
            "shape": sums.sums.shape,
            "is_sparse": is_sparse,
            "account": [account.read, account.dropped, account.notes, account.first_fault],
            "remarks": [sorted(remarks.clocks), remarks.tick, remarks.borrowed],
            "times": {
                "lattice": [remarks.lattice.step, remarks.lattice.phase],
                "minutes": remarks.minutes.tolist(),
                "days": remarks.timeline.merged()[0].tolist(),
                "offsets": sorted(remarks.offsets.seen),
            },
        }
        self._file("json").write_text(json.dumps(summary), encoding="utf-8")

    def remarks(self) -> Remarks:
        (read, dropped, notes, fault), (clocks, tick, borrowed) = (
            self._summary["account"],
            self._summary["remarks"],
        )
        account = Account(read, Counter(dropped), notes, fault)
        if not self.has_timeline:
            return Remarks(account, set(clocks), Lattice(tick if self._summary["shape"][0] else 0), borrowed)
        times, timeline = self._summary["times"], np.load(self._file("timeline.npy"))
        return Remarks(
            account,
            set(clocks),
            Lattice(*times["lattice"]),
            borrowed,
            np.array(times["minutes"]),
            Timeline([(np.array(times["days"], np.intp), timeline)]),
            Offsets({(day, offset) for day, offset in times["offsets"]}),
        )

    @property
    def has_timeline(self) -> bool:
        """An entry from an earlier release has none."""
        return "times" in self._summary

    @property
    def borrowed(self) -> dict[str, str]:
        """The order of day and month that each column took from other files."""
        return dict(self._summary["remarks"][2])

    def sample(self) -> EventSample | None:
        """An entry from an earlier release has none."""
        path = self._file("sample.npy")
        return EventSample(self._summary["ids"], *np.load(path)) if path.exists() else None

    def counts(self) -> CellSums:
        """With the number of events as the only sum."""
        sites, days, counts = np.load(self._file("cells.npy"))
        return CellSums(self._summary["ids"], sites, days, counts[:, None].astype(float))

    def sums(self) -> Array:
        stored: Array = np.load(self._file("sums.npy"), mmap_mode="r")
        if not self._summary["is_sparse"]:
            return np.asarray(stored)
        sums = np.zeros(self._summary["shape"])
        sums.ravel()[np.unpackbits(np.load(self._file("filled.npy")), count=sums.size).view(bool)] = stored
        return sums

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return read_json(self._file("json"))

    def _file(self, ending: str) -> Path:
        inner = self.source.member.inner
        return self.folder / f"{digest(inner)[:12] if inner else 'table'}.{ending}"
