"""A queue for a reader that may be slow, and wants only the newest item."""

import asyncio
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Mailbox(Generic[Item]):
    """Holds one item. A new one replaces any that is unread, so the sender never waits."""

    def __init__(self) -> None:
        self._queue: asyncio.Queue[Item] = asyncio.Queue(maxsize=1)

    def put(self, item: Item) -> None:
        if self._queue.full():
            self._queue.get_nowait()
        self._queue.put_nowait(item)

    async def get(self) -> Item:
        return await self._queue.get()
