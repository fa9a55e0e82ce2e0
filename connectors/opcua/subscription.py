"""Runs a subscription that knows whether it is alive and whether it has missed anything.

It takes whole publish responses, since asyncua's handlers hide the keep-alives and sequence
numbers that prove this, and cost a task for each value.
"""

import math
import time
from collections.abc import Callable, Sequence

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from connectors.opcua.session import Session, chunks
from connectors.settings import OpcUaSettings

Receiver = Callable[[ua.DataValue, float], None]

# The server keeps this many changes of each tag while we are busy. It is a judgement: one second's
# worth at the default interval.
_QUEUE_SIZE = 10
_LAST_SEQUENCE_NUMBER = 2**32 - 1


class Subscription:
    def __init__(self, session: Session, source: OpcUaSettings) -> None:
        self.complete_at = -math.inf  # Every change up to this moment has been delivered.
        self._session, self._source = session, source
        sampling = source.sampling_interval
        self._sampling_interval = source.publish_interval if sampling is None else sampling
        self._receivers: dict[int, Receiver] = {}
        self._last_handle = 0
        self._id = 0
        self._expected: int | None = None
        self._heard_at = time.monotonic()
        self._longest_silence = source.timeout
        self._fault: Exception | None = None
        self._closed = False

    async def start(self) -> None:
        interval = self._source.publish_interval
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * interval,
            RequestedLifetimeCount=math.ceil(self._session.lifetime / interval),
            RequestedMaxKeepAliveCount=1,
            PublishingEnabled=True,
        )
        granted = await self._session.services.create_subscription(wanted, self._on_response)
        self._id = granted.SubscriptionId
        keep_alive = granted.RevisedPublishingInterval / 1000 * granted.RevisedMaxKeepAliveCount
        self._longest_silence = self._source.timeout + keep_alive
        self._heard_at = time.monotonic()

    def close(self) -> None:
        """Ignore what is still on its way, which would revive tags that have been marked bad."""
        self._closed = True

    async def monitor(self, items: Sequence[tuple[ua.NodeId, Receiver]]) -> list[ua.StatusCode]:
        """Ask for each node's changes; the server may refuse some and grant the rest."""
        statuses = []
        for chunk in chunks(items, self._session.subscribe_limit):
            requests = [self._request(node, receiver) for node, receiver in chunk]
            results = await self._session.services.create_monitored_items(
                ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Source, requests)
            )
            for request, result in zip(requests, results, strict=True):
                statuses.append(result.StatusCode)
                if not result.StatusCode.is_good():
                    del self._receivers[request.RequestedParameters.ClientHandle]
        return statuses

    def check(self) -> None:
        """Raise if the values delivered can no longer be relied on."""
        if self._fault:
            raise self._fault
        if not self._session.is_open:
            raise ConnectionError("the connection was lost")
        if time.monotonic() - self._heard_at > self._longest_silence:
            # A write may be waiting in the socket, and must not go out while we say goodbye.
            self._session.abort()
            raise ConnectionError(f"the server has been silent for {self._longest_silence:.3g}s")

    def _request(self, node: ua.NodeId, receiver: Receiver) -> ua.MonitoredItemCreateRequest:
        self._last_handle += 1
        self._receivers[self._last_handle] = receiver
        return ua.MonitoredItemCreateRequest(
            ua.ReadValueId(node, AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(
                ClientHandle=self._last_handle,
                SamplingInterval=1000 * self._sampling_interval,
                QueueSize=_QUEUE_SIZE,
                DiscardOldest=True,
            ),
        )

    def _on_response(self, response: ua.PublishResult) -> None:
        if self._fault or self._closed:
            return
        try:
            self.check()  # If it is we who stalled, this response has lain in the socket since.
            now = self._heard_at = time.monotonic()
            self._deliver(response.NotificationMessage, now)
        except Exception as error:  # asyncua would log it and carry on, with a value missing.
            self._fault = error
            return
        if not response.MoreNotifications:
            self.complete_at = now

    def _deliver(self, message: ua.NotificationMessage, now: float) -> None:
        # A keep-alive carries the number that the next message with data will have.
        if self._expected is not None and message.SequenceNumber > self._expected:
            raise ConnectionError("a notification was lost, so every value is fetched anew")
        if message.NotificationData:
            self._expected = message.SequenceNumber % _LAST_SEQUENCE_NUMBER + 1
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError(
                    f"the server ended the subscription: {notification.Status.name}"
                )
            if isinstance(notification, ua.DataChangeNotification):
                for item in notification.MonitoredItems or ():
                    if receiver := self._receivers.get(item.ClientHandle):
                        receiver(item.Value, now)
