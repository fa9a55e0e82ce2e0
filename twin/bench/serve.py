"""Runs the plant by itself, for any SCADA system or controller to connect to."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from urllib.parse import urlsplit

from connectors import MqttSettings, OpcUaSettings
from simulators import Event, PlantSettings
from simulators.field import Field, ListenError
from twin.bench.plant_builder import Sources, make_plant, simulated_sources
from twin.bench.real_time import stop_on_signals, timed_steps
from twin.errors import ErrorKind, InputError
from twin.site import Site
from twin.site.wall_clock import local_time, model_origin, wall_seconds

# These three are in real seconds, and are judgements. The plant is scanned several times in each
# of the twin's default ticks. A broker that is running answers well within the timeout.
_SCAN_INTERVAL = 0.2
_BROKER_TIMEOUT = 10.0
_BROKER_POLL_INTERVAL = 0.02

# The ports that IANA has registered for these protocols.
_DEFAULT_PORTS = {"opc.tcp": 4840, "mqtt": 1883, "mqtts": 8883}


def sources_to_serve(site: Site, host: str, broker: MqttSettings | None) -> Sources:
    """Return the site's sources with their own ports, but on `host`.

    The site's hosts are never used, since they may be those of the real plant. If `broker` is
    given, it takes the place of every MQTT source.
    """
    ports = {}
    for name, source in site.sources.items():
        is_secured = (
            source.security != "none" if isinstance(source, OpcUaSettings) else source.encrypted
        )
        if is_secured or source.username:
            raise InputError(
                "the simulated plant has no security and no logins",
                remedy="use a copy of the site file without them",
                keys=("sources", name),
                kind=ErrorKind.CONFLICT,
            )
        url = urlsplit(source.url)
        ports[name] = url.port or _DEFAULT_PORTS[url.scheme]
    return {
        name: broker if broker and isinstance(source, MqttSettings) else source
        for name, source in simulated_sources(site, host, ports).items()
    }


async def serve(
    site: Site,
    settings: PlantSettings,
    *,
    host: str,
    broker: MqttSettings | None,
    speed: float,
    duration: float,
    on_serving: Callable[[Sources], None],
    on_event: Callable[[datetime, Event], None],
) -> None:
    """Serve the site's tags until `duration` is over or a signal arrives.

    `on_serving` is called once every source is up. `on_event` is given each of the plant's events,
    with its local time.
    """
    sources = sources_to_serve(site, host, broker)
    stopping = stop_on_signals()
    # Demands follow the wall clock, because a twin that runs beside the plant assumes they do.
    start_time = max(wall_seconds(site, time.time()) - model_origin(site), 0)
    offset = time.time() - start_time
    # The watchdog must last as long in real time at any speed, as a supervisor's heartbeat does.
    settings = replace(settings, start_time=start_time, watchdog=site.watchdog * speed)
    plant = make_plant(
        site, settings, lambda event: on_event(local_time(site, offset + event.time), event)
    )
    steps = timed_steps(_SCAN_INTERVAL * speed, speed=speed, duration=duration, stopping=stopping)
    try:
        async with Field(plant, sources, [broker.url] if broker else []) as field:
            await _wait_for_brokers(field, stopping)
            on_serving(sources)
            async for step in steps:
                plant.advance(step)
                await field.publish()
    except ListenError as error:
        raise InputError(
            str(error),
            remedy="change the source's port, or name a running broker with --broker",
            kind=ErrorKind.UNAVAILABLE,
        ) from None


async def _wait_for_brokers(field: Field, stopping: asyncio.Event) -> None:
    deadline = time.monotonic() + _BROKER_TIMEOUT
    for url, devices in field.devices.items():
        while not (devices.is_connected or stopping.is_set()):
            if time.monotonic() > deadline:
                raise InputError(
                    f"cannot reach {url} ({devices.failure})",
                    remedy="start that broker",
                    kind=ErrorKind.UNAVAILABLE,
                )
            await asyncio.sleep(_BROKER_POLL_INTERVAL)
