"""Runs the demo town with a few tags that are set up by hand."""

from connectors import TagSettings
from simulators import TOWN, Event, EventKind, Plant, PlantSettings, Point
from solver import read_inp

MODEL = read_inp(TOWN)
EXACT = {"mismatch": 0, "noise": 0}


def point(name, quantity, element, source="plc", unit_size=1.0, covers=(), **wiring):
    address = f"nsu=urn:test;s={name}" if source == "plc" else name
    wiring = TagSettings(**{"address": address} | wiring)
    return name, Point(
        quantity, element, unit_size=unit_size, source=source, wiring=wiring, covers=covers
    )


def town_points(source="plc"):
    return dict(
        [
            point("ridge", "level", "Ridge", source),
            point("tower", "level", "Tower", source),
            point("running", "status", "Booster", source),
            point("speed", "speed", "Booster", source),
            point("flow", "flow", "Booster", source, unit_size=0.001),
            point("remote", "remote", "Booster", source),
            point("fault", "fault", "Booster", source),
            point("run", "run_command", "Booster", source),
            point("set_speed", "speed_command", "Booster", source),
            point("beat", "heartbeat", None, source, covers=("Booster",)),
        ]
    )


class Rig:
    def __init__(self, points=None, model=MODEL, **settings):
        self.events: list[Event] = []
        points = town_points() if points is None else points
        self.plant = Plant(model, points, PlantSettings(**EXACT | settings), self.events.append)
        self._beats = 0

    def supervise(self, seconds, step=10):
        """Let time pass with the heartbeat changing."""
        for _ in range(round(seconds / step)):
            self._beats += 1
            self.plant.write("beat", self._beats)
            self.plant.advance(step)

    def switches(self, link="Booster"):
        kinds = (EventKind.STARTED, EventKind.STOPPED)
        return [(e.kind, e.detail) for e in self.events if e.subject == link and e.kind in kinds]

    def refusals(self):
        return [event.detail for event in self.events if event.kind is EventKind.REFUSED]
