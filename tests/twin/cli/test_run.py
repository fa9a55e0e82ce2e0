"""The daemon as a real process: killed while it writes, out of disk, and under a supervisor."""

import json
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, nullcontext, suppress
from itertools import count

import httpx
import pytest

import solver
from tests.peers.support import PATIENCE
from tests.twin.running import OPERATOR, TOKEN, write_site
from twin.storage.files import locked
from twin.storage.history.database import reading
from twin.storage.history.rows import LAST_TIME, Rows, Span
from twin.storage.journal import read_events

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and systemd's socket"),
    pytest.mark.usefixtures("token_and_engine"),
]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while True:
        with suppress(httpx.TransportError):
            if result := condition():
                return result
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def hydrotwin_run(site, port, *options):
    command = [sys.executable, "-c", "from twin.cli import main; main()", "run", site, *options]
    url = f"http://127.0.0.1:{port}"
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process,
        httpx.Client(base_url=url, headers=OPERATOR, trust_env=False, timeout=PATIENCE) as web,
    ):
        try:
            wait_for(lambda: web.get("/api/v1/state").status_code == 200)
            yield process, web
        finally:
            process.kill()


def test_a_kill_during_writes_loses_no_journalled_event(tmp_path, mosquitto, device, free_port):
    port, granted, shown = free_port(), 0, {}
    site = write_site(tmp_path, mosquitto.url, tick="10ms", port=port, more='[history]\nstep="1s"')
    device.on_command = lambda command: device.values.update(level=3.5 if command["value"] else 1.5)
    device.values["level"] = 1.5
    for delay in (0.23, 0.97):
        with hydrotwin_run(site, port) as (process, web):
            points = wait_for(lambda: web.get("/api/v1/history/series?tag=LT").json()["times"])
            killer = threading.Timer(delay, process.kill)
            with suppress(httpx.TransportError):
                for number in count():  # Each is a tick and a flush, until the kill lands.
                    assert web.post("/api/v1/links/A/release").status_code == 204
                    granted += 1
                    if number % 5 == 0:
                        shown |= {e["id"]: e["message"] for e in web.get("/api/v1/events").json()}
                    if number == 0:
                        killer.start()
            assert process.wait() == -signal.SIGKILL

        for name in ("journal", "history"):
            with closing(sqlite3.connect(tmp_path / f"data/{name}.sqlite")) as database:
                assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        with reading(tmp_path / "data") as database:
            rows = Rows(database).within(Span(1, 0, LAST_TIME))
        assert len(rows) >= len(points) - 2  # Two may be the marks of gaps.
        assert {row.values.shape for row in rows} == {(6, 10)}, "every row is whole"
        events = read_events(tmp_path / "data", 10**6)
        assert sorted(events) == list(range(1, len(events) + 1))
        assert {number: events[number].message for number in shown} == shown
        assert sum(event.kind == "link_released" for event in events.values()) >= granted
    sent = {e.details["write_id"] for e in events.values() if e.kind == "command_sent"}
    heard = {document["id"] for topic, document in device.heard if topic == "run"}
    assert heard
    assert heard <= sent


def test_a_full_disk_is_an_alarm_and_stops_neither_monitoring_nor_the_api(
    tmp_path, mosquitto, device, free_port
):
    port = free_port()
    site = write_site(tmp_path, mosquitto.url, port=port, more='[history]\nstep = "1s"')
    with hydrotwin_run(site, port) as (process, web):

        def get(path):
            return web.get(f"/api/v1/{path}").raise_for_status().json()

        wait_for(lambda: get("history/series?tag=LT")["times"] and get("forecast"))
        # No file of the process can be written from here on.
        usual = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        wait_for(lambda: "journal_failed" in [alarm["kind"] for alarm in get("alarms")])
        device.values["level"] = 1.25
        wait_for(lambda: get("state")["nodes"]["Tower"]["head"] == 31.25)
        began = get("state")["time"][:19]
        seconds = set()
        wait_for(lambda: seconds.add(get("state")["time"][:19]) or len(seconds) > 2)
        assert 1.25 not in get("history/series?tag=LT")["measured"]["value"]
        assert get("events")
        assert (web.get("/healthz").status_code, device.sent("run")) == (200, [])

        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, usual)
        wait_for(lambda: device.sent("run") == [1])
        wait_for(lambda: began in str(get("history/series?tag=LT&points=5000")["times"]))
        raised = [event["details"]["alarm_kind"] for event in get("events?kind=alarm_raised")]
        assert "journal_failed" in raised


def test_under_systemd_it_reports_ready_feeds_the_watchdog_and_logs_json(
    tmp_path, mosquitto, device, free_port, monkeypatch
):
    port = free_port()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # The system picks a free name.
        systemd.settimeout(PATIENCE)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())
        site = write_site(tmp_path, mosquitto.url, port=port)
        with hydrotwin_run(site, port, "--log-format", "json") as (process, _):
            assert [systemd.recv(100) for _ in range(2)] == [b"READY=1\nWATCHDOG=1"] * 2
            process.send_signal(signal.SIGHUP)
            (entry,) = wait_for(lambda: read_events(tmp_path / "data", 1, kind="site_rel")).values()
            assert entry.message == "SIGHUP reloads: nothing changes"
            systemd.setblocking(False)
            with suppress(BlockingIOError):
                while True:
                    assert systemd.recv(100) != b"STOPPING=1"
            systemd.settimeout(PATIENCE)
            process.send_signal(signal.SIGTERM)
            wait_for(lambda: systemd.recv(100) == b"STOPPING=1")
            _, log = process.communicate(timeout=PATIENCE)
    lines = [json.loads(line) for line in log.splitlines()]
    kinds = [line["kind"] for line in lines if "kind" in line]
    assert (process.returncode, kinds[0], kinds[-1]) == (0, "twin_started", "twin_stopped")
    assert TOKEN not in log


@pytest.mark.parametrize("fault", ["port", "lock", "disk"])
def test_a_fault_that_may_pass_exits_with_75(tmp_path, mosquitto, free_port, fault):
    site = write_site(tmp_path, mosquitto.url, port=(port := free_port()))
    command = [sys.executable, "-c", "from twin.cli import main; main()", "run", site]
    solver.compile_engine()

    def limit():
        if fault == "disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))

    taken = {
        "port": lambda: socket.create_server(("127.0.0.1", port)),
        "lock": lambda: locked(tmp_path / "data"),
    }
    with taken.get(fault, nullcontext)():
        ended = subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE, preexec_fn=limit
        )
    assert (ended.returncode, "Traceback" in ended.stderr) == (75, False)
