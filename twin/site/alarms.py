"""The site file's keys for alarms, and for telling people of them."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator, StrictBool

from connectors import Duration
from connectors.settings import Period, Secret, Settings
from solver import suggest
from twin.site.alarm_kinds import KINDS, Priority


def _is_a_kind(kind: str) -> str:
    if kind not in KINDS:
        remedy = suggest(kind, KINDS, f"use one of {', '.join(KINDS)}")
        raise ValueError(f"there is no kind of alarm {kind!r}; {remedy}")
    return kind


AlarmKind = Annotated[str, AfterValidator(_is_a_kind)]


class AlarmRule(NamedTuple):
    enabled: bool
    priority: Priority
    on_delay: float
    off_delay: float


class AlarmSettings(Settings):
    """What a site changes of one kind's defaults."""

    enabled: StrictBool = True
    priority: Priority | None = None
    on_delay: Duration | None = None
    off_delay: Duration | None = None

    def rule(self, kind: str) -> AlarmRule:
        usual = KINDS[kind]
        return AlarmRule(
            self.enabled,
            self.priority or usual.priority,
            usual.on_delay if self.on_delay is None else self.on_delay,
            usual.off_delay if self.off_delay is None else self.off_delay,
        )


class Recipient(Settings):
    url: Secret  # An Apprise URL holds its password or token.
    priority: Priority = Priority.MEDIUM
    after: Duration = 0.0
    repeat: Period | None = None
