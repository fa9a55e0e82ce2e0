"""The last step of a tick: passes alarms on to the plant, on warning tags and on an MQTT topic."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from twin.site import Mode, Quantity, Site
from twin.site.alarm_kinds import PUMP_WARNINGS, TANK_WARNINGS
from twin.site.wall_clock import iso_time
from twin.text import Document
from twin.tick.alarms.documents import alarm_document
from twin.tick.alarms.finding import Findings
from twin.tick.state.alarms import Alarm, AlarmKey
from twin.tick.state.memory import SentWarning
from twin.tick.state.messages import JournalEntry, Write, is_connected
from twin.tick.telemetry import Telemetry

# The seconds after which a refused warning is sent again. Every attempt is journalled, so a tag
# that always refuses must not be tried at each tick. A minute is a judgement.
RETRY_AFTER = 60.0
TOPIC = "#"  # This stands for the warnings' topic where tags are named. No tag has this name.

_ALARM_KINDS = {
    Quantity.HEAD_WARNING: "pump_cannot_deliver_head",
    Quantity.FLOW_WARNING: "pump_exceeds_max_flow",
    Quantity.EMPTY_WARNING: "tank_will_empty",
    Quantity.OVERFLOW_WARNING: "tank_will_overflow",
}


class WarningResult(NamedTuple):
    sent: dict[str, SentWarning]
    writes: list[Write]
    publication: Document | None
    events: list[JournalEntry]


class PlantWarnings:
    def __init__(self, site: Site) -> None:
        self._site = site
        tags = {} if site.mode is Mode.MONITOR else site.tags
        self._alarm_of_tag = {
            name: AlarmKey(_ALARM_KINDS[tag.quantity], tag.element or "")
            for name, tag in tags.items()
            if tag.quantity in _ALARM_KINDS
        }
        # These tags are set while any alarm stands at their element.
        self._element_of_tag = {
            name: tag.element
            for name, tag in tags.items()
            if tag.quantity is Quantity.ALARM_WARNING
        }

    def update(
        self,
        telemetry: Telemetry,
        alarms: Sequence[Alarm],
        findings: Findings,
        sent: Mapping[str, SentWarning],
        *,
        is_solved: bool,
        journal_failure: str,
    ) -> WarningResult:
        """Work out what the plant has not been told yet."""
        result = WarningResult(sent=dict(sent), writes=[], publication=None, events=[])
        if journal_failure:
            return result
        now = telemetry.time.now
        for name, value in self._tag_values(alarms, findings).items():
            if news := _news(telemetry, self._site.tags[name].source, str(value), sent.get(name)):
                result.sent[name] = news
                result.writes.append(Write(name, float(value)))
                message = f"{name} is set to {value}"
                result.events.append(
                    JournalEntry(now, "warning_written", name, message, {"value": value})
                )
        # Before the first solve, an empty list would mean only that nothing has been looked at.
        if (settings := self._site.warnings) is None or not (is_solved or alarms):
            return result
        content = str([(alarm.id, alarm.state.value, alarm.priority.value) for alarm in alarms])
        if (news := _news(telemetry, settings.source, content, sent.get(TOPIC))) is None:
            return result
        result.sent[TOPIC], publication = news, self._publication(alarms, now)
        message = f"{sum(alarm.active for alarm in alarms)} standing, published on {settings.topic}"
        details = {"warnings": publication["warnings"]}
        result.events.append(
            JournalEntry(now, "warnings_published", settings.topic, message, details)
        )
        return result._replace(publication=publication)

    def _tag_values(self, alarms: Sequence[Alarm], findings: Findings) -> dict[str, int]:
        """A tag follows its alarm's condition. Acknowledging and shelving do not change it."""
        standing = {alarm.key: alarm for alarm in alarms if alarm.active}
        # A tag is left as it is while its condition is not known, or is in its on-delay.
        values = {
            name: int(key in standing)
            for name, key in self._alarm_of_tag.items()
            if key in standing or key not in findings
        }
        places = {place for alarm in standing.values() for place in (alarm.node, alarm.link)}
        return values | {name: int(each in places) for name, each in self._element_of_tag.items()}

    def _publication(self, alarms: Sequence[Alarm], now: float) -> Document:
        site = self._site
        return {
            "version": 1,
            "time": iso_time(site, now),
            "warnings": [
                {"kind": alarm.kind, "element": alarm.subject, "since": iso_time(site, alarm.since)}
                for alarm in alarms
                if alarm.active and (alarm.kind in PUMP_WARNINGS or alarm.kind in TANK_WARNINGS)
            ],
            "alarms": [alarm_document(site, alarm) for alarm in alarms],
        }


def _news(
    telemetry: Telemetry, source: str | None, content: str, last: SentWarning | None
) -> SentWarning | None:
    """Return what to remember if `content` must be sent now, or else None.

    It is sent again on each new connection, since the PLC or broker may have restarted.
    """
    if not is_connected(telemetry.sources, source):
        return None
    health = telemetry.sources.get(source or "")
    news = SentWarning(content, connection=health.connections if health else 0)
    if last is None or (last.content, last.connection) != (news.content, news.connection):
        return news
    is_retry_due = last.failed_at is not None and telemetry.time.now >= last.failed_at + RETRY_AFTER
    return news if is_retry_due else None
