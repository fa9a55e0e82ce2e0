"""A test station with a heartbeat, and ways to see who runs its pumps."""

from tests.twin.rig import LEVEL_CONTROLS, NO_LIMITS, Rig, pump_tags

BOTH = LEVEL_CONTROLS + "\n" + LEVEL_CONTROLS.partition("\n")[2].replace("LINK A", "LINK B")
# D lifts from the well to E, which lifts to the tower.
SERIES = (
    "[JUNCTIONS]\nBetween 0 0\n[CURVES]\nHalf 50 30\n[STATUS]\nD Closed\nE Closed\n"
    "[PUMPS]\nD Well Between HEAD Half\nE Between Out HEAD Half\n"
    + BOTH.replace("LINK A", "LINK D").replace("LINK B", "LINK E")
)
START_BOTH = {"D.run_command": 1, "E.run_command": 1}
STOP_BOTH = {"D.run_command": 0, "E.run_command": 0}
BOTH_RUNNING = {"D.status": 1, "E.status": 1}


class Station(Rig):
    """Its first tick is made, and ticks give only the commands."""

    def __init__(self, controls=LEVEL_CONTROLS, tags=(), first=None, **keys):
        tags = tags if isinstance(tags, dict) else {name: {} for name in tags}
        super().__init__(controls, {"heartbeat": {}} | tags, **keys)
        self.tick(first)

    def tick(self, values=None, **keys):
        writes = super().tick(values, **keys)
        return {tag: value for tag, value in writes.items() if tag.endswith("_command")}

    def run(self, seconds, values=None, step=10, **inputs) -> list[dict]:
        ticks = (self.tick(values, after=step, **inputs) for _ in range(round(seconds / step)))
        return [commands for commands in ticks if commands]

    def until_handed_back(self, values=None, step=10, most=7200) -> float:
        """Returns the seconds from the first tick with these values."""
        self.tick(values, after=step)
        began = self.now
        while self.is_beating:
            assert self.now - began < most, "the heartbeat goes on"
            self.tick(after=step)
        return self.now - began

    @property
    def is_beating(self) -> bool:
        return any(write.tag == "heartbeat" and write.value for write in self.last.writes)

    def master(self, link="A") -> str:
        return self.memory.links[link].master

    def alarm(self, kind):
        (alarm,) = (each for each in self.memory.alarms if each.active and each.kind == kind)
        return alarm


def in_series(first=None, **keys) -> Station:
    keys.setdefault("pumps", dict.fromkeys("DE", NO_LIMITS))
    tags = [*pump_tags("D"), *pump_tags("E")]
    return Station(SERIES, tags, first, without=pump_tags("A"), **keys)
