"""Properties of the parsers: no text makes them fail, and what is written in a form reads back equal."""

import csv
import io
import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from hypothesis import strategies as st

from fkrig_cli.config.check import check_settings
from fkrig_cli.config.load import read_config
from fkrig_cli.errors import DataError, FkrigError
from fkrig_cli.inputs.curves.t_column import dates_behind, read_t
from fkrig_cli.inputs.curves.wide import times_in_header
from fkrig_cli.inputs.guess.first_config import write_config
from fkrig_cli.inputs.ids import loose_id
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.marks import measurements
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.positions import as_coordinate, as_coordinates, read_degrees, read_point
from fkrig_cli.tables.source import built, open_sources
from fkrig_cli.tables.times import clock_times
from fkrig_cli.tables.values import labels

PIECES = [
    *"0123456789-+.,:;/ '\"°′″<>*#()[]{}eENSWTZh\t\n−²٣",
    *("00", "24", "12", "31", "2023", "1e9", "1e400", "99999999999999999999", "0101000000", "nan", "inf"),
    *("Jan", "PM", "UTC", "POINT (", "SRID=4326;", "2023-01-30", "01:00", "870630", "2023030614"),
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=8)
NAMES = st.sampled_from(
    [
        "site",
        "t",
        "time",
        "date",
        "hour",
        "year",
        "month",
        "day",
        "value",
        "count",
        "lon",
        "lat",
        "location",
        "s1",
        "s2",
        "1",
        "2",
        "3",
        "#",
    ]
)
CELLS = (
    st.sampled_from(["s1", "s2", "1", "2", "2023", "1.5", "2023-01-30", "2023-01-30 01:00", "", "-999"])
    | TEXTS
)
MOMENTS = st.datetimes(datetime(1971, 1, 1), datetime(2060, 1, 1)).map(lambda one: one.replace(microsecond=0))
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | TEXTS
    | st.sampled_from(["Point", "Feature", "FeatureCollection"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(
                ["type", "features", "geometry", "coordinates", "properties", "crs", "name", "text"]
            ),
            inner,
            max_size=4,
        )
    ),
    max_leaves=12,
)
SPELLINGS = [
    ["%Y-%m-%d", "%H:%M:%S"],
    ["%d %b %Y", "%I:%M:%S %p"],
    ["%Y%m%d", "%H", "%M", "%S"],
    ["%Y", "%m", "%d", "%H:%M:%S"],
    ["%Y%m%d%H%M%S"],
]


def with_columns(texts, check, **reading):
    """Runs `check` on the columns of a real table, which may refuse them with a message."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "table.parquet"
        pyarrow.parquet.write_table(
            pa.table({name: pa.array(own, pa.string()) for name, own in texts.items()}), path
        )
        (source,) = open_sources([path], Reading("curves", **reading), [], [])
        ((batch, _),) = source.batches({name: name for name in texts})
        return check(list(batch.values()))


def any_cells_are_read_or_refused(rows, names, is_lenient):
    def check(columns):
        def as_t(column):
            found = read_t(column, as_written=False)
            if not np.isnan(found.values).any():
                dates_behind(found, column, [], as_written=False)

        for read in (as_t, clock_times, labels, lambda column: find_codes(measurements(column))):
            for column in (columns[0], built(columns[:2]), built(columns)):
                with suppress(FkrigError):
                    read(column)
        for read in (as_coordinates, lambda column: as_coordinate(column, "x")):
            with suppress(FkrigError):
                read(columns[0])

    keys = {
        "unreadable": 1.0,
        "censored": "half",
        "flags": "keep",
        "timezone": "Europe/Oslo",
        "clock": "+01:00",
    }
    with_columns(
        dict(zip(names, zip(*rows, strict=True), strict=True)), check, **(keys if is_lenient else {})
    )
    times_in_header(list(rows[0]))
    loose_id(rows[0][0])


def any_table_gives_a_config_or_a_message(header, rows, document):
    with TemporaryDirectory() as name, suppress(DataError):
        folder, text = Path(name), io.StringIO()
        csv.writer(text).writerows([header, *(row[: len(header)] for row in rows)])
        (folder / "data.csv").write_text(text.getvalue(), encoding="utf-8", errors="replace")
        (folder / "more.json").write_text(json.dumps(document))
        (folder / "sites.csv").write_text("site,lon,lat\ns1,1,2\ns2,2,1\n1,3,3\n2,4,2\n")
        write_config([folder], folder / "fkrig.yaml", force=True)
        check_settings(read_config(folder / "fkrig.yaml").document, DataConfig)


def times_read_back(moments, spellings):
    texts = {f"part {at}": [one.strftime(own) for one in moments] for at, own in enumerate(spellings)}
    found = with_columns(texts, lambda columns: clock_times(built(columns) if columns[1:] else columns[0]))
    assert found.tolist() == moments


def positions_read_back(lon, lat, template):
    def spelt(angle, letters):
        minutes, seconds = divmod(round(abs(angle) * 360_000), 6000)
        return template.format(d=minutes // 60, m=minutes % 60, s=seconds / 100, h=letters[angle < 0])

    x, y = spelt(lon, "EW"), spelt(lat, "NS")
    assert np.allclose([read_degrees(x)[0], read_degrees(y)[0]], [lon, lat], rtol=0, atol=2e-6)
    assert np.allclose(read_point(f"{y}, {x}")[:2], [lon, lat], rtol=0, atol=2e-6)
    assert read_point(f"POINT ({lon} {lat})")[:2] == (lon, lat)


def marked_values_read_back(values, template):
    texts = {"value": [template.format(value / 100) for value in values]}
    found = with_columns(texts, lambda columns: measurements(columns[0]), censored="limit", flags="keep")
    assert np.allclose(found, np.array(values) / 100)


PROPERTIES = {
    any_cells_are_read_or_refused: (
        st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=4),
        st.lists(NAMES, min_size=3, max_size=3, unique=True),
        st.booleans(),
    ),
    any_table_gives_a_config_or_a_message: (
        st.lists(NAMES | TEXTS, min_size=1, max_size=6),
        st.lists(st.lists(CELLS, min_size=6, max_size=6), max_size=5),
        JSON,
    ),
    times_read_back: (st.lists(MOMENTS, min_size=1, max_size=3), st.sampled_from(SPELLINGS)),
    positions_read_back: (
        st.floats(-179, 179),
        st.floats(-89, 89),
        st.sampled_from(
            ["{d}°{m}'{s}\"{h}", "{h} {d} {m} {s}", "{d}:{m:02d}:{s:05.2f}{h}", "{d:02d}{m:02d}{s:05.2f}{h}"]
        ),
    ),
    marked_values_read_back: (
        st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=4),
        st.sampled_from(["{:.2f}", "<{:.2f}", "> {:.2f}", "{:.2f}*", "{:.2f} E", "{:,.2f}s"]),
    ),
}
