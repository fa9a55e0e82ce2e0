import json
import os
import pty
import re
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from http.client import HTTPConnection

import pytest

from tests.twin.bench.support import HYDROTWIN, write_awkward_town
from twin.cli.bench import options as bench_options
from twin.cli.bench.demo import demo as run_demo
from twin.errors import InputError


@contextmanager
def demo(*arguments, **options):
    command = [HYDROTWIN, "demo", "--listen", "127.0.0.1:0", "--speed", "3000", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_town_is_controlled_and_served_until_sigterm():
    with demo("--duration", "12h", stdout=subprocess.PIPE) as process:
        port = int(re.search(r"http://127.0.0.1:(\d+)", process.stdout.readline())[1])
        line = next(line for line in process.stdout if "start Booster" in line)
        assert "RULE top_up" in line
        connection = HTTPConnection("127.0.0.1", port, timeout=40)
        connection.request("GET", "/api/v1/state")
        assert json.load(connection.getresponse())["links"]["Duty"]["flow"] > 0.06
        connection.close()
        process.terminate()
        rest, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors) == (0, False)
    assert "by the twin's commands." in rest and "Simulated 12:" not in rest


def test_a_terminal_shows_awkward_ids_as_text_and_is_given_back_on_ctrl_c(tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30"}
    shown = b""
    model = write_awkward_town(tmp_path)
    with demo(
        model, "--duration", "12h", "--no-browser", stdout=theirs, env=environment
    ) as process:
        os.close(theirs)
        while b"running 90%" not in shown:
            shown += os.read(ours, 65_536)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):  # That is how a terminal says that its program has gone.
            while chunk := os.read(ours, 65_536):
                shown += chunk
        os.close(ours)
        assert process.wait() == 0
    screen, _, after = shown.decode().partition("\x1b[?1049l")
    assert all(
        words in screen for words in ("<b>T&#+/", "start x[/b][red]%", "next 24 h", "Alarms")
    )
    assert "x[/b][red]%" in after and "Fallbacks to PLC logic: 0." in after


def test_a_busy_port_is_refused_if_named_and_avoided_if_not(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(bench_options, "DEFAULT_ADDRESS", taken.getsockname())
        assert bench_options.listen_address(None) == "127.0.0.1:0"
        with pytest.raises(InputError, match=r"--listen: .*choose another"):
            run_demo(listen=f"127.0.0.1:{taken.getsockname()[1]}")


def test_an_open_address_with_no_token_is_blamed_on_the_option(monkeypatch):
    monkeypatch.delenv("HYDROTWIN_TOKEN", raising=False)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it was opened"))
    with pytest.raises(InputError) as caught:
        bench_options.listen_address("0.0.0.0:0")
    assert (caught.value.place, caught.value.keys) == ("--listen", ())
    assert "http.listen" not in str(caught.value) and "HYDROTWIN_TOKEN" in caught.value.remedy


@pytest.mark.parametrize(
    ("option", "value"),
    [("speed", 0), ("speed", float("nan")), ("duration", "5"), ("listen", "80")],
)
def test_a_wrong_option_is_named(option, value):
    with pytest.raises(InputError, match=f"--{option}: "):
        run_demo(**{option: value})
