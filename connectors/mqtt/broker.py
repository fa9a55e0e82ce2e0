"""Holds what the connectors that speak through a broker share."""

import json
from typing import TypeVar

from connectors.addresses import check_topic
from connectors.base import BaseConnector
from connectors.interface import Outcome, WriteResult
from connectors.mqtt.connection import BrokerConnection, Credentials
from connectors.payloads import check_size
from connectors.settings import BrokerSettings

Source = TypeVar("Source", bound=BrokerSettings)


class BrokerConnector(BaseConnector[Source]):
    _connection: BrokerConnection

    def _prepare(self) -> None:
        self._credentials = Credentials(self._source)

    async def publish(self, topic: str, document: object, *, retain: bool = False) -> WriteResult:
        try:
            check_topic(topic)
            payload = json.dumps(document, allow_nan=False).encode()
            check_size(payload)
        except (ValueError, TypeError) as error:
            return WriteResult(Outcome.REFUSED, str(error))
        if not self._health.connected:
            return self._not_sent()
        return await self._connection.send(topic, payload, retain=retain)
