"""Runs an MQTT broker inside the process, so that nothing need be installed beside the package."""

import logging

from amqtt.broker import Broker
from amqtt.errors import BrokerError

# amqtt warns of each client that goes away, which the test bench makes them do on purpose.
for _logger in ("amqtt", "transitions"):
    logging.getLogger(_logger).setLevel(logging.CRITICAL + 1)


class EmbeddedBroker:
    """This speaks MQTT 3.1.1 with no login, and ignores keep-alives. It is for simulation only."""

    def __init__(self, host: str, port: int) -> None:
        self._address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._broker: Broker | None = None

    async def start(self) -> None:
        if self._broker is not None:
            return
        anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listener = {"type": "tcp", "bind": self._address}
        broker = Broker({"listeners": {"default": listener}, "plugins": anyone})
        try:
            await broker.start()
        except BrokerError as error:
            raise error.__cause__ or error from None
        self._broker = broker

    async def stop(self) -> None:
        broker, self._broker = self._broker, None
        if broker is not None:
            await broker.shutdown()
