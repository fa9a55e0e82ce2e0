"""What one tick knows from the field: the time, the validated readings and the connections."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from connectors import LinkHealth
from twin.site import Site
from twin.site.readings import Readings, Sample
from twin.site.tag_map import LinkTags, TagMap
from twin.tick.state.messages import is_connected

# The seconds that sources have to connect and report after a start, before they are missed. It is
# a judgement: long enough for a secure handshake and a first subscription on a slow network.
START_UP = 10.0


@dataclass(frozen=True, slots=True)
class TickTime:
    """When a tick runs. Times are seconds since 1970."""

    now: float
    previous: float  # The time of the tick before, which may have been in an earlier run.
    started_at: float  # The time of this run's first tick.

    @property
    def running_for(self) -> float:
        return self.now - self.started_at

    @property
    def elapsed(self) -> float:
        """The seconds since the previous tick of this run."""
        return min(self.now - self.previous, self.running_for)

    @property
    def is_starting(self) -> bool:
        return self.running_for < START_UP


@dataclass(frozen=True, slots=True)
class Telemetry:
    """The result of validation. The later steps read it, and none changes it."""

    tag_map: TagMap
    time: TickTime
    readings: Readings
    samples: Mapping[str, Sample]  # The readings as they came, in each tag's own unit.
    sources: Mapping[str, LinkHealth]  # A source that is left out is taken to be connected.
    heartbeat_writes: Mapping[str, str | None]  # See `Inputs.heartbeats`.

    @property
    def site(self) -> Site:
        return self.tag_map.site

    def flag(self, tag: str | None) -> bool | None:
        """Return a tag's reading as true or false, or None if there is no good reading."""
        value = self.readings.values.get(tag or "")
        return None if value is None else value != 0

    def is_tripped_or_local(self, link: str) -> bool:
        link_tags = self.tag_map.links[link]
        return bool(self.flag(link_tags.fault)) or self.flag(link_tags.remote) is False

    def unusable_input(self, link_tags: LinkTags) -> str | None:
        """Say which input of a link cannot be used now, so that nothing is decided about it."""
        return self._first_bad_input(link_tags, excused=())

    def lost_input(self, link_tags: LinkTags) -> str | None:
        """Say which input of a link is lost, so that its PLC must take over.

        A reading that has just jumped is unusable, but not lost. Handing the link back for it
        would be wrong, because the PLC would act on the jump.
        """
        return self._first_bad_input(link_tags, excused=self.readings.jumps)

    def _first_bad_input(self, link_tags: LinkTags, excused: Collection[str]) -> str | None:
        if link_tags.lacks:
            return f"no tag gives {link_tags.lacks[0]}"
        if faults := self.readings.faults:
            for tag in link_tags.inputs:
                if tag in faults and tag not in excused:
                    return f"{tag} cannot be used: {faults[tag]}"
        return None

    def disconnection(self, tags: Iterable[str]) -> str | None:
        """Say which source of these tags is not connected, if any is not."""
        for tag in tags:
            if not is_connected(self.sources, source := self.site.tags[tag].source):
                return f"{source} is not connected"
        return None

    def heartbeat_failure(self, tag: str) -> str | None:
        """Say why the last write of a heartbeat failed, if it did."""
        reason = self.heartbeat_writes.get(tag)
        return f"{tag} cannot be written: {reason}" if reason else None

    def is_heartbeat_unanswered(self, tag: str) -> bool:
        """Whether no write of a heartbeat has been answered since it last stood still."""
        return self.heartbeat_writes.get(tag, "") is None
