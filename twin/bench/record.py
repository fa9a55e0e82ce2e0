"""What a rehearsal leaves behind: the plant's truth at each tick, beside what the twin said."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from simulators import Event, Plant
from solver import HOUR, Model
from twin.planning.tariff import priced, prices
from twin.site import Quantity, Site
from twin.tick import Tick
from twin.tick.state import messages

Nodes = tuple[str, ...]
CUSTOMERS: Nodes = ()  # Stands for every junction with a demand.


def _series() -> "array[float]":
    return array("d")


@dataclass(slots=True)
class Extreme:
    """At each tick, the lowest or the highest pressure among some nodes, and where it was."""

    pressures: "array[float]" = field(default_factory=_series)
    nodes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class AlarmSpell:
    kind: str
    subject: str
    message: str
    raised: float
    cleared: float | None


class Record:
    """Times are seconds from the start, and all else is SI."""

    def __init__(self, site: Site, start: float, watched: Iterable[Nodes]) -> None:
        model = self.model = site.model
        self.times = _series()
        self.levels = {tank: _series() for tank in model.tanks}
        self.levels_read = {tank: _series() for tank in model.tanks}  # NaN if the twin had none.
        self.positions: dict[str, array[float]] = {}  # 0 when off; a pump's speed, or 1.
        self.supervised: dict[str, array[float]] = {}  # 1 while the twin's commands run the link.
        self.plant_events: list[Event] = []
        self.twin_events: list[messages.Event] = []
        self.cost = self.lifted = 0.0  # Of the pumps' energy; and their work, in m³·m.
        self.under_controls: Record | None = None  # The same run with no plan, if that is asked.
        self._start, self._priced, self._peak = start, priced(model), 0.0
        self._level_tags = {
            tag.element: name for name, tag in site.tags.items() if tag.quantity is Quantity.LEVEL
        }
        self._names = list(model.nodes)
        index = {name: number for number, name in enumerate(self._names)}
        self._watched = {
            nodes: np.array([index[node] for node in nodes or customers(model)])
            for nodes in (CUSTOMERS, *watched)
        }
        self.lowest = {nodes: Extreme() for nodes in self._watched}
        self.highest = {nodes: Extreme() for nodes in self._watched}

    def add(self, plant: Plant, tick: Tick | None) -> None:
        if self.times:
            self._add_energy(plant, self.times[-1])
        self.times.append(plant.time)
        read = tick.readings.values if tick else {}
        for tank, level in plant.levels.items():
            self.levels[tank].append(level)
            self.levels_read[tank].append(read.get(self._level_tags.get(tank, ""), np.nan))
        for name, drive in plant.plc.drives.items():
            self.positions.setdefault(name, _series()).append(drive.position)
            self.supervised.setdefault(name, _series()).append(drive.obeys_commands)
        pressures = np.fmax(plant.water.pressures, 0)  # A main that is cut off has drained.
        for nodes, indexes in self._watched.items():
            among = pressures[indexes]
            for extremes, at in ((self.lowest, among.argmin()), (self.highest, among.argmax())):
                extremes[nodes].pressures.append(among[at])
                extremes[nodes].nodes.append(self._names[indexes[at]])
        for event in tick.events if tick else ():
            time = round(event.time - self._start, 3)
            self.twin_events.append(
                messages.Event(time, event.kind, event.subject, event.message, event.details)
            )

    def _add_energy(self, plant: Plant, since: float) -> None:
        """Commands act at the start of a tick, so the state at its end is the one that held."""
        water, seconds, total = plant.water, plant.time - since, 0.0
        for name, pump in self._priced.pumps.items():
            if kilowatts := water.power(name) / 1000:
                total += kilowatts
                self.cost += (
                    kilowatts * seconds / HOUR * prices(self._priced, pump, int(since), 1)[0][1]
                )
                lift = water.head(pump.end) - water.head(pump.start)
                self.lifted += abs(water.flow(name) * lift) * seconds
        self.cost += self.model.energy.demand_charge * max(total - self._peak, 0)
        self._peak = max(self._peak, total)

    def alarms(self) -> Iterator[AlarmSpell]:
        events = self.twin_events
        cleared = {e.details["alarm"]: e.time for e in events if e.kind == "alarm_cleared"}
        for event in events:
            if event.kind == "alarm_raised":
                kind, until = event.details["alarm_kind"], cleared.get(event.details["alarm"])
                yield AlarmSpell(kind, event.subject, event.message, event.time, until)


def customers(model: Model) -> list[str]:
    return list(model.customers or model.junctions or model.nodes)


def elapsed(seconds: float) -> str:
    """Hours, minutes and seconds from the start, such as 26:05:00."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
