"""Running totals of a demo, from the plant's own record. They do not grow with time."""

from collections import Counter

from simulators import Event, EventKind, Plant
from simulators.plc import BY_COMMAND
from solver import HOUR, Model
from twin.tick import Tick


class Tally:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.simulated = self.real = 0.0  # Seconds.
        self.lowest = {name: tank.initial_level for name, tank in model.tanks.items()}
        self.highest = dict(self.lowest)
        self.starts: Counter[str] = Counter()
        self.hours = dict.fromkeys(model.pumps, 0.0)
        self.kwh = dict.fromkeys(model.pumps, 0.0)
        self.switches: Counter[str] = Counter()  # By who made them.
        self.fallbacks = 0
        self.alarms: Counter[str] = Counter()

    @property
    def commanded(self) -> int:
        return self.switches[BY_COMMAND]

    def note(self, event: Event) -> None:
        if event.kind in (EventKind.STARTED, EventKind.STOPPED, EventKind.ADJUSTED):
            self.switches[event.detail] += 1
        self.starts[event.subject] += event.kind is EventKind.STARTED
        self.fallbacks += event.kind is EventKind.FALLBACK

    def add(self, plant: Plant, tick: Tick, real: float) -> None:
        hours, self.simulated, self.real = (plant.time - self.simulated) / HOUR, plant.time, real
        for tank, level in plant.levels.items():
            self.lowest[tank] = min(self.lowest[tank], level)
            self.highest[tank] = max(self.highest[tank], level)
        for pump in self.hours:
            if plant.plc.drives[pump].is_on:
                self.hours[pump] += hours
                self.kwh[pump] += hours * plant.water.power(pump) / 1000
        self.alarms.update(e.details["alarm_kind"] for e in tick.events if e.kind == "alarm_raised")
