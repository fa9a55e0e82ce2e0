"""What `check` finds that would leave a link with no master, or keep handing it back."""

import re
from pathlib import Path

import pytest

from tests.twin.onboarding.support import ALL_COMMANDS, SITE, STOP, edit, write_site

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
        (
            (),
            "",
            {},
            ["GO"],
            "tags.BEAT: it never beats, because it covers no link that has a command",
        ),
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
            ALL_COMMANDS,
            [],
            "WorksOut.min: it holds only while Duty runs",
        ),
        (
            (),
            '[pumps.Duty]\nmin_off = "20m"\n',
            ALL_COMMANDS,
            [],
            "min_off: .* goes to the PLC after 10 min",
        ),
        (
            (),
            '[commands]\nwatchdog = "2s"\n',
            ALL_COMMANDS,
            [],
            "commands.watchdog: is less than 3 ticks",
        ),
        ((), "", ALL_COMMANDS, ["GO3"], "the controls of Booster switch it, and no tag can"),
        ((), "", ALL_COMMANDS, ["V"], "the controls of Booster adjust it, and no tag can"),
        (IN_SERIES, "", ALL_COMMANDS | LOW_TAGS, [], "in series, and Low cannot be switched alone"),
        (
            IN_SERIES,
            '[stations.W]\npumps = ["Low", "High"]\nstart_gap = "5s"\n',
            ALL_COMMANDS | LOW_TAGS | {"HGO": ("High", "run_command", None)},
            [],
            "stations.W.start_gap: Low and High are in series and must start together",
        ),
        (
            (
                (STOP, "LINK Duty CLOSED AT CLOCKTIME 6 AM"),
                ("IF NODE Ridge BELOW 4.2", "AT CLOCKTIME 1 AM"),
            ),
            "[planning.pumps.Duty]\nfollow = true\n",
            ALL_COMMANDS,
            [],
            "the controls that Duty falls back on go by the clock alone",
        ),
        (
            ((STOP, f"{STOP}\nLINK Duty CLOSED IF NODE Works BELOW -3"),),
            "",
            ALL_COMMANDS,
            [],
            "error: .*Duty is never commanded, because no tag gives the head of Works",
        ),
    ],
)
def test_what_would_leave_a_link_with_no_master(hydrotwin, changes, top, tags, without, expected):
    edit(*changes)
    write_site(SITE + top, without, **tags)
    _, out, err = hydrotwin("check", "site.toml")
    assert re.search(expected, out + err)


def contradictions(hydrotwin, top, **tag_keys):
    write_site(SITE + top, **ALL_COMMANDS, P=("Hospital", "pressure", "m"))
    text = Path("site.toml").read_text()
    for tag, keys in tag_keys.items():
        text = text.replace(f"[tags.{tag}]\n", f"[tags.{tag}]\n{keys}\n")
    Path("site.toml").write_text(text)
    code, out, _ = hydrotwin("check", "site.toml")
    assert code == 0
    return [line for line in out.splitlines() if "is above its high limit" in line]


HOSPITAL = '[pressure_limits.Hospital]\nunit = "m"\n'


@pytest.mark.parametrize(
    ("top", "tag_keys", "expected"),
    [
        (
            HOSPITAL + "max = 25\n",
            {"P": "alarm_low = 30"},
            "pressure_limits.Hospital.max: .*30 m from tags.P.alarm_low, .*25 m from pressure_",
        ),
        (
            "[service]\nmin_pressure = 20\n",
            {"P": "alarm_high = 15"},
            "tags.P.alarm_high: .*20 m from service.min_pressure, .*15 m from tags.P",
        ),
        (HOSPITAL + "max = -1\n", {}, "of Hospital, 0 m by default, "),
        ("", {"R": "alarm_high = 0.1"}, "tags.R.alarm_high: the low limit of Ridge, .* by default"),
        ("", {"R": "alarm_low = 50"}, "tags.R.alarm_low: .*high limit, .* by default"),
    ],
)
def test_limits_that_contradict_each_other_are_named(hydrotwin, top, tag_keys, expected):
    [line] = contradictions(hydrotwin, top, **tag_keys)
    assert re.match(rf"warning: site.toml, line \d+: .*{expected}", line)


def test_limits_that_leave_room_are_no_contradiction(hydrotwin):
    top = "[service]\nmin_pressure = 20\n" + HOSPITAL + "max = 90\n"
    assert contradictions(hydrotwin, top, P="alarm_low = 30", R="alarm_low = 1") == []
