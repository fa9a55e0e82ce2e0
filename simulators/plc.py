"""Simulates PLCs that obey a supervisor while its heartbeat changes, and else their own logic.

That logic is the model's controls and rules, on the PLCs' own level readings. The hand-over
between the two is that of the function block in config/plc, whose table of cases tests both.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from simulators.drive import TOP_SPEED, Drive, Selector
from simulators.points import Event, EventKind, Point
from solver import LinkState, Model, Simulator, State, Variable, controlled_links

BY_COMMAND = "command"
BY_LOCAL_LOGIC = "local logic"
_MAX_SETTING = 1e9  # By judgement, no valve's setting comes near this.


class TagWrite(NamedTuple):
    tag: str
    value: float
    command_id: str = ""


class Plc:
    """This stands for all of the plant's PLCs. It has a drive for each link that one runs."""

    def __init__(
        self,
        model: Model,
        points: Mapping[str, Point],
        *,
        time: float,
        start_delay: float,
        watchdog: float,
        supervised: bool,
        record: Callable[[Event], None],
    ) -> None:
        self._model, self._points, self._watchdog, self._record = model, points, watchdog, record
        self._controlled = controlled_links(model)
        of_links = ("status", "speed", "setting", "remote", "fault")
        driven = {p.element for p in points.values() if p.is_command or p.quantity in of_links}
        driven.update(self._controlled, model.pumps)
        self.drives = {
            name: Drive(model, link, start_delay)
            for name, link in model.links.items()
            if name in driven
        }
        self.registers = {name: 0.0 for name, point in points.items() if point.is_written}
        self._commanded = {point.element for point in points.values() if point.is_command}
        # The watchdogs start as if a heartbeat had just come, which gives a supervisor time to
        # connect.
        self._beat_at = {
            link: time for point in points.values() for link in point.covers if link in self.drives
        }
        self._timed = _timed_links(model)
        # Each link's timed controls call for this state now.
        self._timers: dict[str, LinkState] = {}
        self._decided_at = int(time) - 1
        for name, drive in self.drives.items():
            drive.supervised = supervised and name in self._commanded

    @property
    def next_start(self) -> float:
        starts = (drive.starts_at for drive in self.drives.values())
        return min((time for time in starts if time is not None), default=math.inf)

    @property
    def states(self) -> dict[str, LinkState]:
        return {
            name: drive.state
            for name, drive in self.drives.items()
            if not getattr(drive.link, "check_valve", False)
        }

    def receive(self, time: float, writes: Sequence[TagWrite]) -> None:
        # Within one scan, a heartbeat counts for the commands that came with it.
        for write in sorted(writes, key=lambda write: self._points[write.tag].is_command):
            point, before = self._points[write.tag], self.registers[write.tag]
            if point.is_command:
                self._obey(time, point, write)
            elif write.value != before:
                self.registers[write.tag] = write.value
                if point.quantity == "heartbeat":
                    self._feed_watchdogs(time, point.covers)
                else:
                    self._record(Event(time, EventKind.WARNING, write.tag, write.value))

    def decide(self, time: float, sensed: Mapping[str, float], heads: Mapping[str, float]) -> None:
        """Run the watchdogs, and the local logic of each link that nobody supervises."""
        for name, beat_at in self._beat_at.items():
            if self.drives[name].supervised and time - beat_at > self._watchdog:
                self.drives[name].supervised = False
                self._record(Event(time, EventKind.FALLBACK, name, detail="no heartbeat"))
        since, self._decided_at = self._decided_at, int(time)
        local = [name for name in self._controlled if self._is_local(self.drives[name])]
        if not (local or self._timed):
            return
        snapshot = self._logic.solve(State(int(time), sensed, links=self.states))

        def calls(since: int) -> dict[str, LinkState]:
            decisions = self._logic.evaluate_controls(snapshot, since, heads=heads)
            return {decision.link: decision.state for decision in decisions}

        # The timers run under a supervisor too, so that they call for the right state after it.
        conditions = calls(int(time))
        timers = self._timers | (calls(since) if self._timed else {})
        self._timers = {name: state for name, state in timers.items() if name not in conditions}
        for name in local:
            if state := conditions.get(name) or self._timers.get(name):
                self.drives[name].follow(state, BY_LOCAL_LOGIC)

    def scan(self, time: float, levels: Mapping[str, float]) -> bool:
        """Move each link towards its wanted state, and return whether any has changed."""
        has_changed = False
        for name, drive in self.drives.items():
            was_on = drive.is_on
            if drive.scan(time, levels):
                has_changed = True
                kind = EventKind.ADJUSTED if drive.is_on else EventKind.STOPPED
                kind = kind if was_on else EventKind.STARTED
                self._record(Event(time, kind, name, drive.state.setting, drive.wanted_by))
        return has_changed

    def power(self, time: float, source: str, on: bool) -> None:
        """Switch a source's PLC off or on.

        One that restarts drops its outputs, and runs its own logic until the next heartbeat.
        """
        for name, point in self._points.items():
            if point.source == source and point.is_written:
                self.registers[name] = 0.0
                if point.is_command and (link := point.element):
                    self.drives[link].powerless = not on
                    if link in self._beat_at and self.drives[link].supervised:
                        self.drives[link].supervised = False
                        self._record(Event(time, EventKind.FALLBACK, link, detail="PLC restart"))

    def value(self, point: Point) -> float:
        """Return what a link's feedback or command tag holds, in SI.

        A command tag tracks what the PLC is doing, so that a supervisor takes over with no bump.
        """
        drive = self.drives[point.element or ""]
        match point.quantity:
            case "status":
                return float(drive.is_on)
            case "speed":
                return drive.position
            case "remote":
                return float(drive.selector is Selector.AUTO)
            case "fault":
                return float(drive.tripped)
            case "run_command" | "open_command":
                return float(drive.wanted)
        return getattr(drive.link, "setting", 0.0) if drive.value is None else drive.value

    @cached_property
    def _logic(self) -> Simulator:
        return Simulator(self._model)

    @staticmethod
    def _is_local(drive: Drive) -> bool:
        return drive.selector is Selector.AUTO and not (drive.supervised or drive.powerless)

    def _feed_watchdogs(self, time: float, links: Sequence[str]) -> None:
        for name in links:
            if name in self._commanded:
                self._beat_at[name] = time
                if not self.drives[name].supervised:
                    self.drives[name].supervised = True
                    self._record(Event(time, EventKind.SUPERVISED, name))

    def _obey(self, time: float, point: Point, write: TagWrite) -> None:
        drive = self.drives[point.element or ""]
        self._record(Event(time, EventKind.COMMAND, write.tag, write.value, write.command_id))
        is_switch = point.quantity in ("run_command", "open_command")
        value = write.value * point.unit_size
        if reason := self._reason_to_refuse(drive, is_switch, value):
            self._record(Event(time, EventKind.REFUSED, write.tag, write.value, reason))
            return
        drive.supervised = True  # A link with no watchdog is handed over by its first command.
        if is_switch:
            drive.switch(bool(value), BY_COMMAND)
        else:
            drive.adjust(value, BY_COMMAND)

    def _reason_to_refuse(self, drive: Drive, is_switch: bool, value: float) -> str | None:
        if is_switch and value not in (0, 1):
            return "it is neither 0 nor 1"
        in_range = 0 < value <= TOP_SPEED if drive.is_pump else 0 <= value < _MAX_SETTING
        if not is_switch and not in_range:
            return "it is out of range"
        if drive.selector is not Selector.AUTO:
            return f"the selector is at {drive.selector}"
        if drive.link.id in self._beat_at and not drive.supervised:
            return "there is no heartbeat"
        return drive.interlock() if is_switch and value else None


def _timed_links(model: Model) -> set[str]:
    """Return the links that have a control or a rule on the time."""
    timed = {control.link for control in model.controls if control.node is None}
    for rule in model.rules:
        premises = (premise for group in rule.premises for premise in group)
        if any(p.variable in (Variable.TIME, Variable.CLOCKTIME) for p in premises):
            timed.update(action.link for action in rule.then_actions + rule.else_actions)
    return timed
