"""What `check` finds in a site file."""

import re
from pathlib import Path

import pytest

from tests.twin.onboarding.support import ALL_COMMANDS, SITE, STOP, edit, write_site
from twin.onboarding.site_checks import check_site


def test_a_sound_model_and_site_draw_no_remark(hydrotwin):
    write_site(**ALL_COMMANDS)
    for name in ("town.inp", "site.toml"):
        assert hydrotwin("check", name) == (0, f"{name}: no problems found\n", "")


@pytest.mark.parametrize(
    ("without", "code", "expected"),
    [
        ("D", 2, r"error: site.toml, line \d+: tags.GO: Duty is never commanded.*status of Duty"),
        ("B", 0, "warning: .*the pump Booster has no feedback, so it is taken to follow its"),
        ("T", 0, "warning: .*the controls of Booster depend on the level of Tower; add a tag"),
        ("T", 0, "warning: .*no sensor can tell the demand of the zones around Tower"),
        ("BEAT", 0, "warning: .*no heartbeat covers Duty"),
    ],
)
def test_what_the_site_lacks(hydrotwin, without, code, expected):
    write_site(SITE + '[estimation.zones]\nRidge = ["L1"]\nTower = ["H1"]\n', [without])
    outcome = hydrotwin("check", "site.toml")
    assert outcome.code == code
    assert re.search(expected, outcome.err if code else outcome.out)


def test_a_missing_password_is_found_and_a_given_one_is_not_shown(hydrotwin, monkeypatch):
    write_site(SITE + 'username = "twin"\npassword = { env = "PLC_SECRET" }\n', **ALL_COMMANDS)
    code, _, err = hydrotwin("check", "site.toml")
    assert (code, "line 3: sources.plc: the environment variable 'PLC_SECRET'" in err) == (2, True)
    monkeypatch.setenv("PLC_SECRET", "sesame")
    assert hydrotwin("check", "site.toml") == (0, "site.toml: no problems found\n", "")


def test_an_outlets_missing_secret_is_found(hydrotwin):
    influx = '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "b"\ntoken = { env = "NO_TOKEN" }\n'
    write_site(SITE + influx)
    assert "line 10: influxdb.token: the environment" in hydrotwin("check", "site.toml").err


def test_a_refused_model_hides_nothing_else(hydrotwin):
    edit(
        ("30   54", "30 99"), ("P50  H6", ";"), ("ABOVE 5.4", "ABOVE 4"), ("LINK Standby", "LINK X")
    )
    write_site(SITE + "timeot = 3\n")
    code, out, err = hydrotwin("check", "site.toml")
    assert (code, out.splitlines()[-1]) == (2, "site.toml: 4 errors, 1 warning")
    assert all(part in err for part in ("must fall", "no link joins", "'X'", "'timeout'"))
    assert "conflicts with" in out


def test_a_refused_key_or_tag_hides_nothing_else(hydrotwin):
    write_site('tik = "1s"\n' + SITE, ["D"], T=("Tower", "level", "bar"))
    _, out, err = hydrotwin("check", "site.toml")
    assert [part in err for part in ("'tick'", "'bar' is not", "status of Duty")] == [True] * 3
    assert "Tower" not in out  # Its tag is wrong, not missing.


def test_a_timed_control_needs_the_models_start(hydrotwin):
    edit((STOP, f"{STOP}\nLINK Duty CLOSED AT TIME 2"))
    write_site(**ALL_COMMANDS)
    assert (
        "a control of Duty counts time from the model's start"
        in hydrotwin("check", "site.toml").out
    )
    write_site("model_start = 2026-01-05T00:00:00\n" + SITE, **ALL_COMMANDS)
    assert hydrotwin("check", "site.toml").out == "site.toml: no problems found\n"


@pytest.mark.parametrize(
    ("more", "keys", "remedy"),
    [
        ("timeot = 3", ("sources", "plc", "timeot"), "did you mean 'timeout'?"),
        ('username = "twin"\npassword = { env = "NOT_SET" }', ("sources", "plc"), "set it"),
        ('[http]\nlisten = "0.0.0.0:80"', ("http", "listen"), "listen on 127.0.0.1"),
        (
            '[http]\ncertificate = "town.inp"\nprivate_key = "town.inp"',
            ("http", "certificate"),
            "PEM",
        ),
        (
            '[opcua_server]\nsecurity = "none"\nlisten = "0.0.0.0:4841"',
            ("opcua_server", "listen"),
            "listen on 127.0.0.1",
        ),
    ],
)
def test_what_stops_a_start_is_found_in_its_parts(more, keys, remedy):
    write_site(f"{SITE}{more}\n", **ALL_COMMANDS)
    [finding] = check_site(Path("site.toml"), listen=None, rebirth=False)
    assert (finding.severity, finding.keys) == ("error", keys)
    assert re.fullmatch(r"site.toml, line \d+", finding.place)
    assert remedy in finding.remedy and remedy not in finding.problem
