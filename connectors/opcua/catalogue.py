"""Lists the variables of an OPC UA server."""

from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIdNames, ObjectIds

from connectors.addresses import NodeAddress, format_node
from connectors.base import as_connection_error
from connectors.catalogue import Catalogue, Entry, Search
from connectors.opcua.security import Security
from connectors.opcua.session import Session, content, node_id, open_session, status_name
from connectors.settings import OpcUaSettings

# This is a judgement, which bounds the time spent on a vast or endless server.
_MAX_NODES = 200_000
# The two lowest bits of an access level index this.
_ACCESS = ("none", "read", "write", "read write")
_REFERENCES_PER_PAGE = 1000  # This is a judgement, which keeps each answer small.


class _Found(NamedTuple):
    node: ua.NodeId
    path: str
    is_variable: bool


async def list_variables(source: OpcUaSettings, search: Search) -> Catalogue:
    security = Security(source)
    with as_connection_error():
        async with open_session(source, security) as session, aclosing(_walk(session)) as nodes:
            wanted: list[_Found] = []
            complete, visited = True, 0
            async for found in nodes:
                visited += 1
                if found.is_variable and search.matches(found.path, _address(session, found.node)):
                    wanted.append(found)
                if len(wanted) > search.limit or visited >= _MAX_NODES:
                    complete = False
                    break
            return Catalogue(await _describe(session, wanted[: search.limit]), complete)


async def _walk(session: Session) -> AsyncGenerator[_Found, None]:
    """Yield the nodes breadth first, and each only once, since references may form cycles."""
    waiting = deque([_Found(node_id(ObjectIds.ObjectsFolder), path="", is_variable=False)])
    seen = set()
    while waiting:
        parents = [waiting.popleft() for _ in range(min(len(waiting), session.browse_limit))]
        for parent, result in zip(parents, await _browse(session, parents), strict=True):
            if result.StatusCode.name == "BadNoContinuationPoints":
                [result] = await _browse(session, [parent])
            for reference in await _all_pages(session, result):
                node = node_id(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)
                # The standard's own nodes and a variable's units and ranges are not tags.
                is_property = reference.ReferenceTypeId == node_id(ObjectIds.HasProperty)
                is_local = 0 < node.NamespaceIndex < len(session.namespaces)
                if node in seen or not is_local or (is_property and parent.is_variable):
                    continue
                seen.add(node)
                path = f"{parent.path}/{reference.BrowseName.Name}".removeprefix("/")
                waiting.append(_Found(node, path, reference.NodeClass == ua.NodeClass.Variable))
                yield waiting[-1]


async def _browse(session: Session, parents: list[_Found]) -> list[ua.BrowseResult]:
    requests = [
        ua.BrowseDescription(
            NodeId=parent.node,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=node_id(ObjectIds.HierarchicalReferences),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for parent in parents
    ]
    return await session.services.browse(
        ua.BrowseParameters(
            RequestedMaxReferencesPerNode=_REFERENCES_PER_PAGE, NodesToBrowse=requests
        )
    )


async def _all_pages(session: Session, page: ua.BrowseResult) -> list[ua.ReferenceDescription]:
    references = list(page.References or ())
    while page.ContinuationPoint and page.References and len(references) < _MAX_NODES:
        more = ua.BrowseNextParameters(
            ReleaseContinuationPoints=False, ContinuationPoints=[page.ContinuationPoint]
        )
        [page] = await session.services.browse_next(more)
        references += page.References or ()
    return references


async def _describe(session: Session, variables: list[_Found]) -> list[Entry]:
    nodes = [variable.node for variable in variables]
    values = await session.read(nodes)
    types = await session.read(nodes, AttributeIds.DataType)
    levels = await session.read(nodes, AttributeIds.UserAccessLevel)
    return [
        Entry(
            address=_address(session, variable.node),
            name=variable.path,
            type=_type_name(content(data_type), value),
            access=_ACCESS[(content(level) or 0) & 3],
            value=_plain(content(value)),
            quality=_quality(value.StatusCode),
        )
        for variable, value, data_type, level in zip(variables, values, types, levels, strict=True)
    ]


def _address(session: Session, node: ua.NodeId) -> str:
    return format_node(NodeAddress(session.namespaces[node.NamespaceIndex], node.Identifier))


def _type_name(data_type: ua.NodeId | None, value: ua.DataValue) -> str:
    standard = data_type.Identifier if data_type and data_type.NamespaceIndex == 0 else None
    if isinstance(standard, int) and standard in ObjectIdNames:
        return ObjectIdNames[standard]
    return value.Value.VariantType.name if value.Value else "unknown"


def _quality(status: ua.StatusCode | None) -> str:
    return "good" if status is None or status.is_good() else status_name(status)


def _plain(value: Any) -> bool | int | float | str | None:
    if value is None or isinstance(value, int | float | str):
        return value
    return f"array of {len(value)}" if isinstance(value, list) else str(value)
