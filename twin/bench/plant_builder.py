"""Builds the plant that a site describes, and moves the site's addresses onto this machine."""

import importlib.util
import socket
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime

from connectors import MqttSettings, OpcUaSettings
from connectors.addresses import parse_json_path
from simulators import Event, FaultKind, Plant, PlantSettings, Point
from simulators.physics import PhysicsError
from twin.errors import ErrorKind, InputError
from twin.site import Mode, Quantity, Site, unit_size
from twin.site.wall_clock import model_origin

LOOPBACK = "127.0.0.1"

# A simulated device builds a JSON list that is long enough for a tag's index, so a huge index
# could take all the memory. This limit is a judgement.
_LONGEST_LIST = 1000

# These are in real seconds, and are judgements. The timeouts are long so that a busy machine does
# not look like a fault of the plant. The interval is short because every step waits for it.
_STEPPED_SETTINGS = {"timeout": 60.0, "command_expiry": 60.0, "publish_interval": 0.01}

Sources = dict[str, OpcUaSettings | MqttSettings]


def make_plant(site: Site, settings: PlantSettings, record: Callable[[Event], None]) -> Plant:
    """Return a simulated plant with the site's model and tags. `record` is given its events."""
    if settings.physics == "epanet" and importlib.util.find_spec("epanet") is None:
        raise InputError(
            'the physics "epanet" is not installed',
            remedy='pip install "hydrotwin[epanet]"',
            kind=ErrorKind.MISSING,
        )
    settings = replace(settings, supervised=site.mode is not Mode.MONITOR)
    try:
        return Plant(site.model, {name: _point(site, name) for name in site.tags}, settings, record)
    except PhysicsError as error:
        raise InputError(str(error), remedy='use the physics "hydrotwin"') from None


def model_start_time(site: Site) -> float:
    """Return the moment at which the model's clock reads zero, in seconds since 1970."""
    local = datetime.fromtimestamp(model_origin(site), UTC)
    return local.replace(tzinfo=site.timezone).timestamp()


def is_connected(site: Site, plant: Plant, source: str) -> bool:
    """Say whether a client can stay connected. A broker stays up when its devices are lost."""
    if site.sources[source].protocol == "mqtt":
        return not plant.has(FaultKind.BROKER_RESTARTS, source)
    return plant.is_reachable(source)


def simulated_sources(site: Site, host: str, ports: Mapping[str, int]) -> Sources:
    """Return settings for each source at the given address, with no security and no login."""
    if unsourced := [name for name, tag in site.tags.items() if tag.source is None]:
        raise InputError(
            "a served tag needs a source and an address",
            remedy="add them",
            keys=("tags", unsourced[0]),
            kind=ErrorKind.MISSING,
        )
    for name, tag in site.tags.items():
        paths = filter(None, (tag.value_path, tag.time_path, tag.quality_path))
        steps = (step for path in paths for step in parse_json_path(path))
        if any(isinstance(step, int) and step >= _LONGEST_LIST for step in steps):
            raise InputError(
                f"a simulated device sends lists of up to {_LONGEST_LIST} items",
                remedy="use a smaller index",
                keys=("tags", name),
                kind=ErrorKind.TOO_LARGE,
            )
    sources: Sources = {}
    for name, source in site.sources.items():
        address = f"[{host}]:{ports[name]}" if ":" in host else f"{host}:{ports[name]}"
        if isinstance(source, OpcUaSettings):
            sources[name] = OpcUaSettings(
                url=f"opc.tcp://{address}",
                security="none",
                heartbeat_address=source.heartbeat_address,
            )
        elif isinstance(source, MqttSettings):
            sources[name] = MqttSettings(url=f"mqtt://{address}")
        else:
            raise InputError(
                f"the simulated plant speaks OPC UA and plain MQTT, not {source.protocol}",
                remedy="rehearse in-process, or use a copy of the site with those",
                keys=("sources", name),
                kind=ErrorKind.CONFLICT,
            )
    return sources


def on_loopback(site: Site) -> Sources:
    """Return the sources on free ports, set up for a twin that waits for the plant's steps."""
    with ExitStack() as held:
        listeners = {
            n: held.enter_context(socket.create_server((LOOPBACK, 0))) for n in site.sources
        }
        ports = {name: listener.getsockname()[1] for name, listener in listeners.items()}
    return {
        name: source.model_copy(
            update={key: value for key, value in _STEPPED_SETTINGS.items() if hasattr(source, key)}
        )
        for name, source in simulated_sources(site, LOOPBACK, ports).items()
    }


def _point(site: Site, name: str) -> Point:
    """Describe one of the site's tags as the plant needs it."""
    tag = site.tags[name]
    source = site.sources.get(tag.source or "")
    covers = tag.covers
    if covers is None and tag.quantity is Quantity.HEARTBEAT:
        commands = (each for each in site.tags.values() if each.quantity.is_command)
        covers = tuple(each.element or "" for each in commands if each.source == tag.source)
    expiry = None
    if isinstance(source, MqttSettings) and tag.command_format == "json":
        expiry = source.command_expiry
    return Point(
        quantity=tag.quantity.value,
        element=tag.element,
        unit_size=unit_size(site.model, tag.quantity, tag.element, tag.unit),
        source=tag.source,
        wiring=tag,
        covers=covers or (),
        expiry=expiry,
    )
