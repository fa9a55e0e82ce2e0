"""Lists the topics that are heard on a broker."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from connectors.base import as_connection_error
from connectors.catalogue import Catalogue, Entry, Search
from connectors.mqtt.connection import BrokerConnection, Credentials, Receiver, open_connection
from connectors.payloads import parse_payload
from connectors.settings import BrokerSettings

_LONGEST_VALUE = 500  # By judgement, this many characters show the fields of a usual payload.


async def list_topics(source: BrokerSettings, search: Search) -> Catalogue:
    heard: dict[str, Entry] = {}

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if search.matches(topic) and (topic in heard or len(heard) <= search.limit):
            heard[topic] = _entry(topic, payload, "retained" if retained else "good")

    await listen(source, "#", on_message, search.listen)
    entries = [heard[topic] for topic in sorted(heard)]
    return Catalogue(entries[: search.limit], len(entries) <= search.limit)


async def listen(
    source: BrokerSettings,
    topics: str,
    receiver: Receiver,
    seconds: float,
    each_turn: Callable[[BrokerConnection], None] = lambda connection: None,
) -> None:
    """Pass a broker's messages to `receiver` for some seconds, calling `each_turn` meanwhile."""
    credentials = Credentials(source)
    # Under the site's own client id we would throw its running daemon off the broker.
    visitor = source.model_copy(update={"client_id": None})
    with as_connection_error():
        async with open_connection(visitor, credentials, receiver) as connection:
            if await connection.subscribe([topics]):
                raise ConnectionError(f"the broker refuses a subscription to {topics!r}; allow it")
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await connection.watch(lambda: each_turn(connection))


def _entry(topic: str, payload: bytes, quality: str) -> Entry:
    try:
        document = parse_payload(payload)
    except ValueError as error:
        return Entry(topic, name="", type="bytes", access="", value=None, quality=str(error))
    if isinstance(document, int | float):
        return Entry(topic, name="", type="number", access="", value=document, quality=quality)
    kind = "text" if isinstance(document, str) else "JSON"
    text = payload.decode().strip()[:_LONGEST_VALUE]
    return Entry(topic, name="", type=kind, access="", value=text, quality=quality)
