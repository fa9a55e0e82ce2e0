import re

import pytest

from simulators import FaultKind
from tests.twin.bench.support import CONFIG
from twin.bench.expectations import ExpectNoAlarm
from twin.bench.rehearsal import rehearse
from twin.bench.scenario import load_scenario
from twin.site.alarm_kinds import KINDS

SHIPPED = sorted((CONFIG / "scenarios").glob("*.toml"))
WEEK = CONFIG / "scenarios" / "planned_week.toml"  # It takes minutes, so a day stands in for it.


@pytest.mark.parametrize("path", sorted({*SHIPPED} - {WEEK}), ids=lambda path: path.stem)
def test_a_shipped_scenario_passes(path):
    assert rehearse(path).failures == []


def test_the_shipped_scenarios_show_every_fault():
    shown = {fault.kind for path in SHIPPED for fault in load_scenario(path).file.faults.values()}
    assert shown == {*FaultKind, "twin_restarts"}


def test_a_scenario_can_name_every_documented_alarm():
    page = (CONFIG.parent / "docs" / "alarms.md").read_text(encoding="utf-8")
    table = page.partition("\n## Kinds")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    documented = re.findall(r"\w+", " ".join(cells))
    assert {ExpectNoAlarm(alarm=kind).alarm for kind in documented} == set(KINDS)
