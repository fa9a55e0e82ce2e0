"""What one tick finds wrong, before any delay has made an alarm of it."""

from collections.abc import Mapping
from typing import NamedTuple

from twin.site import Site
from twin.tick.state.alarms import AlarmKey


class Finding(NamedTuple):
    """Something that is wrong or cannot be told. Whatever has no finding is in order."""

    kind: str
    subject: str
    message: str | None  # None means that it cannot be told now, so its alarm stays as it is.
    node: str | None = None
    link: str | None = None
    cause: str = ""
    since: float | None = None  # When it began, if that is known to be before it was found.
    due: float | None = None  # When a forecast event is expected, or an approval runs out.
    is_urgent: bool = False  # An urgent alarm's priority is one step higher.

    @property
    def key(self) -> AlarmKey:
        return AlarmKey(self.kind, self.subject, self.cause)


Findings = Mapping[AlarmKey, Finding]


def place_of(site: Site, name: str) -> tuple[str | None, str | None]:
    """Return a tag's node and its link. One of the two is None."""
    tag = site.tags[name]
    return (tag.node, None) if tag.node else (None, tag.element)
