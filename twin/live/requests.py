"""The operators' requests, which wait for the tick that will answer them."""

import asyncio
from collections import deque
from collections.abc import Iterable

from twin.tick.state.messages import Request

# This bounds the work of one tick. It is a judgement: more than operators could send by hand.
MAX_REQUESTS = 100
STOPPING = "the twin is stopping"

Answer = str | None  # It says why a request was refused, and is None for one that was met.


class OperatorRequests:
    """Keeps requests in their order of arrival, which is also the order of a tick's answers."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Request, asyncio.Future[Answer]]] = deque()

    def add(self, request: Request) -> asyncio.Future[Answer]:
        """Queue a request and return its future answer. A full queue answers at once."""
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        if len(self._waiting) >= MAX_REQUESTS:
            answer.set_result("too many requests are waiting")
        else:
            self._waiting.append((request, answer))
        return answer

    def waiting(self) -> list[Request]:
        return [request for request, _ in self._waiting]

    def answer(self, answers: Iterable[Answer]) -> None:
        """Answer the oldest requests. Any that came during the tick wait for the next one."""
        for answer in answers:
            _, future = self._waiting.popleft()
            future.set_result(answer)

    def refuse_all(self, reason: str) -> None:
        self.answer([reason] * len(self._waiting))
