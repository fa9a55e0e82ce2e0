"""What the twin tells the plant besides commands and heartbeats: its warnings."""

from dataclasses import replace
from typing import Any

from twin.site import Mode, Quantity
from twin.site.alarm_kinds import PUMP_WARNINGS, TANK_WARNINGS
from twin.site.tag_map import TagMap
from twin.site.wall_clock import iso_time
from twin.tick.alarms.documents import alarm_document
from twin.tick.alarms.finding import Findings
from twin.tick.context import Scene
from twin.tick.state.alarms import AlarmKey
from twin.tick.state.memory import SentWarning
from twin.tick.state.messages import Write

RETRY_AFTER = 60.0
TOPIC = "#"  # Stands for the warnings' topic among the tags that were told something.

_ALARM_KINDS = {
    Quantity.HEAD_WARNING: "pump_cannot_deliver_head",
    Quantity.FLOW_WARNING: "pump_exceeds_max_flow",
    Quantity.EMPTY_WARNING: "tank_will_empty",
    Quantity.OVERFLOW_WARNING: "tank_will_overflow",
}


class Signals:
    def __init__(self, tag_map: TagMap) -> None:
        site = tag_map.site
        tags = {} if site.mode is Mode.MONITOR else site.tags
        self._warnings = {
            name: AlarmKey(_ALARM_KINDS[tag.quantity], tag.element or "")
            for name, tag in tags.items()
            if tag.quantity in _ALARM_KINDS
        }
        self._summaries = {
            name: tag.element
            for name, tag in tags.items()
            if tag.quantity is Quantity.ALARM_WARNING
        }

    def write_warnings(self, scene: Scene, findings: Findings) -> None:
        """A tag follows its alarm's condition. Acknowledging and shelving do not change it."""
        standing = {alarm.key: alarm for alarm in scene.memory.alarms if alarm.active}
        values = {
            name: int(key in standing)
            for name, key in self._warnings.items()
            if key in standing or key not in findings  # Not while in doubt, or in its on-delay.
        }
        places = {place for alarm in standing.values() for place in (alarm.node, alarm.link)}
        values |= {name: int(element in places) for name, element in self._summaries.items()}
        for name, value in values.items():
            if _is_news(scene, name, scene.site.tags[name].source, str(value)):
                scene.record("warning_written", name, f"{name} is set to {value}", value=value)
                scene.writes.append(Write(name, float(value)))


def warnings_to_publish(scene: Scene) -> dict[str, Any] | None:
    site, alarms = scene.site, scene.memory.alarms
    # Before the first solve, an empty list would only mean that nothing has been looked at.
    if (settings := site.warnings) is None or not (scene.estimate or alarms):
        return None
    news = [(alarm.id, alarm.state.value, alarm.priority.value) for alarm in alarms]
    if not _is_news(scene, TOPIC, settings.source, str(news)):
        return None
    warnings = [
        {"kind": alarm.kind, "element": alarm.subject, "since": iso_time(site, alarm.since)}
        for alarm in alarms
        if alarm.active and (alarm.kind in PUMP_WARNINGS or alarm.kind in TANK_WARNINGS)
    ]
    message = f"{sum(alarm.active for alarm in alarms)} standing, published on {settings.topic}"
    scene.record("warnings_published", settings.topic, message, warnings=warnings)
    return {
        "version": 1,
        "time": iso_time(site, scene.now),
        "warnings": warnings,
        "alarms": [alarm_document(site, alarm) for alarm in alarms],
    }


def note_failure(scene: Scene, name: str) -> None:
    """Have a warning that did not arrive sent again, though not at every tick."""
    if told := scene.memory.told.get(name):
        scene.memory.told[name] = replace(told, failed_at=scene.now)


def _is_news(scene: Scene, name: str, source: str | None, content: str) -> bool:
    """A new connection may be to a PLC or broker that has restarted, and forgotten."""
    if scene.inputs.journal_failure or not scene.inputs.is_up(source):
        return False
    health = scene.inputs.sources.get(source or "")
    news, told = (
        SentWarning(content, health.connections if health else 0),
        scene.memory.told.get(name),
    )
    is_same = told is not None and (told.content, told.connection) == (content, news.connection)
    if told and is_same and (told.failed_at is None or scene.now < told.failed_at + RETRY_AFTER):
        return False
    scene.memory.told[name] = news
    return True
