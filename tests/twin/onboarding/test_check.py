"""What `hydrotwin check` finds in a model and in a site file."""

import random
import re
from pathlib import Path

import pytest

from twin.onboarding.model_checks import check_model

STOP = "LINK Duty CLOSED IF NODE Ridge ABOVE 5.4"
FULL = "THEN PUMP Booster STATUS IS CLOSED"
SITE = """model = "town.inp"
mode = "control"
[sources.plc]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:4840"
security = "none"
"""
TAGS = {
    "R": ("Ridge", "level", "m"),
    "T": ("Tower", "level", "m"),
    "D": ("Duty", "status", None),
    "S": ("Standby", "status", None),
    "B": ("Booster", "speed", None),
    "GO": ("Duty", "run_command", None),
    "BEAT": (None, "heartbeat", None),
}


def edit(*changes):
    text = Path("town.inp").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    Path("town.inp").write_text(text)
    return text


def write_site(top=SITE, without=(), **more):
    for name, values in (TAGS | more).items():
        keys = dict(zip(("element", "quantity", "unit"), values, strict=True))
        keys |= {"source": "plc", "address": f"nsu=urn:x;s={name}"}
        lines = [f'{key} = "{value}"\n' for key, value in keys.items() if value]
        top += "" if name in without else f"[tags.{name}]\n{''.join(lines)}"
    Path("site.toml").write_text(top)


def test_a_sound_model_and_site_draw_no_remark(hydrotwin):
    write_site(**WHOLE)
    for name in ("town.inp", "site.toml"):
        assert hydrotwin("check", name) == (0, f"{name}: no problems found\n", "")


@pytest.mark.parametrize(
    ("old", "new", "at", "expected"),
    [
        ("P50  H6", ";", "Farm  ", "error .*no link joins Farm to a tank"),
        (
            "QuayPRV  QuayIn  QuayOut",
            "QuayPRV QuayOut QuayIn",
            "Q1  ",
            r"warning .*QuayPRV \(facing",
        ),
        ("80        140", "80 140 0 CLOSED", "Farm  ", r"warning .*Farm past P50 \(closed\)"),
        ("works        75   57", "works 75 80", "Duty  ", "error .*must fall in head"),
        ("booster      0 ", "booster 5", "Booster  ", "note .*straight lines"),
        ("31   76", "31 760", "Booster  ", "warning .*peaks at 760"),
        ("HEAD booster", "POWER 20", "Booster  ", "note .*1.34 times"),
        ("HEAD booster", "POWER 0.01", "Booster  ", "warning .*next to no water"),
        ("ABOVE 5.4", "ABOVE 4", "LINK Duty CLOSED", "warning .*fights .*BELOW 4.2.*both hold"),
        ("ABOVE 5.4", "ABOVE 4.2", "LINK Duty CLOSED", "warning .*back and forth"),
        ("ABOVE 5.4", "BELOW 5.4", "LINK Duty CLOSED", "warning .*always wins"),
        ("ABOVE 5.4", "ABOVE 81.4", "LINK Duty CLOSED", "warning .*never acts"),
        (
            STOP,
            "LINK P9 OPEN AT TIME 2\nLINK P9 CLOSED AT TIME 2:00",
            "LINK P9 C",
            "warning .*same time",
        ),
        (
            f"4.4\n{FULL}\nPRIORITY 3",
            f"2\n{FULL}\nPRIORITY 2",
            "RULE tower",
            "warning .*rule catch_up",
        ),
        (
            "HEAD works",
            "HEAD works SPEED 0.8",
            "LINK Duty OPEN",
            "warning .*speed 1, not at .* 0.8",
        ),
        ("HEAD booster", "HEAD booster PATTERN steady", "RULE top_up", "warning .*undoes a rule"),
        ("IS CLOSED\n", "IS CLOSED\nOR SYSTEM DEMAND > 9\n", "RULE top_up", r"note .*\(B OR C\)"),
        (FULL, f"{FULL}\nAND PUMP Booster SETTING IS 1", "RULE tower", "warning .*only the first"),
        ("[STATUS]", "[DEMANDS]\nDairy 1\n[STATUS]", "Dairy  ", "warning .*replace the demand"),
        ("Pattern   steady", "Pattern gone", "Pattern gone", "warning .*no pattern 'gone'"),
        ("Units     LPS", "", None, "warning .*gpm, feet and inches"),
        ("P50 ", "P" * 32, "PPP", "warning .*over 31 bytes"),
    ],
    ids=range(22),
)
def test_a_fault_in_the_model_is_found_on_its_line(old, new, at, expected):
    lines = edit((old, new), ("0.6     steady", "0.6")).splitlines()
    findings = check_model(Path("town.inp"))[1]
    assert len(findings) == (2 if "works 75" in new else 1)  # Two pumps share that curve.
    assert re.match(expected, " ".join(findings[0]))
    if at:
        line = next(number for number, text in enumerate(lines, 1) if text.startswith(at))
        assert findings[0].text.startswith(f"town.inp, line {line}: ")


@pytest.mark.parametrize(
    ("without", "code", "expected"),
    [
        ("D", 2, r"error: site.toml, line \d+: tags.GO: Duty is never commanded.*status of Duty"),
        ("B", 0, "warning: .*the pump Booster has no feedback, so it is taken to follow its"),
        ("T", 0, "warning: .*the controls of Booster rest on the level of Tower; add a tag"),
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
    write_site(SITE + 'username = "twin"\npassword = { env = "PLC_SECRET" }\n', **WHOLE)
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
    assert "fights" in out


def test_a_refused_key_or_tag_hides_nothing_else(hydrotwin):
    write_site('tik = "1s"\n' + SITE, ["D"], T=("Tower", "level", "bar"))
    _, out, err = hydrotwin("check", "site.toml")
    assert [part in err for part in ("'tick'", "'bar' is not", "status of Duty")] == [True] * 3
    assert "Tower" not in out  # Its tag is wrong, not missing.


def test_a_damaged_model_is_reported_on_but_never_crashes():
    chance, severities = random.Random(0), set()
    lines = Path("town.inp").read_text().splitlines()
    telling = [number for number, line in enumerate(lines) if line and not line[-1].isdigit()]
    for _ in range(200):
        damaged = list(lines)
        for number in chance.sample(telling, 2):
            words = damaged[number].split()
            words[chance.randrange(len(words))] = chance.choice(["", "0", "-1", "x", "OR", "Ridge"])
            damaged[number] = " ".join(words)
        Path("damaged.inp").write_text("\n".join(damaged))
        severities |= {finding.severity for finding in check_model(Path("damaged.inp"))[1]}
    assert {"error", "warning"} <= severities


def test_no_break_spaces_in_a_code_page_change_no_finding():
    text = edit(("ABOVE 5.4", "ABOVE 4"))
    (expected,) = check_model(Path("town.inp"))[1]
    Path("town.inp").write_text(text.replace(" ", "\N{NO-BREAK SPACE}"), encoding="cp1252")
    assert check_model(Path("town.inp"))[1] == [expected]


STANDBY_GO = {"GO2": ("Standby", "run_command", None)}
WHOLE = STANDBY_GO | {
    "GO3": ("Booster", "run_command", None),
    "V": ("Booster", "speed_command", None),
}
IN_SERIES = (
    (
        "[PUMPS]",
        "[JUNCTIONS]\nMid 10 0\n[PUMPS]\nLow WorksIn Mid POWER 20\nHigh Mid WorksOut POWER 20",
    ),
    (STOP, f"{STOP}\nLINK Low OPEN IF NODE Ridge BELOW 2\nLINK High OPEN IF NODE Ridge BELOW 2"),
)
LOW_TAGS = {
    "L": ("Low", "status", None),
    "LGO": ("Low", "run_command", None),
    "H": ("High", "status", None),
}


@pytest.mark.parametrize(
    ("changes", "top", "tags", "without", "expected"),
    [
        ((), "", {}, ["GO"], "tags.BEAT: it never beats, for it covers no link that has a command"),
        ((), "", {}, [], "tags.BEAT: Standby, Booster on the same source cannot be commanded"),
        (
            (),
            '[stations.Works]\npumps = ["Duty", "Standby"]\nmax_running = 1\n',
            {},
            ["S"],
            "max_running: with no feedback, Standby always counts as running, so Duty is never",
        ),
        (
            (),
            '[pressure_limits.WorksOut]\nunit = "m"\nmin = 58\n',
            WHOLE,
            [],
            "WorksOut.min: it holds only while Duty runs",
        ),
        (
            (),
            '[pumps.Duty]\nmin_off = "20m"\n',
            WHOLE,
            [],
            "min_off: .* goes to the PLC after 10 min",
        ),
        ((), '[commands]\nwatchdog = "2s"\n', WHOLE, [], "commands.watchdog: is less than 3 ticks"),
        ((), "", WHOLE, ["GO3"], "the controls of Booster switch it, and no tag can"),
        ((), "", WHOLE, ["V"], "the controls of Booster adjust it, and no tag can"),
        (IN_SERIES, "", WHOLE | LOW_TAGS, [], "in series, and Low cannot be switched alone"),
        (
            IN_SERIES,
            '[stations.W]\npumps = ["Low", "High"]\nstart_gap = "5s"\n',
            WHOLE | LOW_TAGS | {"HGO": ("High", "run_command", None)},
            [],
            "stations.W.start_gap: Low and High are in series and must start together",
        ),
        (
            (
                (STOP, "LINK Duty CLOSED AT CLOCKTIME 6 AM"),
                ("IF NODE Ridge BELOW 4.2", "AT CLOCKTIME 1 AM"),
            ),
            "[planning.pumps.Duty]\nfollow = true\n",
            WHOLE,
            [],
            "the controls that Duty falls back on go by the clock alone",
        ),
        (
            ((STOP, f"{STOP}\nLINK Duty CLOSED IF NODE Works BELOW -3"),),
            "",
            WHOLE,
            [],
            "error: .*Duty is never commanded, for no tag gives the head of Works",
        ),
    ],
)
def test_what_would_leave_a_link_with_no_master(hydrotwin, changes, top, tags, without, expected):
    edit(*changes)
    write_site(SITE + top, without, **tags)
    _, out, err = hydrotwin("check", "site.toml")
    assert re.search(expected, out + err)
