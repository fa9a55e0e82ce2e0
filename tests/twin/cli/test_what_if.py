"""The command offline, its edit syntax, and how it calls a server."""

import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pytest import approx

from simulators import TOWN
from tests.twin.running import TOKEN
from twin.cli import main
from twin.what_if.phrases import read_phrase

GPM = 6.30902e-5


@pytest.fixture
def what_if(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hydrotwin", "what-if", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("phrase", "expected"),
    [
        ("stop Duty", ("stop", "Duty", None, {})),
        (
            "Trip pump 9 for 2 hours in 1h30m",
            ("stop", "9", None, {"after": 5400, "duration": 7200}),
        ),
        (
            "close Main St from 18:00 for 90min",
            ("close", "Main St", None, {"at": "18:00", "duration": 5400}),
        ),
        ("open V2 now for 30s", ("open", "V2", None, {"after": 0, "duration": 30})),
        ("speed 10 to 80%", ("speed", "10", 0.8, {})),
        ("speed Booster 0.9 after 10m", ("speed", "Booster", 0.9, {"after": 600})),
        ("fire flow 30 L/s at 12 at 7:30", ("fire", "12", 0.03, {"at": "7:30"})),
        ("fire 12 36 m3/h", ("fire", "12", 0.01, {})),
        ("burst 7B 500gpm", ("burst", "7B", 500 * GPM, {})),
        ("demand 1.2", ("demand", None, 1.2, {})),
        ("scale demand by -25% in North in 2h", ("demand", "North", 0.75, {"after": 7200})),
        ("demand North x2", ("demand", "North", 2, {})),
    ],
)
def test_edits_are_read_as_people_say_them(phrase, expected):
    edit = read_phrase(phrase)
    *subject, timing = expected
    assert [edit.pop(key, None) for key in ("action", "element", "value")] == approx(subject)
    assert edit == timing


def test_the_table_and_the_json_tell_the_same(what_if):
    arguments = TOWN, "stop Booster", "--horizon", "30h", "--min-pressure", "20"
    answer = json.loads(what_if(*arguments, "--format", "json")[1])
    assert (answer["seconds"][-1], answer["service_pressure"]) == (30 * 3600, 20)
    code, page, _ = what_if(*arguments)
    hours, minutes = divmod(round(answer["first_break"]["after"] / 60), 60)
    assert code == 0 and f"in {hours} h {minutes} min: Tower runs empty" in page
    costs = next(line for line in page.splitlines() if line.startswith("Cost")).split()[1:3]
    assert costs == [f"{answer[side]['cost']:.2f}" for side in ("baseline", "what_if")]


def test_the_table_is_in_the_models_units_and_keeps_ids_as_text(what_if, tmp_path):
    model = "[JUNCTIONS]\nJ[/b] 0 100\n[TANKS]\nT 100 10 0 20 90 0\n[PIPES]\nP T J[/b] 10 12 100"
    (tmp_path / "feet.inp").write_text(model)
    page = what_if(tmp_path / "feet.inp", "close P in 1h", "fire J[/b] 500 gpm for 1h")[1]
    assert "J[/b] is below service pressure" in page and "Nodes below 19.9 psi" in page
    assert "at 500 gpm or more" in page and "10.00" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([TOWN, "stpo Duty"], "did you mean 'stop'?"),
        ([TOWN, "stop", "Duty"], 'write it like "stop Duty at 18:00 for 2h"'),
        ([TOWN, "stop Duty for 2"], "write it like 30m, 2h or 1h30m"),
        ([TOWN, "stop Duty at 25:00"], "edit 1: at is not valid"),
        ([TOWN, "fire H5 30"], 'write it like "fire J7 30 L/s'),
        ([TOWN, "fire H5 30 buckets"], "'buckets' is not a unit of flow"),
        ([TOWN, "speed Duty 80"], "such as 0.8 for 80%"),
        ([TOWN, "demand by 20%"], "could be read two ways"),
        ([TOWN, "demand North 2"], "only a site has zones"),
        ([TOWN, "stop Duty", "--horizon", "1y"], "--horizon: '1y' is not valid"),
        ([TOWN, "stop Duty", "--min-pressure", "nan"], "--min-pressure: is out of range; give"),
        (["absent.inp", "stop Duty"], "absent.inp"),
        (["absent.toml", "stop Duty"], "absent.toml: the file cannot be read"),
        (["absent.toml", "stop Duty", "--horizon", "1h"], "--horizon: a running twin"),
        (["http://", "stop Duty"], "is not a URL"),
        (["127.0.0.1:99999", "stop Duty"], "is not a URL"),
    ],
)
def test_bad_input_exits_with_two(what_if, arguments, message):
    code, out, error = what_if(*arguments)
    assert (code, out) == (2, "") and message in error


@pytest.mark.parametrize(
    ("status", "code", "message"),
    [(401, 2, "put one in HYDROTWIN_TOKEN"), (503, 1, "not now"), (200, 2, "is no twin")],
)
def test_the_token_is_sent_and_a_refusal_explained(what_if, monkeypatch, status, code, message):
    heard = []

    class Refuser(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            heard.append(self.headers["Authorization"])
            self.send_response_only(status)
            self.end_headers()
            self.wfile.write(b'{"detail": "not now"}')

    monkeypatch.setenv("HYDROTWIN_TOKEN", TOKEN)
    with HTTPServer(("127.0.0.1", 0), Refuser) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        found, _, error = what_if(f"http://127.0.0.1:{server.server_port}", "stop Duty")
    assert (found, heard) == (code, [f"Bearer {TOKEN}"])
    assert message in error and TOKEN not in error
