"""Simulates the plant. It does no I/O and reads no clock, so it moves only when it is told to.

plant = Plant(model, points, PlantSettings(seed=1))
plant.write("P1_RUN", 1)
plant.advance(30)
plant.readings["LT1"]
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from simulators.drive import Selector
from simulators.engines import make_physics
from simulators.faults import HYDRAULIC, OUTAGES, Fault, FaultKind, Onset, damaged
from simulators.mismatch import as_built
from simulators.physics import Engine, level_after
from simulators.plc import Plc, TagWrite
from simulators.points import Event, EventKind, Point
from simulators.sensors import measure
from solver import Model, State

# Flows are taken as steady for at most this many seconds. It is a judgement, which trades the time
# spent solving against how late the PLCs see a level.
LONGEST_SCAN = 60.0
_HEIGHTS = ("level", "pressure", "head")


@dataclass(frozen=True, slots=True)
class PlantSettings:
    """These settings say how the plant differs from its model, and how its PLCs behave.

    The default mismatch and start delay are judgements of an ordinary plant.
    """

    seed: int = 0
    start_time: int = 0  # This is on the model's clock.
    physics: Engine = "hydrotwin"
    mismatch: float = 0.1  # Demands and roughness stray from the model by about this fraction.
    noise: float = 1.0  # This scales the noise of every healthy sensor.
    start_delay: float = 5.0  # A pump takes this many seconds to start.
    watchdog: float = 30.0  # A PLC takes its links back after this many seconds with no heartbeat.
    supervised: bool = True  # False leaves the PLCs in charge until a supervisor shows up.


class Plant:
    """A plant is a network with its sensors and PLCs.

    `levels` and `water` are the truth. `readings` are what the far end of a connection is told.
    """

    def __init__(
        self,
        model: Model,
        points: Mapping[str, Point],
        settings: PlantSettings,
        record: Callable[[Event], None] = lambda event: None,
    ) -> None:
        self.points, self.record = points, record
        self.time = float(settings.start_time)
        self.levels = {name: tank.initial_level for name, tank in model.tanks.items()}
        self.readings: dict[str, float | None] = {}
        building, self._random = np.random.default_rng(settings.seed).spawn(2)
        self._settings = settings
        self._model = as_built(model, settings.mismatch, building)
        self._physics = make_physics(self._model, settings.physics)
        self.plc = Plc(
            model,
            points,
            time=self.time,
            start_delay=settings.start_delay,
            watchdog=settings.watchdog,
            supervised=settings.supervised,
            record=record,
        )
        self._onsets: dict[Fault, Onset] = {}
        self._measured: dict[str, float | None] = {}
        self._under_way: list[tuple[float, TagWrite]] = []
        self._past: deque[tuple[float, dict[str, float | None]]] = deque()
        watched = [control.node for control in model.controls]
        watched += [each.node for rule in model.rules for group in rule.premises for each in group]
        self._watched = {node for node in watched if node and node in model.junctions}
        self._solve()
        self._measure()
        self._report()

    def write(self, tag: str, value: float, command_id: str = "") -> None:
        """Send a value in the tag's unit to its PLC, which acts on it at its next scan."""
        point = self.points[tag]
        delay = self._delay(point.source)
        if point.expiry is not None and delay > point.expiry:
            if point.is_command:
                self.record(
                    Event(self.time, EventKind.REFUSED, tag, value, detail="it expired on its way")
                )
        elif math.isfinite(value):
            self._under_way.append((self.time + delay, TagWrite(tag, value, command_id)))
        else:
            self.record(Event(self.time, EventKind.REFUSED, tag, detail="it is not a number"))

    def advance(self, seconds: float) -> None:
        """Let time pass. The PLCs scan on the way, and the readings are new at the end."""
        end = self.time + seconds
        self._scan()
        while self.time < end:
            arrival = min((time for time, _ in self._under_way), default=end)
            until = min(end, self.time + LONGEST_SCAN, self.plc.next_start, arrival)
            for name, tank in self._model.tanks.items():
                inflow = self.water.demand(name) * (until - self.time)
                self.levels[name] = level_after(tank, self.levels[name], inflow)
            self.time = until
            self._solve()
            if until < end:
                self._measure()
                self._scan()
        self._measure()
        self._report()

    def begin(self, fault: Fault) -> None:
        is_burst = fault.kind is FaultKind.BURST
        value = self.pressure(fault.target) if is_burst else self._measured.get(fault.target)
        self._onsets[fault] = Onset(fault, self.time, value)
        self.record(Event(self.time, EventKind.FAULT, fault.target, detail=fault.kind))
        self._apply(fault)

    def end(self, fault: Fault) -> None:
        del self._onsets[fault]
        self.record(Event(self.time, EventKind.REPAIR, fault.target, detail=fault.kind))
        self._apply(fault)

    def has(self, kind: FaultKind, target: str | None) -> bool:
        return any(fault.kind is kind and fault.target == target for fault in self._onsets)

    def is_reachable(self, source: str | None) -> bool:
        return not any(fault.kind in OUTAGES and fault.target == source for fault in self._onsets)

    def pressure(self, node: str) -> float:
        """Return a node's pressure. A main that is cut off or under suction drains to zero."""
        pressure = self.water.head(node) - self._model.nodes[node].elevation
        return pressure if pressure > 0 else 0.0

    def _apply(self, fault: Fault) -> None:
        target = fault.target
        if fault.kind in HYDRAULIC:
            model = damaged(self._model, self._onsets.values())
            self._physics = make_physics(model, self._settings.physics)
            self._solve()
        elif fault.kind is FaultKind.PLC_RESTARTS:
            self.plc.power(self.time, target, on=not self.has(fault.kind, target))
        elif drive := self.plc.drives.get(target):
            drive.tripped = self.has(FaultKind.PUMP_TRIPS, target)
            drive.seized = self.has(FaultKind.PUMP_FAILS_TO_START, target)
            drive.selector = Selector.AUTO
            if self.has(FaultKind.SELECTOR_HAND, target):
                drive.selector = Selector.HAND
            if self.has(FaultKind.SELECTOR_OFF, target):
                drive.selector = Selector.OFF

    def _scan(self) -> None:
        arrived = [write for time, write in self._under_way if time <= self.time]
        self._under_way = [each for each in self._under_way if each[0] > self.time]
        self.plc.receive(
            self.time, [w for w in arrived if self.is_reachable(self.points[w.tag].source)]
        )
        heads = {node: self.water.head(node) for node in self._watched}
        known = {node: head for node, head in heads.items() if not math.isnan(head)}
        self.plc.decide(self.time, self._sensed_levels(), known)
        if self.plc.scan(self.time, self.levels):
            self._solve()

    def _sensed_levels(self) -> dict[str, float]:
        """Return the levels that the PLCs see.

        A wrong transmitter misleads them too. If one is dead, they go by a backup.
        """
        levels = dict(self.levels)
        for name, point in self.points.items():
            reading = self._measured.get(name)
            if point.quantity in _HEIGHTS and point.element in levels and reading is not None:
                base = self._model.tanks[point.element].elevation if point.quantity == "head" else 0
                levels[point.element] = reading * point.unit_size - base
        return levels

    def _solve(self) -> None:
        self.water = self._physics.solve(State(int(self.time), self.levels, links=self.plc.states))

    def _measure(self) -> None:
        draws = self._random.standard_normal(len(self.points)).tolist()
        measured: dict[str, float | None] = {}
        for (name, point), draw in zip(self.points.items(), draws, strict=True):
            if point.is_command:
                measured[name] = self.plc.value(point) / point.unit_size
            elif point.is_written:
                measured[name] = self.plc.registers[name]
            else:
                faults = [onset for fault, onset in self._onsets.items() if fault.target == name]
                truth, noise = self._truth(point), self._settings.noise
                measured[name] = measure(
                    point, truth=truth, draw=draw, noise=noise, faults=faults, time=self.time
                )
        self._measured = measured

    def _truth(self, point: Point) -> float:
        element = point.element or ""
        match point.quantity:
            case "level":
                return self.levels[element]
            case "pressure":
                return self.pressure(element)
            case "head" if element in self._model.reservoirs:
                return self.water.head(element)
            case "head":
                return self._model.nodes[element].elevation + self.pressure(element)
            case "flow":
                return self.water.flow(element)
            case "power":
                return self.water.power(element)
        return self.plc.value(point)

    def _report(self) -> None:
        """Update `readings`, with old values for a source whose connection is slow."""
        slow = {fault.target for fault in self._onsets if fault.kind is FaultKind.LINK_SLOW}
        self._past.append((self.time, self._measured))
        oldest_needed = self.time - max(map(self._delay, slow), default=0.0)
        while len(self._past) > 1 and self._past[1][0] <= oldest_needed:
            self._past.popleft()
        self.readings = dict(self._measured)
        for source in slow:
            sent_by = self.time - self._delay(source)
            past = reversed(self._past)
            sent = next((each for time, each in past if time <= sent_by), self._past[0][1])
            self.readings |= {n: sent[n] for n, p in self.points.items() if p.source == source}

    def _delay(self, source: str | None) -> float:
        return sum(
            f.size for f in self._onsets if (f.kind, f.target) == (FaultKind.LINK_SLOW, source)
        )
