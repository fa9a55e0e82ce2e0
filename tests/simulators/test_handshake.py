"""The shipped function block and the simulated PLC both do what the table of cases says."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from simulators import Fault, FaultKind
from solver import Control, LinkState, Status
from tests.peers.structured_text import Instance, parse_block
from tests.simulators.rig import MODEL, Rig

FOLDER = Path(__file__).parents[2] / "config" / "plc"
CASES = list(csv.DictReader((FOLDER / "cases.csv").read_text(encoding="ascii").splitlines()))
STEP, WATCHDOG = 5, 30
TIMER_AT = 20  # After the link has been put as it `was`, and while the heartbeat still beats.


@cache
def block():
    return parse_block(FOLDER / "TwinHandshake.st")


class Block:
    def __init__(self, own_logic) -> None:
        self.own_logic, self.inputs = own_logic, {"InAuto": True, "Permitted": True}
        self.instance = Instance(block())

    def step(self, beat=None, command=None) -> None:
        writes = {"Heartbeat": beat, "RunCommand": command}
        calls = {
            "OwnStart": self.own_logic in ("start", "timer"),
            "OwnStop": self.own_logic == "stop",
        }
        self.instance.scan(
            STEP, **calls, **self.inputs, **{k: v for k, v in writes.items() if v is not None}
        )

    def set(self, selector, interlock) -> None:
        self.inputs = {"InAuto": selector == "auto", "InHand": selector == "hand"}
        self.inputs["Permitted"] = not interlock

    def restart(self) -> None:
        kept = {name: self.instance.values[name] for name in ("Heartbeat", "RunCommand")}
        self.instance = Instance(block())
        self.instance.values |= kept

    def shows(self):
        return [
            self.instance.values[name] for name in ("Run", "RunCommand", "Remote", "Supervised")
        ]


class Simulated:
    def __init__(self, own_logic) -> None:
        on, off = LinkState(Status.OPEN), LinkState(Status.CLOSED)
        control = {
            "start": Control("Booster", on, "below", 99, node="Tower"),
            "stop": Control("Booster", off, "below", 99, node="Tower"),
            "timer": Control("Booster", on, "time", TIMER_AT),
            "none": Control("Booster", on, "above", 99, node="Tower"),
        }[own_logic]
        model = replace(MODEL, controls=(control,), rules=())
        self.plant = Rig(model=model, start_delay=0, watchdog=WATCHDOG).plant

    def step(self, beat=None, command=None) -> None:
        for tag, value in (("beat", beat), ("run", command)):
            if value is not None:
                self.plant.write(tag, value)
        self.plant.advance(STEP)

    def set(self, selector, interlock) -> None:
        if selector != "auto":
            self.plant.begin(Fault(FaultKind(f"selector_{selector}"), "Booster"))
        if interlock:
            self.plant.begin(Fault(FaultKind.PUMP_TRIPS, "Booster"))

    def restart(self) -> None:
        self.plant.begin(fault := Fault(FaultKind.PLC_RESTARTS, "plc"))
        self.plant.advance(1)
        self.plant.end(fault)

    def shows(self):
        flags = [bool(self.plant.readings[tag]) for tag in ("running", "run", "remote")]
        return [*flags, self.plant.plc.drives["Booster"].supervised]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
@pytest.mark.parametrize("kind", [Block, Simulated])
def test_a_case_of_the_handshake(kind, case):
    plc, heartbeat, was_on = kind(case["own_logic"]), case["heartbeat"], case["was"] == "on"
    for beat in range(1, 9):
        plc.step(beat, was_on if beat == 3 else None)
    assert plc.shows() == [was_on, was_on, True, True]

    plc.set(case["selector"], case["interlock"] == "yes")
    if heartbeat == "restarted":
        plc.restart()
    elif heartbeat != "beating":
        for _ in range(2 if heartbeat == "paused" else WATCHDOG // STEP + 3):
            plc.step(8 if heartbeat == "repeated" else None)
    command = {"start": True, "stop": False, "none": None}[case["command"]]
    plc.step(9 if heartbeat == "beating" else None, command)
    plc.step(10 if heartbeat in ("beating", "resumed") else None)

    runs, tag, is_remote, is_supervised = plc.shows()
    master = ("twin" if is_supervised else "plc") if is_remote else "local"
    assert ("on" if runs else "off", master) == (case["then"], case["master"])
    assert tag == runs, "the command tag follows the link, so nothing is left to act later"


def test_the_block_takes_only_a_speed_within_its_limits_and_keeps_it_at_a_hand_back():
    plc = Block("none")
    for beat, speed in enumerate((0.8, 0.8, 0.1, 7.0, float("nan"))):
        plc.instance.values["SpeedCommand"] = speed
        plc.step(beat, True)
    for _ in range(10):
        plc.step()
    assert [plc.instance.values[name] for name in ("Speed", "SpeedCommand")] == [0.8, 0.8]
    assert plc.shows() == [True, True, True, False]
