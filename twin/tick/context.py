"""The working state of one tick, which its steps read and add to."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from solver import Simulator, Snapshot, State, Status
from twin.estimation.fit import Fit
from twin.site import Site, Tag
from twin.site.readings import Readings
from twin.site.tag_map import LinkTags, TagMap
from twin.tick.state.control import HandBack
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Event, Inputs, Write

START_UP = 10.0  # Seconds that sources are given to connect and report, before they are missed.


class Position(NamedTuple):
    """What a link's feedback says. None is not known."""

    on: bool | None
    value: float | None
    switched: bool = False  # Seen to change since the last tick.


@dataclass(frozen=True, slots=True)
class Estimate:
    """The network now: what was imposed on the solver, and what it made of that."""

    state: State
    snapshot: Snapshot
    heads: dict[str, float]  # These two are the measured ones.
    flows: dict[str, float]
    unknown_tanks: frozenset[str]  # With no good reading: the model carries their levels.
    unknown_links: frozenset[str]  # Taken as they were last seen.
    fit: Fit  # Zones' demands, and the uncertainty of every value.

    def value_of(self, tag: Tag) -> float:
        """The twin's own value, in SI, for what a tag measures; NaN if it has none."""
        snapshot, element = self.snapshot, tag.element or ""
        match tag.quantity:
            case "level" | "pressure" | "head" if (
                element in self.unknown_tanks and self.fit.is_lost(element)
            ):
                return math.nan
            case "level" | "pressure" | "head" | "flow" | "power" | "setting":
                return float(getattr(snapshot, tag.quantity)(element))
            case "speed":
                return snapshot.setting(element)
            case "status":
                return float(snapshot.status(element) is not Status.CLOSED)
        return math.nan


def hand_backs(tag_map: TagMap, memory: Memory, link: str) -> list[HandBack]:
    """Those that stop the heartbeat of a link."""
    group = tag_map.group_of.get(link)
    found = (memory.links[name].hand_back for name in (group.members if group else ()))
    return [each for each in found if each]


@dataclass(slots=True)
class Scene:
    site: Site
    tag_map: TagMap
    simulator: Simulator
    inputs: Inputs
    now: float
    readings: Readings
    memory: Memory
    positions: dict[str, Position] = field(default_factory=dict)
    estimate: Estimate | None = None
    solve_failure: str = ""
    events: list[Event] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)

    @property
    def running_for(self) -> float:
        return 0.0 if self.memory.started_at is None else self.now - self.memory.started_at

    @property
    def elapsed(self) -> float:
        """Seconds since the last tick of this run."""
        return min(self.now - self.memory.time, self.running_for)

    @property
    def is_starting(self) -> bool:
        return self.running_for < START_UP

    def record(self, kind: str, subject: str, message: str, **details: Any) -> None:
        self.events.append(Event(self.now, kind, subject, message, details))

    def doubt(self, link_tags: LinkTags) -> str | None:
        """Why nothing can be decided about a link now, if that is so."""
        return self._fault_of(link_tags, ())

    def blindness(self, link_tags: LinkTags) -> str | None:
        """A doubt that will not pass in a moment. The PLC would act on a jump, so it is none."""
        return self._fault_of(link_tags, self.readings.jumps)

    def _fault_of(self, link_tags: LinkTags, excused: Collection[str]) -> str | None:
        if link_tags.lacks:
            return f"no tag gives {link_tags.lacks[0]}"
        if faults := self.readings.faults:
            for tag in link_tags.inputs:
                if tag in faults and tag not in excused:
                    return f"{tag} cannot be used: {faults[tag]}"
        return None

    def disconnection(self, tags: Iterable[str]) -> str | None:
        for tag in tags:
            if not self.inputs.is_up(source := self.site.tags[tag].source):
                return f"{source} is not connected"
        return None

    def is_tripped_or_local(self, link: str) -> bool:
        link_tags = self.tag_map.links[link]
        return bool(self.flag(link_tags.fault)) or self.flag(link_tags.remote) is False

    def is_handed_back(self, link: str) -> bool:
        """Whether the link is with its PLC by a hand-back, its own or that of one beside it."""
        return bool(hand_backs(self.tag_map, self.memory, link))

    def unhealthy(self) -> str | None:
        """Why this tick may command nothing at all, if that is so."""
        if self.inputs.journal_failure:
            return "the journal cannot be written"
        return None if self.estimate else "the network is not solved"

    def flag(self, tag: str | None) -> bool | None:
        value = self.readings.values.get(tag or "")
        return None if value is None else value != 0
