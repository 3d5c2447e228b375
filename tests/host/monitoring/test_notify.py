import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ictaband.diary import Diary, Entry
from ictaband.monitoring import notify
from ictaband.monitoring.journal import Journal
from ictaband_device.errors import IctabandWarning
from support.monitoring import Monitoring, until
from support.needs import need_module

pytestmark = pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # apprise imports it

SECRET = "s3cr3t-t0ken"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if "slow" in self.path:
            self.server.released.wait()
        elif self.server.status == 200:
            self.server.titles.append(message["title"])
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    need_module("apprise")
    notify.Notifier(["json://127.0.0.1"]).close()  # loads the plugins, outside any pytest.warns
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(notify, "FIRST_RETRY_SECONDS", 0.05)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.titles, server.status, server.released = [], 200, threading.Event()
        server.url = f"json://127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.released.set()
        server.shutdown()


def test_a_slow_notifier_holds_up_neither_the_link_nor_the_others(band, server):
    with Monitoring(port=band.url, notify=[server.url + "/slow", server.url]) as running:
        running.state("watching")
        for _ in range(3):
            band.alert()
        running.until(lambda: band.pending == 0 and len(server.titles) == 3)
        server.released.set()
    assert server.titles == ["Ictaband: seizure alert"] * 3


def test_what_a_failing_notifier_missed_is_sent_once_by_the_next_monitor(band, server, tmp_path):
    server.status = 503
    band.alert()
    with (
        pytest.warns(IctabandWarning, match=r"notifier 1 \(json://...\) failed") as warned,
        Monitoring(port=band.url, notify=[server.url]) as running,
    ):
        running.until(lambda: band.pending == 0 and len(warned))
    assert SECRET not in str(warned[0].message)
    assert SECRET.encode() not in (tmp_path / "diary.sqlite").read_bytes()
    server.status = 200
    for _ in range(2):
        with Monitoring(port=band.url, notify=[server.url]) as running:
            running.state("watching")
        assert server.titles == ["Ictaband: seizure alert"]


def test_a_notifier_is_tried_until_it_recovers(band, server, recwarn):
    server.status = 500
    band.alert()
    with Monitoring(port=band.url, notify=[server.url]) as running:
        running.until(lambda: len(recwarn))
        server.status = 200
        running.until(lambda: server.titles)


def test_tests_and_brief_or_harmless_faults_wake_nobody(server, monkeypatch):
    monkeypatch.setattr(notify, "GRACE_SECONDS", 0.3)
    notifier = notify.Notifier([server.url])
    with Diary(create=True) as diary:
        journal = Journal(diary, notifier, lambda _: None)

        def add(kind, **more):
            now = time.time()
            journal.add(
                Entry(device="d", kind=kind, at=now, onset=now, received=now, via="", **more)
            )
            journal.flush()

        add("alert", test=True)
        add("fault", cause="lead-off")
        add("fault", cause="link-lost")
        add("fault-cleared", cause="link-lost", duration=0.1)
        add("fault", cause="blind")
        add("fault-cleared", cause="blind", duration=60)
        add("alert")
        add("warning")
        add("warning-ended")
        until(lambda: journal.flush() or not diary.unsent(notifier.targets))
        notifier.close()
    assert [title.removeprefix("Ictaband: ") for title in server.titles] == [
        "seizure alert",
        "early warning",
        "not watching (blind)",
        "blind cleared",
    ]


def test_a_bad_url_is_refused_without_being_shown(server, refusal, tmp_path):
    (tmp_path / "urls").write_text(f"# for the night\n{server.url}\nnosuch://user:{SECRET}@x\n")
    line = refusal("monitor", "--port", "loop://", "--notify", f"@{tmp_path / 'urls'}")
    assert "notifier 2 (nosuch://...)" in line
    assert SECRET not in line
