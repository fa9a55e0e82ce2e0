"""Keeps the daemon's plan under review, beside the ticks."""

import asyncio
import logging
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

from twin.live import plan_process as worker
from twin.planning.plan import Plan
from twin.planning.request import PlanRequest
from twin.tick import Tick, Twin
from twin.tick.state.messages import HealthIssue

log = logging.getLogger("twin")

PATIENCE = 300.0  # Real seconds past the time limit. The engine may have to be compiled.
RETRY = 30.0


class PlanWorker:
    def __init__(self, twin: Twin) -> None:
        self.latest: Plan | None = None
        self.failure = ""
        self._twin = twin
        self._waiting: asyncio.Queue[Tick] = asyncio.Queue(maxsize=1)
        self._process: Process | None = None

    @property
    def troubles(self) -> list[HealthIssue]:
        message = f"the plan cannot be reviewed: {self.failure}"
        return [HealthIssue("planner_failed", "plan", message)] if self.failure else []

    def offer(self, tick: Tick) -> None:
        if self._waiting.full():
            self._waiting.get_nowait()
        self._waiting.put_nowait(tick)

    async def run(self) -> None:
        try:
            while self._twin.site.planning:
                tick = await self._waiting.get()
                if self._twin.is_review_due(tick, self.latest):
                    await self._try_review(tick)
        finally:
            await self._end_process()

    async def _try_review(self, tick: Tick) -> None:
        try:
            if briefing := await asyncio.to_thread(self._twin.briefing, tick):
                self.latest, self.failure = await self._review(briefing), ""
        except Exception as error:  # The last plan stays, until it is too old to follow.
            if not self.failure:
                log.exception("the plan's review failed")
            has_ended = isinstance(error, asyncio.IncompleteReadError | ConnectionError)
            self.failure = "its process ended" if has_ended else repr(error)
            await self._end_process()
            await asyncio.sleep(RETRY)

    async def _review(self, briefing: PlanRequest) -> Plan:
        # -P keeps a folder named like one of our packages from being imported in its place.
        process = self._process = self._process or await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            "-m",
            worker.__name__,
            stdin=PIPE,
            stdout=PIPE,
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        seconds = briefing.settings.time_limit
        async with asyncio.timeout(seconds + PATIENCE):
            process.stdin.write(
                await asyncio.to_thread(worker.framed, (briefing, self.latest, seconds))
            )
            await process.stdin.drain()
            length = int.from_bytes(await process.stdout.readexactly(worker.LENGTH_BYTES))
            plan: Plan = pickle.loads(await process.stdout.readexactly(length))
        return plan

    async def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
