"""The chaos benchmark's verdict is worth something only if its audit can find fault."""

import pytest

from benchmarks.chaos import audit
from twin.messages import Event

JOURNAL = [Event(100, "command_sent", "Wired", "", {"writes": {"run": 1}, "write_id": "a"})]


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
