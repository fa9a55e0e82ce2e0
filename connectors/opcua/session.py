"""Opens and closes one session with an OPC UA server.

asyncua's own reconnection is not used: it can come back connected but silent, and it keeps old
namespace indexes, which may by then belong to other tags. Each connection gets a new client.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UaClientState
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import get_name_and_doc

from connectors.addresses import NodeAddress
from connectors.base import CLOSING_TIME, discard_unsent
from connectors.opcua.security import Security
from connectors.settings import OpcUaSettings

# asyncua's client logs whole requests, passwords included, and a traceback for each fault that
# we report in a line.
for _logger in ("asyncua.client", "asyncuagds.validate"):
    logging.getLogger(_logger).setLevel(logging.CRITICAL + 1)

Item = TypeVar("Item")

_DEFAULT_PORT = 4840  # This is OPC UA's registered port.
# In seconds. asyncua asks for an hour, in which lost sessions could fill a PLC's few slots. The
# value is a judgement, and is lengthened so that a session outlasts several of our own timeouts.
_SESSION_TIMEOUT = 30.0
_TIMEOUTS_PER_SESSION = 3
# These bound the nodes in one call, and are judgements. The first is for a server that states no
# limit. The second keeps each call short for one that states a vast limit.
_ASSUMED_LIMIT = 100
_LARGEST_CALL = 1000
_LIMITS = (
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
)
# The standard has a client renew its channel at this share of the token's life.
_RENEWAL_SHARE = 0.75


class Session:
    def __init__(self, source: OpcUaSettings) -> None:
        url = urlsplit(source.url)
        if url.port is None:
            url = url._replace(netloc=f"{url.netloc}:{_DEFAULT_PORT}")
        self.client = Client(url.geturl(), timeout=source.timeout)
        self.client.name = self.client.description = "hydrotwin"
        self.client.application_uri = self.client.product_uri = "urn:hydrotwin"
        self.lifetime = max(
            _SESSION_TIMEOUT, _TIMEOUTS_PER_SESSION * (source.timeout + source.publish_interval)
        )
        self.client.session_timeout = round(1000 * self.lifetime)
        self.services = self.client.uaclient.session
        self.namespaces: list[str] = []
        self.read_limit = self.browse_limit = self.subscribe_limit = _ASSUMED_LIMIT
        self._source = source
        self._renewed = time.monotonic()

    @property
    def is_open(self) -> bool:
        return self.client.state is UaClientState.CONNECTED

    def node_id(self, address: NodeAddress) -> ua.NodeId:
        namespace, identifier = address
        if namespace is not None and namespace not in self.namespaces:
            raise ValueError(
                f"the server has no namespace {namespace!r}; `hydrotwin browse` lists its tags"
            )
        return node_id(identifier, self.namespaces.index(namespace) if namespace else 0)

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        """Read an attribute of each node with its status, in as many calls as the server needs."""
        values: list[ua.DataValue] = []
        for chunk in chunks(nodes, self.read_limit):
            values += await self.services.read_attributes(chunk, attribute)
        return values

    async def renew_channel_if_due(self) -> None:
        due_after = _RENEWAL_SHARE * self.client.secure_channel_timeout / 1000
        if time.monotonic() - self._renewed > due_after:
            self._renewed = time.monotonic()
            await self.client.open_secure_channel(renew=True)
            self.client.uaclient.revolve_security_token()

    def abort(self) -> None:
        """Drop the connection at once, with whatever has not been sent."""
        protocol = self.client.uaclient.protocol
        if protocol and protocol.transport:
            discard_unsent(protocol.transport.get_extra_info("socket"))
            protocol.transport.abort()

    async def _open(self, security: Security) -> None:
        await security.apply(self.client)
        # The socket that listed the endpoints reports its closing late, and asyncua would take
        # that for the loss of the next one.
        await asyncio.sleep(0)
        await self.client.connect_sessionless()
        await self.client.create_session()
        await self.client.activate_session(
            self._source.username, security.password, security.user_certificate
        )
        self.namespaces = list(await self.client.get_namespace_array())
        # They are read one at a time, since the limit on reads is not yet known.
        stated = [content((await self.read([node_id(limit)]))[0]) for limit in _LIMITS]
        self.read_limit, self.browse_limit, self.subscribe_limit = (
            min(limit or _ASSUMED_LIMIT, _LARGEST_CALL) for limit in stated
        )

    async def _close(self) -> None:
        try:
            with suppress(Exception):
                async with asyncio.timeout(CLOSING_TIME):
                    await self.services.close_session(delete_subscriptions=True)
                    await self.client.close_secure_channel()
                    self.client.disconnect_socket()
        finally:
            self.abort()


@asynccontextmanager
async def open_session(source: OpcUaSettings, security: Security) -> AsyncIterator[Session]:
    session = Session(source)
    try:
        await session._open(security)
        yield session
    finally:
        await session._close()


def node_id(identifier: Any, namespace_index: Any = 0) -> ua.NodeId:
    return ua.NodeId(identifier, namespace_index)


def content(value: ua.DataValue) -> Any:
    return value.Value.Value if value.Value else None


def status_name(status: ua.StatusCode) -> str:
    """Return a status's name. Its low half holds flags that would hide it, so that is masked."""
    return get_name_and_doc(status.value & 0xFFFF_0000)[0]


def chunks(items: Sequence[Item], size: int) -> Iterator[list[Item]]:
    return (list(items[start : start + size]) for start in range(0, len(items), size))
