"""Inputs by URI, from a small stand-in for S3 on the loopback interface."""

import gzip
import threading
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import pyarrow.csv
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

from tests.support import split_by_day


class Bucket(BaseHTTPRequestHandler):
    """The server's folder as the bucket `data`."""

    def do_GET(self):
        address, root = urlsplit(self.path), self.server.folder
        file = root / unquote(address.path).removeprefix("/data").lstrip("/")
        if "list-type" in address.query:
            prefix = parse_qs(address.query).get("prefix", [""])[0]
            keys = {one.relative_to(root).as_posix(): one for one in root.rglob("*") if one.is_file()}
            items = (
                f"<Contents><Key>{key}</Key><Size>{one.stat().st_size}</Size></Contents>"
                for key, one in keys.items()
                if key.startswith(prefix)
            )
            self.answer(200, f"<ListBucketResult>{''.join(items)}</ListBucketResult>".encode())
        elif not file.is_file():
            self.answer(404, b"")
        else:
            first, last = map(int, self.headers.get("Range", "bytes=0-999999999")[6:].split("-"))
            self.server.read.update([file.name] * (self.command == "GET"))
            self.answer(200, file.read_bytes()[first : last + 1])

    do_HEAD = do_GET

    def answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Last-Modified", formatdate(1e9, usegmt=True))
        self.end_headers()
        self.wfile.write(content * (self.command == "GET"))

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), Bucket) as server:
        server.folder, server.read = folder, set()
        options = f"region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{server.server_port}"
        server.uri = lambda path: f"s3://reader:hunter2@data/{path}?{options}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def bucket(city, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with serving(city.folder) as server:
        yield server


def test_uris_give_what_the_files_give(city, bucket):
    city.run("smooth")
    expected, (first, second, *_) = city.curves("smoothed"), split_by_day(city)
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(first), first.with_suffix(".parquet"))
    second.write_bytes(gzip.compress(second.read_bytes()))
    first.unlink()
    for path in ("days", "d*s/2024-*"):
        city.configure(
            events={"path": bucket.uri(path)}, sites={"path": (city.folder / "sites.csv").as_uri()}
        )
        city.run("smooth", "--force")
        assert_allclose(city.curves("smoothed"), expected, atol=1e-11)
    assert f"s3://data/days/{second.name}" in city.diagnostics["inputs"]
    bucket.read.clear()
    assert city.run("smooth", "--set", "events.replicates.weekdays=mon").computed == ["smooth"]
    assert not bucket.read
    assert not [file for file in city.folder.rglob("*.json") if "hunter2" in file.read_text()]


def test_a_wrong_uri_is_an_error_that_hides_the_password(city, bucket):
    for uri, problem in (
        (bucket.uri("none.csv"), "no such file"),
        ("odd://me:hunter2@x/y", "cannot be opened"),
    ):
        city.configure(events={"path": uri})
        message = city.fails(3, "smooth")
        assert problem in message
        assert "hunter2" not in message


def test_one_key_at_two_endpoints_is_two_files(city, bucket):
    city.run("smooth")
    expected, (header, *rows) = city.curves("smoothed"), city.rows("events.csv")
    (city.folder / "other").mkdir()
    city.write("köln.csv", [header, *rows[: len(rows) // 2]])
    city.write("other/köln.csv", [header, *rows[len(rows) // 2 :]])
    with serving(city.folder / "other") as other:
        city.configure(events={"path": [bucket.uri("köln.csv"), other.uri("köln.csv")]})
        city.run("smooth")
    assert_allclose(city.curves("smoothed"), expected, atol=1e-11)


def test_a_wildcard_passes_over_working_files(city, bucket):
    city.run("smooth")
    expected, (first, *_) = city.curves("smoothed"), split_by_day(city)
    first.with_name(".copy.csv").write_text("half,written\n")
    city.configure(events={"path": bucket.uri("days/*.csv")})
    city.run("smooth")
    assert_allclose(city.curves("smoothed"), expected, atol=1e-11)
