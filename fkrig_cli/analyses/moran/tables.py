"""The tables of `moran`."""

from dataclasses import asdict

import numpy as np
import pyarrow as pa
import scipy

from fkrig_cli.analyses.moran.distances import ComparedCurves
from fkrig_cli.analyses.moran.results import MoranFindings, SiteAssociation
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array, Index, Weights
from fkrig_cli.methods.moran.local import KINDS, QUADRANTS
from fkrig_cli.methods.moran.overall import MoranTest
from fkrig_cli.tables.write import labelled, long_table

MOST_SPLIT_PAIRS = 1_000_000


def write_tables(work: Work, found: MoranFindings, compared: ComparedCurves, weights: Weights) -> None:
    ids, bands = found.sites.ids, found.correlogram
    work.tables.add("moran/global", pa.table(_test_columns([found.whole.overall])))
    levels = {"level": found.whole.levels, "neighbour_level": _numbers(found.whole.around)}
    further = {"neighbours": np.diff(weights.indptr), **found.sites.columns()}
    work.tables.add("moran/local", pa.table({"site": ids, **_site_columns(found.whole), **levels, **further}))
    by_band = {
        "distance": bands.distances,
        "statistic": bands.statistics,
        "p_value": bands.p_values,
        "adjusted": bands.adjusted,
        "shuffled_lower": bands.lower,
        "shuffled_upper": bands.upper,
        "from": bands.starts,
        "to": bands.stops,
        "pairs": bands.pairs,
    }
    work.tables.add("moran/correlogram", pa.table(by_band))
    for number, score in enumerate(found.scores, start=1):
        own = {"component": [number], "share": [score.share], **_test_columns([score.tests.overall])}
        work.tables.add("moran/components", pa.table(own))
        leading = {"site": ids, "component": np.full(len(ids), number), "score": score.tests.levels}
        work.tables.add("moran/scores", pa.table(leading | _site_columns(score.tests)))
        axes = {"component": np.array([number]), compared.axis: compared.positions}
        low, mean, high = score.harmonic
        work.tables.add("moran/harmonics", long_table(axes, mean=mean, low=low, high=high))
    if compared.cells:
        shares, tests = zip(*found.parts.values(), strict=True)
        parts = {"part": list(found.parts), "share": shares, **_test_columns(list(tests))}
        work.tables.add("moran/parts", pa.table(parts))
        _write_distances(work, ids, compared, weights)


def _write_distances(work: Work, ids: tuple[str, ...], compared: ComparedCurves, weights: Weights) -> None:
    """Each pair of neighbours once."""
    assert compared.cells
    first, second = scipy.sparse.triu(weights + weights.T, format="csr").sorted_indices().nonzero()
    if len(first) > MOST_SPLIT_PAIRS:
        work.warn(
            Minor(f"moran/distances is left out for {len(first):,} pairs. Limit them with moran.weights")
        )
        return
    parts = compared.cells.split_distances(compared.coordinates, first, second)
    pairs = {"site": labelled(first, ids), "neighbour": labelled(second, ids)}
    work.tables.add("moran/distances", pa.table(pairs | {"squared_distance": sum(parts.values())} | parts))


def _test_columns(tests: list[MoranTest | None]) -> dict[str, pa.Array]:
    names = {name: name for name in ("statistic", "p_value", "expected")}
    names |= {"shuffled_lower": "lower", "shuffled_upper": "upper"}
    return {
        column: pa.array([asdict(one)[name] if one else None for one in tests], pa.float64())
        for column, name in names.items()
    }


def _site_columns(tests: SiteAssociation) -> dict[str, pa.Array]:
    return {
        "statistic": _numbers(tests.local.statistics),
        "p_value": _numbers(tests.local.p_values),
        "adjusted": _numbers(tests.local.adjusted),
        "quadrant": _named(tests.quadrants, QUADRANTS),
        "kind": _named(tests.kinds, KINDS),
        "permutations": pa.array(tests.local.shuffles),
    }


def _numbers(values: Array) -> pa.Array:
    return pa.array(values, from_pandas=True)


def _named(positions: Index, names: tuple[str, ...]) -> pa.Array:
    return pa.array(names).take(pa.array(positions, mask=positions < 0))
