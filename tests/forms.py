"""Ways to save a table. Each takes a path without a suffix and rows of text, and returns what it wrote."""

import csv
import gzip
import io
import re
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

ZONE = "America/Chicago"


def as_text(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def saved(stem, content, suffix=".csv"):
    path = stem.with_name(stem.name + suffix)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def text_form(change=lambda rows: rows, encoding="utf-8", before="", suffix=".csv", **dialect):
    return lambda stem, rows: saved(
        stem, (before + as_text(change(rows), **dialect)).encode(encoding), suffix
    )


def cells(change):
    return lambda rows: [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def decimal_comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+", cell) else cell


def with_remarks(rows):
    return [[*rows[0], "remark"], *([*row, "café, “open”"] for row in rows[1:])]


def with_empty_rows(rows):
    return [[], rows[0], [], *rows[1:3], [""] * len(rows[0]), *rows[3:], [], []]


def with_title(rows):
    blanks = [""] * (len(rows[0]) - 1)
    return [["Network export", *blanks], ["Made:", "2024-08-01", *blanks[1:]], ["", *blanks], *rows]


def halves(rows):
    middle = len(rows) // 2 + 1
    return rows[:middle], [rows[0], *rows[middle:]]


def typed(rows):
    return pyarrow.csv.read_csv(io.BytesIO(as_text(rows).encode()))


def zipped(stem, rows):
    with zipfile.ZipFile(path := saved(stem, "", ".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About these files")
        archive.writestr("__MACOSX/._part0.csv", b"\0\5\26")
        for number, part in enumerate(halves(rows)):
            archive.writestr(f"data/part{number}.csv", as_text(part))
    return path


def parquet(stem, rows):
    pyarrow.parquet.write_table(typed(rows), path := saved(stem, "", ".parquet"))
    return path


def partitioned(stem, rows):
    pyarrow.parquet.write_to_dataset(typed(rows), stem, partition_cols=[rows[0][0]])
    saved(stem / "_SUCCESS", "", "")
    return stem


def with_a_copy(stem, rows):
    stem.mkdir()
    for name in ("data", "data (1)"):
        saved(stem / name, as_text(rows))
    return stem


def workbook(stem, rows):
    book, table = openpyxl.Workbook(), typed(rows)
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["Network export"], [], rows[0], *zip(*table.to_pydict().values(), strict=True)):
        sheet.append(row)
    book.save(path := saved(stem, "", ".xlsx"))
    return path


FORMS = {
    "tsv": text_form(delimiter="\t", suffix=".tsv"),
    "semicolons": text_form(delimiter=";"),
    "declared delimiter": text_form(delimiter="|", before="sep=|\n"),
    "decimal commas": text_form(cells(decimal_comma), delimiter=";"),
    "quoted decimal commas": text_form(cells(decimal_comma)),
    "all quoted": text_form(quoting=csv.QUOTE_ALL),
    "crlf": text_form(lineterminator="\r\n"),
    "cr": text_form(lineterminator="\r"),
    "no last line end": lambda stem, rows: saved(stem, as_text(rows).rstrip()),
    "utf-8 with mark": text_form(with_remarks, "utf-8-sig"),
    "utf-16": text_form(with_remarks, "utf-16", delimiter="\t", lineterminator="\r\n", suffix=".txt"),
    "utf-16 without mark": text_form(with_remarks, "utf-16-be"),
    "cp1252": text_form(with_remarks, "cp1252"),
    "title": text_form(before="Network export, final\n\n"),
    "padded title": text_form(with_title),
    "empty rows": text_form(with_empty_rows),
    "header case": text_form(lambda rows: [[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "stray spaces": text_form(cells(" {} ".format)),
    "trailing delimiters": text_form(lambda rows: [rows[0], *([*row, ""] for row in rows[1:])]),
    "ragged": text_form(
        lambda rows: [[*rows[0], "note"], *(row + [""] * (n % 3) for n, row in enumerate(rows[1:]))]
    ),
    "row names": text_form(lambda rows: [["" if n == 0 else n, *row] for n, row in enumerate(rows)]),
    "joined files": lambda stem, rows: saved(stem, "".join(map(as_text, halves(rows)))),
    "gzip": lambda stem, rows: saved(stem, gzip.compress(as_text(rows).encode()), ".csv.gz"),
    "zip": zipped,
    "parquet": parquet,
    "partitioned parquet": partitioned,
    "a copy beside it": with_a_copy,
    "xlsx": workbook,
}


def on_clock(moment):
    return moment.replace(tzinfo=ZoneInfo(ZONE))


TIME_SPELLINGS = {
    "iso with space": "{:%Y-%m-%d %H:%M:%S}".format,
    "iso with fraction": "{:%Y-%m-%dT%H:%M:%S.000000000}".format,
    "year first": "{:%Y/%m/%d %H:%M:%S}".format,
    "month first": lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M:%S}",
    "day first": "{:%d/%m/%Y %H:%M:%S}".format,
    "day first with dots": "{:%d.%m.%y %H:%M:%S}".format,
    "am and pm": lambda t: f"{t:%m/%d/%Y %I:%M:%S} {'AP'[t.hour >= 12]}M",
    "month name": "{:%a, %d %b %Y %H:%M:%S}".format,
    "seconds where needed": lambda t: f"{t:%m/%d/%Y %H:%M:%S}".removesuffix(":00"),
    "offset": lambda t: on_clock(t).isoformat(),
    "utc": lambda t: f"{on_clock(t).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
    "epoch seconds": lambda t: f"{on_clock(t).timestamp():.0f}",
    "epoch milliseconds": lambda t: f"{1000 * on_clock(t).timestamp():.0f}",
    "spreadsheet days": lambda t: repr((t - datetime(1899, 12, 30)).total_seconds() / 86400),
}


def respelt(spelling):
    """Events, with the time in the second column. Those with a zone need `timezone: ZONE`."""
    return text_form(
        lambda rows: [rows[0], *([site, spelling(datetime.fromisoformat(time))] for site, time in rows[1:])]
    )


def each_file_its_own_way(stem, rows):
    stem.mkdir()
    for number, spelling in enumerate(TIME_SPELLINGS.values()):
        respelt(spelling)(stem / str(number), [rows[0], *rows[1 + number :: len(TIME_SPELLINGS)]])
    return stem


EVENT_FORMS = {name: respelt(spelling) for name, spelling in TIME_SPELLINGS.items()} | {
    "mixed files": each_file_its_own_way
}


def wide(rows, across, prefix=""):
    """Curves (site, t, value) with the sites (0) or the times (1) across the top."""
    value = {(row[1 - across], row[across]): row[2] for row in rows[1:]}
    downs, headers = (list(dict.fromkeys(pair[side] for pair in value)) for side in (0, 1))
    body = ([down, *(value.get((down, header), "NA") for header in headers)] for down in downs)
    return [[rows[0][1 - across], *(prefix + header for header in headers)], *body]


def with_missing(rows):
    spellings = ("", "NA", "n/a", "#N/A", "NaN", "null", "None", "-", ".", "\\N")
    return [*rows, *([rows[1][0], 1000 + number, spelling] for number, spelling in enumerate(spellings))]


CURVE_FORMS = {
    "sites across": text_form(lambda rows: wide(rows, 0)),
    "times across": text_form(lambda rows: wide(rows, 1)),
    "named times across": text_form(lambda rows: wide(rows, 1, "day_")),
    "wide with decimal commas": text_form(lambda rows: cells(decimal_comma)(wide(rows, 0)), delimiter=";"),
    "wide xlsx": lambda stem, rows: workbook(stem, wide(rows, 0)),
    "wide parquet": lambda stem, rows: parquet(stem, wide(rows, 1)),
    "missing values": text_form(with_missing),
    "repeated rows": text_form(lambda rows: rows + rows[1:5]),
}

CONFIG_FORMS = {
    "utf-8 with mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: f"# café\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
}


def rows_of(path):
    """A Parquet or CSV file as rows of text."""
    if path.suffix == ".csv":
        return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    table = pyarrow.parquet.read_table(path)
    columns = (column.cast(pa.string()).to_pylist() for column in table.columns)
    return [table.column_names, *([cell or "" for cell in row] for row in zip(*columns, strict=True))]
