"""Reads tags from an OPC UA server by subscription, and writes them in the server's own types."""

import asyncio
import math
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from functools import partial
from typing import NoReturn

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from connectors.addresses import parse_node
from connectors.base import NO_VALUE_YET, BaseConnector, bad_reading, describe
from connectors.interface import Absence, Latest, Outcome, WriteResult
from connectors.opcua.security import Security
from connectors.opcua.session import Session, content, node_id, open_session, status_name
from connectors.opcua.subscription import Receiver, Subscription
from connectors.settings import OpcUaSettings

# The subscription is checked this often, in seconds. It is a judgement: half the default publishing
# interval.
_CHECK_INTERVAL = 0.05
# These answers show that a write was not applied. After any other, such as a gateway's BadTimeout,
# it may have been.
_REFUSALS = frozenset(
    {
        "BadAttributeIdInvalid",
        "BadNodeIdInvalid",
        "BadNodeIdUnknown",
        "BadNotWritable",
        "BadOutOfRange",
        "BadSecurityModeInsufficient",
        "BadSessionIdInvalid",
        "BadTypeMismatch",
        "BadUserAccessDenied",
        "BadWriteNotSupported",
    }
)


class OpcUaConnector(BaseConnector[OpcUaSettings]):
    _session: Session
    _subscription: Subscription

    def _prepare(self) -> None:
        self._security = Security(self._source)
        self._addresses = {name: parse_node(tag.address or "") for name, tag in self._tags.items()}
        self._types: dict[str, ua.VariantType] = {}
        self._heartbeat: object = None
        self._heartbeat_at = -math.inf

    def latest(self) -> Mapping[str, Latest]:
        if not self._health.connected:
            return super().latest()
        if self._source.heartbeat_address is None:
            alive_at = self._subscription.complete_at
            return {
                tag: Latest(reading, since and max(since, alive_at))
                for tag, (reading, since) in self._latest.items()
            }
        if self._heartbeat_at == -math.inf:
            reason = "the PLC's heartbeat has not changed yet"
            waiting = Latest(bad_reading(reason, absence=Absence.AWAITED), None)
            return dict.fromkeys(self._latest, waiting)
        # A gateway can go on serving a stopped PLC's last values, so only the heartbeat counts.
        alive_at = min(self._subscription.complete_at, self._heartbeat_at)
        return {
            tag: Latest(reading, since and alive_at)
            for tag, (reading, since) in self._latest.items()
        }

    async def _serve(self, resources: AsyncExitStack) -> NoReturn:
        session = await resources.enter_async_context(open_session(self._source, self._security))
        subscription = Subscription(session, self._source)
        resources.callback(subscription.close)
        self._session, self._subscription, self._types = session, subscription, {}
        await subscription.start()
        await self._watch_server()
        self._invalidate(self._inputs, NO_VALUE_YET, Absence.AWAITED)
        self._came_up()
        # Tags that the server lacks are asked for again: a PLC may load its program late.
        unsubscribed, retry_at = list(self._inputs), 0.0
        while True:
            subscription.check()
            await session.renew_channel_if_due()
            if unsubscribed and time.monotonic() >= retry_at:
                unsubscribed = await self._subscribe(unsubscribed)
                retry_at = time.monotonic() + self._source.timeout
            await asyncio.sleep(_CHECK_INTERVAL)

    async def _watch_server(self) -> None:
        """Subscribe to the server's state, its namespaces and the PLC's heartbeat."""
        state = node_id(ObjectIds.Server_ServerStatus_State)
        self._on_state((await self._session.read([state]))[0], 0.0)
        namespaces = node_id(ObjectIds.Server_NamespaceArray)
        await self._subscription.monitor(
            [(state, self._on_state), (namespaces, self._on_namespaces)]
        )
        self._heartbeat, self._heartbeat_at = None, -math.inf
        if address := self._source.heartbeat_address:
            heartbeat = self._session.node_id(parse_node(address))
            [status] = await self._subscription.monitor([(heartbeat, self._on_heartbeat)])
            if not status.is_good():
                raise ConnectionError(f"heartbeat_address is refused, {status.name}; correct it")

    async def _subscribe(self, tags: list[str]) -> list[str]:
        """Subscribe to the tags, and return those that the server refuses."""
        items: dict[str, tuple[ua.NodeId, Receiver]] = {}
        for tag in tags:
            try:
                items[tag] = (
                    self._session.node_id(self._addresses[tag]),
                    partial(self._on_value, tag),
                )
            except ValueError as error:
                self._invalidate([tag], str(error), Absence.NO_SUCH_ADDRESS)
        statuses = await self._subscription.monitor(list(items.values()))
        refused = []
        for tag, status in zip(items, statuses, strict=True):
            if not status.is_good():
                reason = f"the server refuses the address: {status.name}"
                self._invalidate([tag], reason, _absence(status))
                refused.append(tag)
        return refused

    def _on_value(self, tag: str, value: ua.DataValue, now: float) -> None:
        status, moment = value.StatusCode, value.SourceTimestamp
        if status is None or status.is_good():
            reading = self._reading(tag, content(value), moment, now)
        elif status.is_uncertain():
            reading = self._reading(tag, content(value), moment, now, doubt=status_name(status))
        else:  # Some servers still send a number.
            reading = bad_reading(status_name(status), moment, absence=_absence(status))
        self._record(tag, reading, now)

    def _on_state(self, value: ua.DataValue, now: float) -> None:
        if state := content(value):
            raise ConnectionError(f"the server's state is {ua.ServerState(state).name}")

    def _on_namespaces(self, value: ua.DataValue, now: float) -> None:
        if content(value) and list(content(value)) != self._session.namespaces:
            raise ConnectionError("the server's namespaces have changed")

    def _on_heartbeat(self, value: ua.DataValue, now: float) -> None:
        if value.StatusCode is None or value.StatusCode.is_good():
            if self._heartbeat not in (None, content(value)):
                self._heartbeat_at = now
            self._heartbeat = content(value)

    async def _write(self, tag: str, value: float, command_id: str | None) -> WriteResult:
        session, subscription, types = self._session, self._subscription, self._types
        node = session.node_id(self._addresses[tag])
        sent = False
        try:
            async with asyncio.timeout(self._source.timeout):
                if tag not in types:
                    types[tag] = await _variant_type(session, node)
                typed = self._conversions[tag].to_typed(value, types[tag].name)
                # Siemens and Kepware servers refuse a write that has a timestamp or a status.
                data = ua.DataValue(ua.Variant(typed, types[tag]), StatusCode=None)
                subscription.check()
                sent = True
                [status] = await session.services.write_attributes([node], [data])
        except UaStatusCodeError as error:
            status = ua.StatusCode(error.code)
        except Exception as error:
            if sent and isinstance(error, TimeoutError):
                session.abort()  # Otherwise the write could still go out later.
            return WriteResult(Outcome.UNKNOWN if sent else Outcome.REFUSED, describe(error))
        if status.is_good():
            return WriteResult(Outcome.ACCEPTED, status.name if status.value else "")
        types.pop(tag, None)  # A new PLC program may have changed it.
        refused = not sent or status.name in _REFUSALS
        return WriteResult(Outcome.REFUSED if refused else Outcome.UNKNOWN, status.name)


async def _variant_type(session: Session, node: ua.NodeId) -> ua.VariantType:
    """Return the type in which a value must be written to a node."""
    [declared] = await session.read([node], AttributeIds.DataType)
    if declared.StatusCode:
        declared.StatusCode.check()
    data_type = content(declared)
    if data_type.NamespaceIndex == 0 and data_type.Identifier in range(1, ObjectIds.String + 1):
        return ua.VariantType(data_type.Identifier)
    # For an enumeration, a vendor's subtype or an abstract type, the value shows the encoding.
    [held] = await session.read([node])
    if held.Value is None or held.Value.VariantType == ua.VariantType.Null:
        raise ValueError("the node has neither a plain data type nor a value to show one")
    return held.Value.VariantType


def _absence(status: ua.StatusCode) -> Absence | None:
    unknown = StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid
    return Absence.NO_SUCH_ADDRESS if status.value in unknown else None
