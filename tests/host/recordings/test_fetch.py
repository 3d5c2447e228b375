"""Downloads from a server on loopback. No test may leave out the address."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ictaband.recordings import download, find_recordings
from ictaband_device.errors import IctabandError
from support.recording_files import write_edf

EDF = "chb01/chb01_01.edf"
SUMMARY = b"File Name: chb01_01.edf\nNumber of Seizures in File: 0\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.requests.append((name, start))
        body = server.files.get(name)
        if body is None or start >= len(body):
            self.send_error(404 if body is None else 416)
            return
        start *= server.resumes
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body) - start))
        self.end_headers()
        self.wfile.write(
            body[start : server.breaks.pop(0) if server.breaks and name == EDF else None]
        )

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(download, "_PAUSE_SECONDS", 0)
    write_edf(tmp_path / "served.edf")
    recording = (tmp_path / "served.edf").read_bytes()
    files = {EDF: recording, "chb01/chb01-summary.txt": SUMMARY, "chb02/chb02_01.edf": b"x"}
    listed = {**files, "../escape.txt": b"", "chb01/../../escape.txt": b""}
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in listed.items())
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {**files, "SHA256SUMS.txt": sums.encode()}
        server.requests, server.breaks, server.resumes = [], [], True
        server.url, server.folder = f"http://127.0.0.1:{server.server_port}", tmp_path / "data"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def fetch(server, subject="chb01"):
    return download.fetch("chbmit", [subject], server.folder, url=server.url)


def starts(server):
    return [start for name, start in server.requests if name == EDF]


def test_a_subject_arrives_ready_to_use_and_only_once(server, cli):
    command = ["fetch", "chbmit", "--subject", "CHB01", "-o", server.folder, "--url", server.url]
    assert f"fetching {EDF}" in cli(*command).stderr
    (recording,) = find_recordings(server.folder)
    assert (recording.person, recording.seizures) == ("chbmit/chb01", ())
    again = json.loads(cli(*command, "--json").stdout)
    assert (again["downloaded"], len(again["kept"]), starts(server)) == ([], 2, [0])


def test_a_listed_path_cannot_leave_the_folder(server):
    fetch(server, "all")
    assert {name for name, _ in server.requests} == set(server.files)


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_connection_is_resumed(server, resumes):
    server.breaks, server.resumes = [1000, 2000, 3000, 4000], resumes
    fetch(server)
    assert (server.folder / EDF).read_bytes() == server.files[EDF]
    assert starts(server) == [0, 1000, 2000, 3000, 4000]


def test_a_later_run_resumes_what_an_earlier_one_left(server):
    server.breaks = [1000] * 4
    with pytest.raises(IctabandError, match="connection broke; run the command again"):
        fetch(server)
    assert not (server.folder / EDF).exists()
    fetch(server)
    assert starts(server)[-1] == 1000
    assert (server.folder / EDF).read_bytes() == server.files[EDF]


@pytest.mark.parametrize("size", [10, 10**6])
def test_a_spoiled_part_is_fetched_afresh(server, size):
    (server.folder / "chb01").mkdir(parents=True)
    (server.folder / f"{EDF}.part").write_bytes(bytes(size))
    fetch(server)
    assert (server.folder / EDF).read_bytes() == server.files[EDF]


def test_a_wrong_checksum_leaves_no_recording(server):
    server.files[EDF] += b"!"
    with pytest.raises(IctabandError, match="checksum is wrong"):
        fetch(server)
    assert [path.name for path in (server.folder / "chb01").iterdir()] == ["chb01-summary.txt"]


def test_a_file_that_the_user_changed_is_not_overwritten(server):
    fetch(server)
    (server.folder / "chb01/chb01-summary.txt").write_text("mended")
    with pytest.raises(IctabandError, match="differs from the published file"):
        fetch(server)
    assert (server.folder / "chb01/chb01-summary.txt").read_text() == "mended"


def test_mistakes_are_named(server):
    with pytest.raises(IctabandError, match="no subject chb99; give --subject with chb01, chb02"):
        fetch(server, "chb99")
    with pytest.raises(IctabandError, match="choose chbmit or siena"):
        download.fetch("tusz", ["x"], server.folder, url=server.url)
    del server.files["SHA256SUMS.txt"]
    with pytest.raises(IctabandError, match="answers 404"):
        fetch(server)
    assert not server.folder.exists()
