import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from typer.testing import CliRunner

from pypsa_robust.cli import data
from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.inputs import download

FILES = {
    "InputData/Salt caverns/caverns.csv": b"A\n1\n",
    "InputData/PV/PVdata1980.csv": b",A\n0,0.5\n",
    "InputData/PV/PVdata1981.csv": b",A\n0,0.25\n",
}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name = unquote(self.path).removeprefix("/mirror/")
        self.server.requests.append(name)
        fault = self.server.faults.pop(0) if self.server.faults else None
        body = b"wrong" if fault == "wrong" else FILES.get(name, b"")
        self.send_response(503 if fault == "busy" else 200 if name in FILES else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server with made-up files, and a manifest of them."""
    sums = "".join(f"{hashlib.sha256(body).hexdigest()}  {name}\n" for name, body in FILES.items())
    (tmp_path / "study.sha256").write_text(sums)
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    server.requests, server.faults, server.folder = [], [], tmp_path / "data"
    server.url = f"http://127.0.0.1:{server.server_port}/mirror/"
    monkeypatch.setattr(download, "bundled", lambda _: tmp_path)
    monkeypatch.setattr(download, "BASE_URL", f"{server.url}default")
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def run(mirror, command, *more):
    arguments = [command, "--data", str(mirror.folder), *more]
    return CliRunner().invoke(data.app, arguments, catch_exceptions=False).output


def fetch(mirror, *more):
    return run(mirror, "fetch", "--base-url", mirror.url, *more)


def stored(mirror):
    files = (path for path in mirror.folder.rglob("*") if path.is_file())
    return {path.relative_to(mirror.folder).as_posix(): path.read_bytes() for path in files}


def test_fetch_downloads_everything_and_shows_the_licence(mirror):
    assert "CC BY-NC 4.0" in fetch(mirror)
    assert stored(mirror) == FILES
    assert "All 3 files" in run(mirror, "verify")


def test_fetch_takes_only_the_years_asked_for_and_the_files_not_yet_right(mirror):
    fetch(mirror, "--years", "1980")
    assert len(mirror.requests) == 2
    plain = mirror.folder / "InputData/PV/PVdata1980.csv"
    plain.with_suffix(".csv.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    (mirror.folder / "InputData/Salt caverns/caverns.csv").write_text("edited")
    with pytest.raises(InputError, match=r"(?s)1 changed: .*caverns.*1 missing: .*1981"):
        run(mirror, "verify")
    with pytest.raises(InputError, match=r"would replace them: InputData/Salt caverns/caverns"):
        fetch(mirror)
    assert len(mirror.requests) == 2
    assert stored(mirror)["InputData/Salt caverns/caverns.csv"] == b"edited"
    (mirror.folder / "InputData/Salt caverns/caverns.csv").unlink()
    assert "Downloaded 2 files" in fetch(mirror)
    assert "All 3 files" in run(mirror, "verify")


def test_fetch_tries_again_after_a_busy_server_a_cut_and_a_wrong_file(mirror):
    mirror.faults = ["busy", "cut", "wrong"]
    fetch(mirror)
    assert stored(mirror) == FILES


def test_a_file_that_never_matches_its_checksum_is_not_kept(mirror):
    mirror.faults = [None, "wrong", "wrong"]
    with pytest.raises(SolverError, match="published checksum"):
        fetch(mirror, "--retries", "1")
    assert list(stored(mirror)) == list(FILES)[:1]


def test_a_wrong_address_or_year_is_refused(mirror):
    with pytest.raises(InputError, match=r"404\. Check --base-url"):
        run(mirror, "fetch")
    assert len(set(mirror.requests)) == 1
    with pytest.raises(InputError, match="no web address"):
        run(mirror, "fetch", "--base-url", "mirror")
    with pytest.raises(InputError, match="covers 1980-2019"):
        fetch(mirror, "--years", "1979")


def test_the_manifest_matches_the_real_files(real_data):
    result = CliRunner().invoke(data.app, ["verify", "--data", str(real_data), "--years", "1987"])
    assert "All 16 files" in result.output
