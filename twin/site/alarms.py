"""Defines the site file's keys for alarms, and for notifying people of them."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator, StrictBool

from connectors import Duration, SettingsError
from connectors.settings import Period, Secret, Settings
from solver import suggest
from twin.site.alarm_kinds import KINDS, Priority


def _is_a_kind(kind: str) -> str:
    if kind not in KINDS:
        remedy = suggest(kind, KINDS, f"use one of {', '.join(KINDS)}")
        raise SettingsError(f"there is no kind of alarm {kind!r}", remedy=remedy)
    return kind


AlarmKind = Annotated[str, AfterValidator(_is_a_kind)]


class AlarmRule(NamedTuple):
    """The settings that apply to one kind of alarm, with the defaults filled in."""

    enabled: bool
    priority: Priority
    on_delay: float
    off_delay: float


class AlarmSettings(Settings):
    """A site's changes to the defaults of one kind of alarm."""

    enabled: StrictBool = True
    priority: Priority | None = None
    on_delay: Duration | None = None
    off_delay: Duration | None = None

    def rule(self, kind: str) -> AlarmRule:
        default = KINDS[kind]
        return AlarmRule(
            enabled=self.enabled,
            priority=self.priority or default.priority,
            on_delay=default.on_delay if self.on_delay is None else self.on_delay,
            off_delay=default.off_delay if self.off_delay is None else self.off_delay,
        )


class Recipient(Settings):
    """Someone who is told of alarms, and when."""

    url: Secret  # An Apprise URL holds its password or token.
    priority: Priority = Priority.MEDIUM
    after: Duration = 0.0
    repeat: Period | None = None
