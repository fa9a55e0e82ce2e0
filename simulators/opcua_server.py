"""Serves a PLC's tags on a real OPC UA server."""

import logging
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.common.callback import CallbackType, ServerItemCallback
from asyncua.server.server import Server
from asyncua.ua.status_codes import StatusCodes

from connectors import Latest, OpcUaSettings
from connectors.addresses import parse_node
from connectors.conversion import Conversion
from connectors.opcua.session import content, node_id
from simulators.plant import Plant
from simulators.points import Event, EventKind, Point

# asyncua logs a traceback for each client that goes away, which the bench makes them do on purpose.
logging.getLogger("asyncua.server").setLevel(logging.CRITICAL + 1)

_NUMBERS = ("level", "pressure", "head", "flow", "speed", "setting", "power")


class OpcUaServer:
    """This server has no security and no login. It is for simulation only."""

    def __init__(self, plant: Plant, tags: Collection[str], source: OpcUaSettings) -> None:
        self._plant, self._source = plant, source
        self._conversions = {tag: Conversion(plant.points[tag].wiring) for tag in tags}
        self._types = {tag: _type_of(plant.points[tag]) for tag in tags}
        self._nodes: dict[str, ua.NodeId] = {}
        self._writable: dict[ua.NodeId, str] = {}
        self._scan_counter: Any = None
        self._server: Any = None
        self._is_listening = False

    async def start(self) -> None:
        if self._server is None:
            server = await self._build()
            await self._show(server)
            await server.start()
            self._server = server
        elif not self._is_listening:
            await self._show(self._server)
            await self._server.bserver.start()
        self._is_listening = True

    async def stop(self) -> None:
        """Drop every client and refuse new ones, until the next `start`."""
        if self._is_listening:
            self._is_listening = False
            await self._server.bserver.stop()

    async def close(self) -> None:
        if server := self._server:
            await self.stop()
            # Left alone, the task that keeps the server's time takes a second to end.
            server.iserver.time_task.cancel()
            server.iserver.time_task = server.bserver = self._server = None
            await server.stop()

    async def publish(self) -> None:
        await self._show(self._server)
        if counter := self._scan_counter:
            count = (await counter.read_value() + 1) % 2**15
            await counter.write_value(count, ua.VariantType.Int16)

    def has_arrived(self, tag: str, latest: Latest, published_at: float) -> bool:
        if tag not in self._nodes:
            return True
        raw = self._raw(tag)
        value = None if raw is None else self._conversions[tag].to_value(raw)
        return latest.reading.value == value and (latest.current_at or 0) >= published_at

    async def _build(self) -> Any:
        server = Server()
        await server.init()
        server.set_endpoint(self._source.url)
        server.set_server_name("hydrotwin simulated PLC")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        for tag, kind in self._types.items():
            point = self._plant.points[tag]
            node, variable = await _add(server, point.wiring.address or "", tag, kind)
            if variable:
                self._nodes[tag] = node
                if point.is_written:
                    await variable.set_writable()
                    self._writable[node] = tag
        if address := self._source.heartbeat_address:
            _, self._scan_counter = await _add(server, address, "scans", ua.VariantType.Int16)
        server.subscribe_server_callback(CallbackType.PostWrite, self._on_write)
        return server

    async def _show(self, server: Any) -> None:
        now: Any = datetime.now(UTC)
        for tag, node in self._nodes.items():
            raw = self._raw(tag)
            if raw is None:
                failure = ua.StatusCode(ua.UInt32(StatusCodes.BadSensorFailure))
                await server.write_attribute_value(node, ua.DataValue(StatusCode=failure))
            elif raw != content(server.read_attribute_value(node)):
                value = ua.DataValue(ua.Variant(raw, self._types[tag]), SourceTimestamp=now)
                await server.write_attribute_value(node, value)

    def _raw(self, tag: str) -> object:
        reading = self._plant.readings[tag]
        try:
            kind = self._types[tag].name
            return None if reading is None else self._conversions[tag].to_typed(reading, kind)
        except ValueError:  # The tag's words or type cannot say it.
            return None

    def _on_write(self, call: ServerItemCallback, _: object) -> None:
        writes = zip(call.request_params.NodesToWrite, call.response_params, strict=True)
        for write, status in writes:
            if call.is_external and status.is_good() and (tag := self._writable.get(write.NodeId)):
                try:
                    self._plant.write(tag, self._conversions[tag].to_value(content(write.Value)))
                except ValueError as error:
                    time = self._plant.time
                    self._plant.record(Event(time, EventKind.REFUSED, tag, detail=str(error)))


async def _add(
    server: Server, address: str, name: str, kind: ua.VariantType
) -> tuple[ua.NodeId, Any]:
    """Return the node, and its variable if it is new. Of two tags on one node, the first counts."""
    namespace, identifier = parse_node(address)
    node = node_id(identifier, await server.register_namespace(namespace) if namespace else 0)
    if node in server.iserver.aspace:
        return node, None
    browse_name = ua.QualifiedName(name, node.NamespaceIndex)
    first = ua.Variant(ua.get_default_value(kind), kind)
    return node, await server.nodes.objects.add_variable(node, browse_name, first)


def _type_of(point: Point) -> ua.VariantType:
    if words := point.wiring.words:
        is_coded = all(word.strip().lstrip("-").isdecimal() for word in words)
        return ua.VariantType.Int32 if is_coded else ua.VariantType.String
    is_scaled = (point.wiring.scale, point.wiring.offset) != (1, 0)
    if is_scaled or point.quantity.removesuffix("_command") in _NUMBERS:
        return ua.VariantType.Double
    return ua.VariantType.Int16 if point.quantity == "heartbeat" else ua.VariantType.Boolean
