"""What one tick finds wrong, before any delay has made an alarm of it."""

from typing import NamedTuple

from twin.site import Site
from twin.tick.state.alarms import AlarmKey


class Finding(NamedTuple):
    """Whatever is not found at all is in order."""

    kind: str
    subject: str
    message: str | None  # None if it cannot be judged now, so that its alarm stays as it is.
    node: str | None = None
    link: str | None = None
    cause: str = ""
    since: float | None = None  # If it is known to have begun before it was found.
    due: float | None = None
    is_urgent: bool = False  # Its priority is one step higher.

    @property
    def key(self) -> AlarmKey:
        return AlarmKey(self.kind, self.subject, self.cause)


Findings = dict[AlarmKey, Finding]


def place_of(site: Site, tag: str) -> tuple[str | None, str | None]:
    """A tag's node and its link, of which it has one."""
    element = site.tags[tag].element
    is_at_node = site.tags[tag].quantity in ("level", "pressure", "head")
    return (element, None) if is_at_node else (None, element)
