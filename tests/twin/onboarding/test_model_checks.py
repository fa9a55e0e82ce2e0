"""What `check` finds in a model."""

import random
import re
from pathlib import Path

import pytest

from tests.twin.onboarding.support import STOP, edit
from twin.onboarding.model_checks import check_model

FULL = "THEN PUMP Booster STATUS IS CLOSED"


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
        (
            "ABOVE 5.4",
            "ABOVE 4",
            "LINK Duty CLOSED",
            "warning .*conflicts with .*BELOW 4.2.*both hold",
        ),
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
    assert re.match(expected, f"{findings[0].severity} {findings[0]}")
    if at:
        line = next(number for number, text in enumerate(lines, 1) if text.startswith(at))
        assert findings[0].place.startswith(f"town.inp, line {line}: ")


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


def test_a_refused_model_gives_each_problem_in_its_parts():
    edit(("HEAD booster", "HEAD boostr"))
    [finding] = [each for each in check_model(Path("town.inp"))[1] if each.severity == "error"]
    assert re.fullmatch(r"town.inp, line \d+: \[PUMPS\] Booster", finding.place)
    assert (";" in finding.problem, finding.remedy) == (False, "did you mean 'booster'?")


@pytest.mark.parametrize(("count", "has_more"), [(20, False), (60, True)])
def test_it_says_so_when_the_reader_gave_up(count, has_more):
    rows = "".join(f"X{number} high\n" for number in range(count))
    edit(("[JUNCTIONS]\n", f"[JUNCTIONS]\n{rows}"))
    findings = check_model(Path("town.inp"))[1]
    assert any("more problems" in finding.problem for finding in findings) == has_more
