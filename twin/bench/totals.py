"""The running totals of a demo, for its summary."""

from collections import Counter

from simulators import Event, EventKind, Plant
from simulators.plc import BY_COMMAND
from solver import HOUR, Model
from twin.tick import Tick


class DemoTotals:
    """What the plant has done so far, and the alarms. It takes no more memory as time passes."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.simulated_seconds = self.real_seconds = 0.0
        self.lowest_levels = {name: tank.initial_level for name, tank in model.tanks.items()}
        self.highest_levels = dict(self.lowest_levels)
        self.starts: Counter[str] = Counter()
        self.run_hours = dict.fromkeys(model.pumps, 0.0)
        self.kwh = dict.fromkeys(model.pumps, 0.0)
        self.commanded_switches = 0
        self.other_switches: Counter[str] = Counter()  # They are counted by their cause.
        self.fallbacks = 0  # This counts the times that a link fell back to its PLC's logic.
        self.alarms: Counter[str] = Counter()  # They are counted by their kind.

    def add_event(self, event: Event) -> None:
        """Count an event of the plant."""
        if event.kind in (EventKind.STARTED, EventKind.STOPPED, EventKind.ADJUSTED):
            if event.detail == BY_COMMAND:
                self.commanded_switches += 1
            else:
                self.other_switches[event.detail] += 1
        self.starts[event.subject] += event.kind is EventKind.STARTED
        self.fallbacks += event.kind is EventKind.FALLBACK

    def add_tick(self, plant: Plant, tick: Tick, *, real_seconds: float) -> None:
        """Add the time since the last tick. `real_seconds` is counted from the demo's start."""
        hours = (plant.time - self.simulated_seconds) / HOUR
        self.simulated_seconds, self.real_seconds = plant.time, real_seconds
        for tank, level in plant.levels.items():
            self.lowest_levels[tank] = min(self.lowest_levels[tank], level)
            self.highest_levels[tank] = max(self.highest_levels[tank], level)
        for pump in self.run_hours:
            if plant.plc.drives[pump].is_on:
                self.run_hours[pump] += hours
                self.kwh[pump] += hours * plant.water.power(pump) / 1000
        self.alarms.update(e.details["alarm_kind"] for e in tick.events if e.kind == "alarm_raised")
