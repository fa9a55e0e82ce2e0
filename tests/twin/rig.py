"""A twin on the test station, ticked by hand with whatever readings a test chooses."""

import tempfile
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import solver
from twin.site import build_site
from twin.site.alarm_kinds import KINDS
from twin.site.readings import Sample
from twin.storage.journal import open_journal
from twin.tick import Tick, Twin
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs, Request

STATION = Path(__file__).with_name("station.inp")
MONDAY = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
LEVEL_CONTROLS = (
    "[CONTROLS]\nLINK A OPEN IF NODE Tower BELOW 2\nLINK A CLOSED IF NODE Tower ABOVE 3"
)
NO_LIMITS = {"min_run": "0s", "min_off": "0s", "max_starts_per_hour": 1000}
NO_DELAYS = {kind: {"on_delay": "0s", "off_delay": "0s"} for kind in KINDS}
AT_REST = {"level": 2.5, "status": 0, "remote": 1, "fault": 0, "speed": 0}


@cache
def station(sections: str = "") -> solver.Model:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.inp")
        path.write_text(f"{STATION.read_text()}{sections}\n")
        return solver.read_inp(path)


def tag(name: str, **keys) -> dict:
    """The tag "Tower.level" is the level of Tower."""
    element, _, quantity = name.rpartition(".")
    unit = {"level": "m", "pressure": "m", "head": "m", "flow": "L/s"}.get(quantity)
    unit = "m" if quantity.startswith("setting") else unit
    table = {"source": "plc", "address": name, "quantity": quantity, "element": element or None}
    return table | {"unit": unit} | keys


def pump_tags(pump: str) -> list[str]:
    return [f"{pump}.{quantity}" for quantity in ("status", "remote", "fault", "run_command")]


def through_the_journal(memory: Memory) -> Memory:
    """Only what the data folder holds of it, as after a kill."""
    with tempfile.TemporaryDirectory() as folder:
        with open_journal(Path(folder)) as (journal, _):
            journal.write([], memory)
        with open_journal(Path(folder)) as (_, recalled):
            return recalled


class Rig:
    def __init__(self, controls=LEVEL_CONTROLS, tags=(), *, without=(), now=MONDAY, **keys):
        names = ["Tower.level", *pump_tags("A"), *tags]
        given = tags if isinstance(tags, dict) else {}
        self.keys = {
            "model": station(controls),
            "mode": "control",
            "sources": {"plc": {"protocol": "mqtt", "url": "mqtt://127.0.0.1"}},
            "tags": {n: tag(n, **given.get(n, {})) for n in names if n not in without},
            "pumps": dict.fromkeys("ABC", NO_LIMITS),
            "alarms": NO_DELAYS,
        } | keys
        # A test moves the level at will, unless it is about jumps.
        self.keys["commands"] = {"believe_jumps_after": "0s"} | keys.get("commands", {})
        self.twin = Twin(build_site(self.keys))
        self.values = {
            name: AT_REST[each.quantity]
            for name, each in self.twin.site.tags.items()
            if each.quantity in AT_REST
        }
        self.now, self.memory, self.events = now, Memory(), []
        self.last: Tick

    def tick(self, values=None, *, after=1.0, **inputs) -> dict[str, float]:
        """Change some readings, let time pass, and return what the tick writes."""
        self.values |= values or {}
        self.now += after
        readings = {
            name: value if isinstance(value, Sample) else Sample(value, self.now)
            for name, value in self.values.items()
        }
        self.last = self.twin.tick(self.memory, Inputs(self.now, readings, **inputs))
        self.memory = self.last.memory
        self.events += self.last.events
        return {write.tag: write.value for write in self.last.writes}

    def ask(self, action: str, subject: object, duration: float = 0.0) -> dict[str, float]:
        return self.tick(requests=[Request(action, str(subject), "ada", duration)])

    def restart(self, **keys) -> None:
        self.memory = through_the_journal(self.memory)
        if keys:
            self.twin = Twin(build_site(self.keys | keys))

    def refusal(self, link: str = "A") -> str | None:
        refusal = self.memory.links[link].refusal
        return refusal and refusal.guard

    @property
    def alarms(self) -> set[tuple[str, str]]:
        return {(alarm.kind, alarm.subject) for alarm in self.memory.alarms if alarm.active}

    @property
    def stages(self) -> list[str]:
        kinds = (event.kind for event in self.events if event.kind != "command_refused")
        return [kind.removeprefix("command_") for kind in kinds if kind.startswith("command_")]

    def recorded(self, kind: str) -> list:
        return [event for event in self.events if event.kind == kind]


START, STOP = {"A.run_command": 1}, {"A.run_command": 0}
LOW, MIDDLE, HIGH = ({"Tower.level": level} for level in (1.5, 2.5, 3.5))
RUNNING, STOPPED = {"A.status": 1}, {"A.status": 0}
