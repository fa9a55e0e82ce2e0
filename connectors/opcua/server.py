"""Serves plain variables over OPC UA, for reading only."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.node import Node
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.status_codes import StatusCodes
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from connectors.errors import SettingsError
from connectors.opcua.security import alternative_names, load_certificate, load_pair

NAMESPACE = "urn:hydrotwin"
_SECURE = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]
_TYPES = {
    bool: ua.VariantType.Boolean,
    int: ua.VariantType.Int32,
    float: ua.VariantType.Double,
    str: ua.VariantType.String,
    datetime: ua.VariantType.DateTime,
}

# These are the folders and then the variable. Joined by "/", they are its id.
Names = tuple[str, ...]


class VariableType(NamedTuple):
    kind: type
    is_array: bool = False


class Identity:
    """This holds the server's certificate and key, and those of the clients that may connect.

    A file that cannot be used raises SettingsError.
    """

    def __init__(self, certificate: Path, private_key: Path, clients: Path) -> None:
        pair = load_pair(certificate, private_key, None)
        assert pair is not None
        self.certificate, self.key = pair
        if not (uris := alternative_names(self.certificate, x509.UniformResourceIdentifier)):
            raise SettingsError(
                f"{str(certificate)!r} has no application URI",
                remedy=(
                    "make a certificate whose subjectAltName holds one, such as "
                    "URI:urn:hydrotwin:server"
                ),
            )
        self.uri = uris[0]
        self.clients = {
            load_certificate(path).public_bytes(serialization.Encoding.DER)
            for pattern in ("*.pem", "*.der")
            for path in clients.glob(pattern)
        }
        if not self.clients:
            raise SettingsError(f"{str(clients)!r} must be a folder with .pem or .der certificates")


class _Readers(UserManager):
    """This makes every client a plain user. Otherwise one named "admin" could write."""

    def __init__(self, identity: Identity | None) -> None:
        self._identity = identity

    def get_user(
        self,
        iserver: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        # It is the secure channel's certificate, so the client has proved that it holds the key.
        is_known = self._identity is None or certificate in self._identity.clients
        return User(UserRole.User) if is_known else None


class ReadOnlyServer:
    def __init__(self, listen: str, identity: Identity | None) -> None:
        self._listen, self._identity = listen, identity
        self._server = Server(user_manager=_Readers(identity))
        self._nodes: dict[Names, tuple[ua.NodeId, ua.VariantType]] = {}
        self._shown: dict[Names, object] = {}

    async def start(self, variables: Mapping[Names, VariableType]) -> None:
        server, identity = self._server, self._identity
        await server.init()
        server.set_endpoint(f"opc.tcp://{self._listen}")
        server.set_server_name("hydrotwin")
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        server.set_security_policy(_SECURE if identity else [ua.SecurityPolicyType.NoSecurity])
        await server.set_application_uri(identity.uri if identity else f"{NAMESPACE}:server")
        if identity:
            server.iserver.certificate, server.iserver.private_key = (
                identity.certificate,
                identity.key,
            )
        index = await server.register_namespace(NAMESPACE)
        folders: dict[Names, Node] = {(): server.nodes.objects}

        def naming(names: Names) -> tuple[ua.NodeId, ua.QualifiedName]:
            name = "/".join(each.replace("%", "%25").replace("/", "%2F") for each in names)
            return ua.NodeId(name, index), ua.QualifiedName(names[-1], index)  # type: ignore[arg-type]

        for names, (kind, is_array) in variables.items():
            for depth in range(1, len(names)):
                if (path := names[:depth]) not in folders:
                    folders[path] = await folders[path[:-1]].add_folder(*naming(path))
            first = ua.Variant([] if is_array else ua.get_default_value(_TYPES[kind]), _TYPES[kind])
            node = await folders[names[:-1]].add_variable(*naming(names), first)
            if is_array:
                await node.write_value_rank(ua.ValueRank.OneDimension)
            self._nodes[names] = node.nodeid, _TYPES[kind]
        await self.show({}, None)
        await server.start()

    async def show(self, values: Mapping[Names, object], time: datetime | None) -> None:
        """Update the variables. One that is left out, or is None, gets a bad status."""
        for names, (node, kind) in self._nodes.items():
            value = values.get(names)
            if names in self._shown and self._shown[names] == value:
                continue
            self._shown[names] = value
            status = StatusCodes.BadNoData if value is None else StatusCodes.Good
            variant = ua.Variant() if value is None else ua.Variant(value, kind)
            data = ua.DataValue(variant, ua.StatusCode(status), time)  # type: ignore[arg-type]
            await self._server.write_attribute_value(node, data)

    async def stop(self) -> None:
        await self._server.stop()
