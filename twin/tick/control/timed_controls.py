"""Finds when the timed controls of each link are due, on the site's wall clock.

Times here are wall seconds, which jump when the clocks change. The wall mark is the latest that
the wall clock has read. A timed control fires only after the mark, so that it fires once in the
hour that comes twice, and once after an hour that is skipped.
"""

from typing import NamedTuple

from solver import DAY, Variable
from twin.site.tag_map import LinkTags, TagMap, premises_of
from twin.site.wall_clock import model_origin, repeated_seconds

# A clock that is set back by fewer seconds only repeats a moment, which is not worth switching a
# pump for. A minute covers the corrections that time synchronisation makes. It is a judgement.
SMALL_STEP = 60


class _Instant(NamedTuple):
    seconds: int
    is_daily: bool  # If so, it counts from midnight, and otherwise from the model's start.


class TimedControls:
    def __init__(self, tag_map: TagMap) -> None:
        self._site = tag_map.site
        self._origin = model_origin(tag_map.site)
        self._instants = {name: _instants(each) for name, each in tag_map.links.items()}

    def due(self, link: str, since: int, wall: int) -> list[int]:
        """Return when the link's timed controls last fired, after `since` and up to `wall`.

        The newest comes first, because after an outage only the last decision counts.
        """
        clocktime = wall - self._origin + self._site.model.times.start_clocktime
        latest = (
            wall - (clocktime - seconds) % DAY if is_daily else self._origin + seconds
            for seconds, is_daily in self._instants[link]
        )
        return sorted((instant for instant in latest if since < instant <= wall), reverse=True)

    def is_set_back(self, mark: int, wall: int, now: float) -> bool:
        """Whether the clock is behind the mark for another reason than the end of summer time."""
        return mark - wall > repeated_seconds(self._site, now)

    def owed_after_set_back(
        self, link: str, owed_since: int | None, mark: int, wall: int
    ) -> int | None:
        """Return the time after which a link's controls are owed, once the clock is set back.

        The controls that lie ahead of the new time fire again, and the last one before it holds.
        """
        before, after = (self.due(link, time - DAY, time)[:1] for time in (mark, wall))
        is_another = [each % DAY for each in before] != [each % DAY for each in after]
        if after and is_another and mark - wall > SMALL_STEP:
            return after[0] - 1
        return None if owed_since is None else owed_since + wall - mark


def _instants(link_tags: LinkTags) -> set[_Instant]:
    return {
        _Instant(int(premise.value), is_daily=premise.variable is Variable.CLOCKTIME)
        for cause in link_tags.causes
        for premise in premises_of(cause)
        if premise.variable in (Variable.TIME, Variable.CLOCKTIME) and premise.relation == "="
    }
