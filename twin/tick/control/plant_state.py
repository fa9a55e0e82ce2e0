"""What control decides from. It is fixed before the first decision of a tick."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from solver import Simulator
from twin.site import Site
from twin.site.limits import Limits
from twin.site.tag_map import HeartbeatGroup, TagMap
from twin.tick.estimate import Estimate
from twin.tick.feedback import Position
from twin.tick.state.alarms import Alarm
from twin.tick.telemetry import Telemetry


@dataclass(frozen=True, slots=True)
class PlantState:
    site: Site
    tag_map: TagMap
    limits: Limits
    simulator: Simulator  # It tries a switch before the switch is made.
    now: float
    telemetry: Telemetry
    positions: Mapping[str, Position]
    estimate: Estimate | None
    alarms: Sequence[Alarm]  # The list as it stood before this tick's findings.
    inhibit: str | None  # Why this tick may command nothing at all, if that is so.
    heartbeat_faults: Mapping[HeartbeatGroup, str | None]  # What keeps each from beating.

    def can_decide(self, link: str) -> bool:
        """Whether the network is solved, and every input of the link's controls is good."""
        link_tags = self.tag_map.links[link]
        return self.estimate is not None and not self.telemetry.unusable_input(link_tags)
