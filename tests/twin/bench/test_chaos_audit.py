"""A clean run of the chaos benchmark means something only if its audit can find a fault."""

import pytest

from benchmarks.chaos_audit import BY_PLAN, audit, audit_masters
from twin.tick.state.messages import JournalEntry

JOURNAL = [JournalEntry(100, "command_sent", "Wired", "", {"writes": {"run": 1}, "write_id": "a"})]


def event(time, kind, subject="Wired", detail="command", level=4.0):
    levels = {"TankA": level}
    return {
        "time": time,
        "kind": kind,
        "subject": subject,
        "value": 1,
        "detail": detail,
        "levels": levels,
    }


def arrival(time, write_id=""):
    return event(time, "command", "run", write_id)


@pytest.mark.parametrize(
    ("record", "findings"),
    [
        ([arrival(100.1), event(100.2, "started")], []),
        ([arrival(99.9)], ["unjournalled"]),
        ([arrival(100.1, "b")], ["unjournalled"]),
        ([arrival(100.1), arrival(100.2)], ["doubled"]),
        ([arrival(110, "a")], ["unsafe, 10.0 s late"]),
        ([arrival(100.1), event(100.2, "started", level=6)], ["unsafe, against the true level"]),
        (
            [event(99.5, "stopped", detail="local logic"), arrival(100.1), event(100.2, "started")],
            ["unsafe, inside its minimum time"],
        ),
    ],
)
def test_the_audit_names_what_is_wrong(record, findings):
    assert [finding.partition(":")[0] for finding in audit(record, JOURNAL)] == findings


@pytest.mark.parametrize(("speed", "findings"), [(1, []), (0, ["unsafe, against the plan"])])
def test_a_planned_command_is_held_to_the_journalled_plan(speed, findings):
    plan = JournalEntry(99, "plan_followed", "plan", "", {"pumps": {"Wired": [(99, speed)]}})
    sent = JournalEntry(
        100, "command_sent", "Wired", "", JOURNAL[0].details | {"cause": BY_PLAN, "command": 1}
    )
    found = audit([arrival(100.1), event(100.2, "started", level=6)], [plan, sent])
    assert [finding.partition(":")[0] for finding in found] == findings


@pytest.mark.parametrize(
    ("master", "supervised", "level", "fault"),
    [
        ("twin", True, 4.95, None),
        ("plc", False, 4.0, None),
        ("plc", True, 4.95, "the journal gave it to the PLC"),
        ("twin", True, 4.0, "a switch was due"),
    ],
)
def test_the_audit_finds_a_pump_with_no_master(master, supervised, level, fault):
    scan = {
        "levels": {"TankA": level, "TankB": 4.95},
        "on": {"Wired": False, "Remote": False},
        "supervised": {"Wired": supervised, "Remote": False},
    }
    scans = [scan | {"time": 100 + tenth / 10} for tenth in range(120)]
    found = audit_masters(
        scans, [JournalEntry(99, "master_changed", "Wired", "", {"master": master})]
    )
    assert [fault in each for each in found] == [True] * bool(fault)
