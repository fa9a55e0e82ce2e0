"""Describes an alarm for other systems, in the same way over HTTP, MQTT and OPC UA."""

from dataclasses import asdict
from typing import Any

from twin.site import Site
from twin.site.wall_clock import iso_time
from twin.tick.state.alarms import Alarm

_TIMES = ("since", "raised", "due", "returned", "shelved_until")


def alarm_document(site: Site, alarm: Alarm) -> dict[str, Any]:
    document = asdict(alarm)
    document |= {key: iso_time(site, document[key]) for key in _TIMES if document[key] is not None}
    return document | {key: getattr(alarm, key) for key in ("check", "active", "acknowledged")}
