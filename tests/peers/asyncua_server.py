"""A PLC on asyncua's server, which can also misbehave in ways that real servers are known to.

Options: port; shifted (a decoy takes the usual namespace index); certificate, key and user (a
certificate that may log in, beside operator/sesame).
"""

import asyncio
import json
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole

TAGS = json.loads(Path(__file__).with_name("plc_tags.json").read_text())
TAGS |= {f"Bulk{number}": ["Double", float(number)] for number in range(1500)}


class Logins:
    def __init__(self, user_certificate: bytes) -> None:
        self.user_certificate = user_certificate

    def get_user(self, iserver, username=None, password=None, certificate=None):
        known = (username, password) == ("operator", "sesame")
        return User(UserRole.User) if known or certificate == self.user_certificate else None


class Plc:
    async def start(self, port, shifted=False, certificate=None, key=None, user=None):
        logins = user and Logins(uacrypto.der_from_x509(await uacrypto.load_certificate(user)))
        self.server = server = Server(user_manager=logins)
        await server.init()
        server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
        if certificate:
            await server.set_application_uri("urn:test:plc")
            await server.load_certificate(certificate)
            await server.load_private_key(key, format="pem")
            server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        else:
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if shifted:
            decoy = await server.register_namespace("urn:test:decoy")
            await server.nodes.objects.add_variable(ua.NodeId("Level", decoy), "Level", 999.0)
        self.index = await server.register_namespace("urn:test:tags")
        self.nodes, self.write_answer = {}, None
        folder = await server.nodes.objects.add_folder(self.index, "Station")
        for number, (name, (kind, value)) in enumerate(TAGS.items()):
            if number and number % 100 == 0:  # Adding to a crowded folder is slow.
                folder = await folder.add_folder(self.index, "More")
            await self.add(name, kind, value, folder)
        self.refuse_timestamps()
        await server.start()

    def refuse_timestamps(self):
        """Refuse a write that carries a timestamp, as Siemens and Kepware servers do."""
        service = self.server.iserver.attribute_service
        write = service.write

        async def strict_write(parameters, user=None):
            if user.role == UserRole.Admin:
                return await write(parameters, user=user)
            value = parameters.NodesToWrite[0].Value
            if value.SourceTimestamp or value.ServerTimestamp:
                return [ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)]
            return self.write_answer or await write(parameters, user=user)

        service.write = strict_write

    async def add(self, name, kind, value, folder=None):
        self.nodes[name] = await (folder or self.server.nodes.objects).add_variable(
            ua.NodeId(name, self.index), name, value, ua.VariantType[kind]
        )
        await self.nodes[name].set_writable(name != "Constant")

    async def get(self, name):
        return await self.nodes[name].read_value()

    async def set(self, name, value, status):
        variant = ua.Variant(value, ua.VariantType[TAGS[name][0]])
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        await self.nodes[name].write_value(ua.DataValue(variant, code))

    async def answer_writes(self, status):
        self.write_answer = status and [ua.StatusCode(getattr(ua.StatusCodes, status))]

    async def state(self, name):
        state = self.server.get_node(ua.ObjectIds.Server_ServerStatus_State)
        await state.write_value(ua.ServerState[name].value, ua.VariantType.Int32)

    async def add_namespace(self, uri):
        await self.server.register_namespace(uri)

    async def stall(self):
        """Go on answering requests, but publish no more."""
        for subscription in self.server.iserver.subscription_service.subscriptions.values():
            subscription._task.cancel()

    async def lose_notification(self):
        for subscription in self.server.iserver.subscription_service.subscriptions.values():
            subscription._notification_seq += 1


async def main():
    plc = Plc()
    await plc.start(**json.loads(sys.argv[1]))
    while line := await asyncio.to_thread(sys.stdin.readline):
        request = json.loads(line)
        answer = await getattr(plc, request.pop("action"))(**request)
        print(json.dumps({"answer": answer}), flush=True)


if __name__ == "__main__":
    asyncio.run(main())
