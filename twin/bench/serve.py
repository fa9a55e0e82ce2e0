"""The plant by itself, for anyone's SCADA or controller to connect to."""

import asyncio
import sys
import time
from dataclasses import replace
from urllib.parse import urlsplit

from pydantic import ValidationError

from connectors import MqttSettings, OpcUaSettings
from simulators import Event, PlantSettings
from simulators.field import Field, ListenError
from twin.bench.pace import steps, stop_on_signals
from twin.bench.plant_builder import Sources, make_plant, simulated_sources
from twin.errors import InputError
from twin.site import Site
from twin.site.wall_clock import local_time, model_origin, wall_seconds
from twin.text import printable

SCAN = 0.2  # Real seconds.
_BROKER_PATIENCE = 10.0
_USUAL_PORTS = {"opc.tcp": 4840, "mqtt": 1883, "mqtts": 8883}


def outside_broker(url: str | None) -> MqttSettings | None:
    try:
        return None if url is None else MqttSettings(url=url)
    except ValidationError:
        raise InputError('--broker: write it like "mqtt://127.0.0.1:1883"') from None


def sources_to_serve(site: Site, host: str, broker: MqttSettings | None) -> Sources:
    """The site's ports on `host`. Its own hosts are never used: they may be the real plant's."""
    ports = {}
    for name, source in site.sources.items():
        is_secured = (
            source.security != "none" if isinstance(source, OpcUaSettings) else source.encrypted
        )
        if is_secured or source.username:
            raise InputError(
                f"sources.{name}: the simulated plant has no security and no logins; "
                "use a copy of the site file without them"
            )
        url = urlsplit(source.url)
        ports[name] = url.port or _USUAL_PORTS[url.scheme]
    return {
        name: broker if broker and isinstance(source, MqttSettings) else source
        for name, source in simulated_sources(site, host, ports).items()
    }


async def serve(
    site: Site,
    settings: PlantSettings,
    sources: Sources,
    broker: MqttSettings | None,
    *,
    speed: float,
    duration: float,
) -> None:
    """Print the plant's record on standard output as it is made."""
    stopping = stop_on_signals()
    # Demands follow the wall clock, as a twin that runs beside it takes them to.
    start_time = max(wall_seconds(site, time.time()) - model_origin(site), 0)
    offset = time.time() - start_time

    def show(event: Event) -> None:
        print(
            f"{local_time(site, offset + event.time):%a %H:%M:%S}  {printable(event)}", flush=True
        )

    plant = make_plant(site, replace(settings, start_time=start_time), show)
    try:
        async with Field(plant, sources, [broker.url] if broker else []) as field:
            await _connect_devices(field, stopping)
            for name, source in sources.items():
                count = sum(point.source == name for point in plant.points.values())
                print(printable(f"{name}: {count} tags at {source.url}"), file=sys.stderr)
            async for step in steps(SCAN * speed, speed, duration, stopping):
                plant.advance(step)
                await field.publish()
    except ListenError as error:
        raise InputError(
            f"{error}; change the source's port, or name a running broker with --broker"
        ) from None


async def _connect_devices(field: Field, stopping: asyncio.Event) -> None:
    deadline = time.monotonic() + _BROKER_PATIENCE
    for url, devices in field.devices.items():
        while not (devices.is_connected or stopping.is_set()):
            if time.monotonic() > deadline:
                raise InputError(f"cannot reach {url} ({devices.failure}); start that broker")
            await asyncio.sleep(0.02)
