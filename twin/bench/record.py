"""Records a rehearsal: the plant's true state at each tick, and what the twin read and did."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from simulators import Event, Plant
from solver import HOUR, Model
from twin.planning.tariff import price_at, priced
from twin.site import Quantity, Site
from twin.tick import Tick
from twin.tick.state import messages

Nodes = tuple[str, ...]
CUSTOMERS: Nodes = ()  # An empty group of nodes stands for every junction with a demand.


def _series() -> "array[float]":
    return array("d")


@dataclass(slots=True)
class PressureExtreme:
    """The lowest or the highest pressure among some nodes at each tick, and where it was."""

    pressures: "array[float]" = field(default_factory=_series)
    nodes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class AlarmPeriod:
    """One alarm, from when it was raised until it cleared, if it did."""

    kind: str
    subject: str
    message: str
    raised: float
    cleared: float | None


class RehearsalRecord:
    """The series and events of one run. Times are seconds from its start, and all else is SI.

    `start` is the start of the run on the twin's clock. `watched` has the groups of nodes whose
    lowest and highest pressures are kept, besides those of the customers.
    """

    def __init__(self, site: Site, start: float, watched: Iterable[Nodes]) -> None:
        model = self.model = site.model
        self.times = _series()
        self.levels = {tank: _series() for tank in model.tanks}
        # These are the levels that the twin read, with NaN where it had no reading.
        self.levels_read = {tank: _series() for tank in model.tanks}
        # A link's position is 0 when it is off. Otherwise it is a pump's speed, or 1.
        self.positions: dict[str, array[float]] = {}
        # This is 1 while a link obeys the twin's commands, and 0 while its PLC runs it.
        self.supervised: dict[str, array[float]] = {}
        self.plant_events: list[Event] = []
        self.twin_events: list[messages.JournalEntry] = []
        self.cost = 0.0  # This is what the pumps' energy has cost, with the demand charge.
        self.lifted = 0.0  # This is the volume pumped times the head gained, in m³·m.
        # The same run is made again with no plan, if the scenario expects a saving.
        self.under_controls: RehearsalRecord | None = None
        self._start, self._priced, self._peak_kilowatts = start, priced(model), 0.0
        self._level_tags = {
            tag.element: name for name, tag in site.tags.items() if tag.quantity is Quantity.LEVEL
        }
        self._names = list(model.nodes)
        index = {name: number for number, name in enumerate(self._names)}
        self._watched = {
            nodes: np.array([index[node] for node in nodes or _customers(model)])
            for nodes in (CUSTOMERS, *watched)
        }
        self.lowest = {nodes: PressureExtreme() for nodes in self._watched}
        self.highest = {nodes: PressureExtreme() for nodes in self._watched}

    def add(self, plant: Plant, tick: Tick | None) -> None:
        """Append the present state. `tick` is None while the twin is down."""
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
            self.twin_events.append(replace(event, time=round(event.time - self._start, 3)))

    def _add_energy(self, plant: Plant, since: float) -> None:
        """Add the pumps' cost and work since the last tick.

        Commands act at the start of that interval, so the present state is taken for all of it.
        """
        water, seconds, total = plant.water, plant.time - since, 0.0
        for name, pump in self._priced.pumps.items():
            if kilowatts := water.power(name) / 1000:
                total += kilowatts
                self.cost += kilowatts * seconds / HOUR * price_at(self._priced, pump, int(since))
                lift = water.head(pump.end) - water.head(pump.start)
                self.lifted += abs(water.flow(name) * lift) * seconds
        self.cost += self.model.energy.demand_charge * max(total - self._peak_kilowatts, 0)
        self._peak_kilowatts = max(self._peak_kilowatts, total)

    def alarms(self) -> Iterator[AlarmPeriod]:
        """Yield every alarm of the run, in the order in which they were raised."""
        events = self.twin_events
        cleared = {e.details["alarm"]: e.time for e in events if e.kind == "alarm_cleared"}
        for event in events:
            if event.kind == "alarm_raised":
                yield AlarmPeriod(
                    kind=event.details["alarm_kind"],
                    subject=event.subject,
                    message=event.message,
                    raised=event.time,
                    cleared=cleared.get(event.details["alarm"]),
                )


def _customers(model: Model) -> list[str]:
    """Return the junctions with a demand, or other nodes if the model has no such junction."""
    return list(model.customers or model.junctions or model.nodes)


def elapsed(seconds: float) -> str:
    """Return a time from the start as hours, minutes and seconds, such as "26:05:00"."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
