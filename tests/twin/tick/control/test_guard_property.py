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
    "C.speed",
    "C.speed_command",
    "A.head_warning",
]
TAGS = {name: {} for name in NAMES} | {"heartbeat": {"covers": ["A", "B"]}}


class UnrulyPlant:
    """Its level jumps, its switches are thrown, its sensors fail, and it obeys when it likes."""

    def __init__(self, generator: random.Random, values: dict) -> None:
        self.generator, self.values = generator, values | {"Gate.status": 1}
        self.incidents: dict[str, int] = {}

    def incident(self, name: str, rate: float) -> bool:
        """Whether an incident is going on. Each lasts for some ticks."""
        if self.generator.random() < rate:
            self.incidents[name] = self.generator.randint(1, 15)
        self.incidents[name] = self.incidents.get(name, 0) - 1
        return self.incidents[name] >= 0

    def read(self, now: float) -> dict[str, Sample]:
        generator, values = self.generator, self.values
        if generator.random() < 0.08:
            values["Tower.level"] = generator.uniform(0.1, 6.1)
        for link in LINKS:
            values[f"{link}.remote"] = int(not self.incident(f"{link} local", 0.01))
            values[f"{link}.fault"] = int(self.incident(f"{link} fault", 0.01))
            if generator.random() < 0.008:
                values[f"{link}.status"] ^= 1
        if generator.random() < 0.03:
            values["C.speed"] = generator.uniform(0.5, 1.1)
        samples = {tag: Sample(value, now) for tag, value in values.items()}
        for tag, value in values.items():
            if self.incident(tag, 0.004):
                wrong = [Sample(each, now) for each in (None, math.nan, math.inf, 9999, -3)]
                samples[tag] = generator.choice(
                    [*wrong, Sample(value, now - 61), Sample(value, None)]
                )
        return samples

    def obey(self, writes) -> None:
        deaf = {link for link in LINKS if self.incident(f"{link} deaf", 0.03)}
        for write in writes:
            link, _, quantity = write.tag.partition(".")
            if quantity == "speed_command" and link not in deaf:
                self.values["C.speed"] = write.value
            elif quantity.endswith("command") and link not in deaf:
                self.values[f"{link}.status"] = int(write.value)


def operator(generator: random.Random, rig: Rig) -> Iterator[Request]:
    for command in rig.memory.commands:
        if generator.random() < 0.4:
            yield Request("approve" if generator.random() < 0.8 else "reject", str(command.id))
    if generator.random() < 0.03:
        yield Request("hold" if generator.random() < 0.2 else "release", generator.choice(LINKS))
    if generator.random() < 0.1:
        yield Request(
            "hand_back" if generator.random() < 0.05 else "take_over", generator.choice("AB")
        )


@cache
def twin_in(mode: str) -> Twin:
    return Rig(CONTROLS, TAGS, mode=mode, **SITE).twin


def reckless_plan(generator: random.Random, rig: Rig, level: float) -> Plan:
    """It knows of no guard, and claims whatever it takes to be followed."""
    speeds = {"A": [0, 1], "B": [0, 1], "C": [0, 0.2, 0.7, 1.5]}
    out = frozenset(pump for pump in speeds if getattr(rig.memory.links.get(pump), "held_by", None))
    pumps = {pump: ((0, generator.choice(own)),) for pump, own in speeds.items()}
    levels, bands = {"Tower": [level, level]}, {"Tower": (0, 7)}
    return Plan(rig.now, rig.now, 0, pumps, out, 86_400, levels, bands, {}, 0, 0, None, ())


def violations(
    seed: int, checker: oracle.Oracle, ticks: int = 2000, plans: bool = False
) -> Iterator[tuple[int, str]]:
    generator, rig = random.Random(seed), Rig(CONTROLS, TAGS, **SITE)
    plant = UnrulyPlant(generator, rig.values)
    for number in range(ticks):
        rig.now += generator.choice([1, 5, 10, 20, 40])
        if generator.random() < 0.01:
            rig.restart()
            rig.twin = twin_in(generator.choice(["control"] * 4 + ["advise"] * 2 + ["monitor"]))
            rig.now += generator.choice([1, 30, 600])
        inputs = Inputs(
            rig.now,
            plant.read(rig.now),
            list(operator(generator, rig)),
            sources={"plc": LinkHealth(not plant.incident("link", 0.005))},
            journal_failure="disk full" if plant.incident("disk", 0.005) else "",
            plan=reckless_plan(generator, rig, plant.values["Tower.level"]) if plans else None,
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
