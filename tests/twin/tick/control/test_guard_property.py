"""Over random readings, faults, operators and restarts, no command breaks a guard."""

import math
import random
from collections.abc import Iterator
from functools import cache

import pytest

from connectors import LinkHealth
from tests.twin import oracle
from tests.twin.rig import Rig, pump_tags
from twin.planning.plan import Plan
from twin.site.readings import Sample
from twin.tick import Twin
from twin.tick.control import guards
from twin.tick.state.messages import Inputs, Request

CONTROLS = """[CONTROLS]
LINK A OPEN IF NODE Tower BELOW 2.5
LINK A CLOSED IF NODE Tower ABOVE 3.5
LINK B OPEN IF NODE Tower BELOW 2
LINK B CLOSED IF NODE Tower ABOVE 3
LINK B OPEN AT CLOCKTIME 3 AM
LINK Gate OPEN IF NODE Tower BELOW 4
LINK Gate CLOSED IF NODE Tower ABOVE 5
[RULES]
RULE slow
IF TANK Tower LEVEL < 3
THEN PUMP C SETTING IS 0.6
RULE fast
IF TANK Tower LEVEL < 1.5
THEN PUMP C STATUS IS OPEN
PRIORITY 2
RULE off
IF TANK Tower LEVEL > 4
THEN PUMP C STATUS IS CLOSED
"""
LINKS = [*oracle.PUMPS, "Gate"]
LIMITS = {
    "min_run": f"{oracle.MIN_RUN}s",
    "min_off": f"{oracle.MIN_OFF}s",
    "max_starts_per_hour": oracle.MAX_STARTS,
    "min_speed": oracle.MIN_SPEED,
    "max_speed": oracle.MAX_SPEED,
    "max_speed_step": oracle.SPEED_STEP,
    "speed_step_interval": f"{oracle.STEP_INTERVAL}s",
}
SITE = {
    "pumps": dict.fromkeys(oracle.PUMPS, LIMITS),
    "stations": {
        "Works": {
            "pumps": list(oracle.PUMPS),
            "max_running": oracle.MAX_RUNNING,
            "start_gap": f"{oracle.START_GAP}s",
        }
    },
    "planning": {"pumps": {pump: {"follow": True} for pump in oracle.PUMPS}},
    "commands": {"pause": f"{oracle.PAUSE}s", "expiry": f"{oracle.EXPIRY}s"},
}
NAMES = [
    *pump_tags("B"),
    *pump_tags("C"),
    *(f"Gate.{each}" for each in ("status", "remote", "fault", "open_command")),
    *("C.speed", "C.speed_command", "A.head_warning"),
]
TAGS = {name: {} for name in NAMES} | {"heartbeat": {"covers": ["A", "B"]}}


class UnrulyPlant:
    """Its level jumps, its switches are thrown, its sensors fail, and it obeys when it likes."""

    def __init__(self, chance: random.Random, values: dict) -> None:
        self.chance, self.values = chance, values | {"Gate.status": 1}
        self.spells: dict[str, int] = {}

    def spell(self, name: str, rate: float) -> bool:
        """Whether a trouble is going on; each lasts some ticks."""
        if self.chance.random() < rate:
            self.spells[name] = self.chance.randint(1, 15)
        self.spells[name] = self.spells.get(name, 0) - 1
        return self.spells[name] >= 0

    def read(self, now: float) -> dict[str, Sample]:
        chance, values = self.chance, self.values
        if chance.random() < 0.08:
            values["Tower.level"] = chance.uniform(0.1, 6.1)
        for link in LINKS:
            values[f"{link}.remote"] = int(not self.spell(f"{link} local", 0.01))
            values[f"{link}.fault"] = int(self.spell(f"{link} fault", 0.01))
            if chance.random() < 0.008:
                values[f"{link}.status"] ^= 1
        if chance.random() < 0.03:
            values["C.speed"] = chance.uniform(0.5, 1.1)
        samples = {tag: Sample(value, now) for tag, value in values.items()}
        for tag, value in values.items():
            if self.spell(tag, 0.004):
                wrong = [Sample(each, now) for each in (None, math.nan, math.inf, 9999, -3)]
                samples[tag] = chance.choice([*wrong, Sample(value, now - 61), Sample(value, None)])
        return samples

    def obey(self, writes) -> None:
        deaf = {link for link in LINKS if self.spell(f"{link} deaf", 0.03)}
        for write in writes:
            link, _, quantity = write.tag.partition(".")
            if quantity == "speed_command" and link not in deaf:
                self.values["C.speed"] = write.value
            elif quantity.endswith("command") and link not in deaf:
                self.values[f"{link}.status"] = int(write.value)


def operator(chance: random.Random, rig: Rig) -> Iterator[Request]:
    for command in rig.memory.commands:
        if chance.random() < 0.4:
            yield Request("approve" if chance.random() < 0.8 else "reject", str(command.id))
    if chance.random() < 0.03:
        yield Request("hold" if chance.random() < 0.2 else "release", chance.choice(LINKS))
    if chance.random() < 0.1:
        yield Request("hand_back" if chance.random() < 0.05 else "take_over", chance.choice("AB"))


@cache
def twin_in(mode: str) -> Twin:
    return Rig(CONTROLS, TAGS, mode=mode, **SITE).twin


def reckless_plan(chance: random.Random, rig: Rig, level: float) -> Plan:
    """It knows of no guard, and claims whatever it takes to be followed."""
    speeds = {"A": [0, 1], "B": [0, 1], "C": [0, 0.2, 0.7, 1.5]}
    out = frozenset(pump for pump in speeds if getattr(rig.memory.links.get(pump), "held_by", None))
    pumps = {pump: ((0, chance.choice(own)),) for pump, own in speeds.items()}
    levels, bands = {"Tower": [level, level]}, {"Tower": (0, 7)}
    return Plan(rig.now, rig.now, 0, pumps, out, 86_400, levels, bands, {}, 0, 0, None, ())


def violations(
    seed: int, checker: oracle.Oracle, ticks: int = 2000, plans: bool = False
) -> Iterator[tuple[int, str]]:
    chance, rig = random.Random(seed), Rig(CONTROLS, TAGS, **SITE)
    plant = UnrulyPlant(chance, rig.values)
    for number in range(ticks):
        rig.now += chance.choice([1, 5, 10, 20, 40])
        if chance.random() < 0.01:
            rig.restart()
            rig.twin = twin_in(chance.choice(["control"] * 4 + ["advise"] * 2 + ["monitor"]))
            rig.now += chance.choice([1, 30, 600])
        inputs = Inputs(
            rig.now,
            plant.read(rig.now),
            list(operator(chance, rig)),
            sources={"plc": LinkHealth(not plant.spell("link", 0.005))},
            journal_failure="disk full" if plant.spell("disk", 0.005) else "",
            plan=reckless_plan(chance, rig, plant.values["Tower.level"]) if plans else None,
        )
        tick = rig.twin.tick(rig.memory, inputs)
        rig.memory = tick.memory
        plant.obey(tick.writes)
        yield from ((number, rule) for rule in checker.check(rig.twin.site.mode, inputs, tick))


@pytest.mark.parametrize("seed", range(5))
def test_no_command_breaks_a_guard(seed):
    checker = oracle.Oracle()
    assert list(violations(seed, checker)) == []
    assert all(checker.checked[kind] >= 5 for kind in ("start", "stop", "speed", "gate")), (
        checker.checked
    )


def test_no_plan_gets_a_command_past_a_guard():
    checker, causes = oracle.Oracle(), []
    check = checker.check

    def noting(mode, inputs, tick):
        causes.extend(e.details["cause"] for e in tick.events if e.kind == "command_sent")
        return check(mode, inputs, tick)

    checker.check = noting
    assert list(violations(5, checker, plans=True)) == []
    assert causes.count("The pump plan asks for it") > 20


@pytest.mark.parametrize("guard", guards.GUARDS)
def test_the_oracle_notices_a_missing_guard(guard, monkeypatch):
    monkeypatch.setattr(
        guards,
        "GUARDS",
        {each: check for each, check in guards.GUARDS.items() if each is not guard},
    )
    found = (rule for seed in range(5) for _, rule in violations(seed, oracle.Oracle()))
    assert guard in found
