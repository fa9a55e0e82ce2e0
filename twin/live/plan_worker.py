"""Keeps the pump plan under review, beside the ticks."""

import asyncio
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

from twin.live import plan_process
from twin.live.worker import Worker
from twin.planning.plan import Plan
from twin.planning.request import PlanRequest
from twin.tick import Tick, Twin
from twin.tick.state.messages import HealthIssue

# A review has failed once it is this many real seconds past its time limit. It is a judgement, and
# a generous one, because the process may first have to compile the engine on a slow machine.
GRACE = 300.0
# The real seconds from a failed review to the next. It is a judgement, which keeps a process that
# always fails from being started over and over.
RETRY = 30.0


class PlanWorker(Worker[Tick, Plan]):
    """Reviews the plan whenever the twin says that a review is due, in a process of its own."""

    def __init__(self, twin: Twin) -> None:
        super().__init__("the plan's review")
        self._twin = twin
        self._process: Process | None = None

    @property
    def troubles(self) -> list[HealthIssue]:
        message = f"the plan cannot be reviewed: {self.failure}"
        return [HealthIssue("planner_failed", "plan", message)] if self.failure else []

    async def run(self) -> None:
        try:
            if self._twin.site.planning:
                await super().run()
        finally:
            await self._end_process()

    def _accepts(self, tick: Tick) -> bool:
        return self._twin.is_review_due(tick, self.latest)

    async def _work(self, tick: Tick) -> None:
        if request := await asyncio.to_thread(self._twin.briefing, tick):
            self.publish(await self._review(request))

    async def _fail(self, error: Exception) -> None:
        """Keep the last plan, which the tick follows until it is too old."""
        has_ended = isinstance(error, asyncio.IncompleteReadError | ConnectionError)
        self.failure = "its process ended" if has_ended else repr(error)
        await self._end_process()
        await asyncio.sleep(RETRY)

    async def _review(self, request: PlanRequest) -> Plan:
        process = self._process = self._process or await _start_process()
        assert process.stdin and process.stdout
        seconds = request.settings.time_limit
        async with asyncio.timeout(seconds + GRACE):
            message = request, self.latest, seconds
            process.stdin.write(await asyncio.to_thread(plan_process.framed, message))
            await process.stdin.drain()
            length = int.from_bytes(await process.stdout.readexactly(plan_process.LENGTH_BYTES))
            plan: Plan = pickle.loads(await process.stdout.readexactly(length))
        return plan

    async def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def _start_process() -> Process:
    # -P keeps a folder named like one of our packages from being imported in its place.
    command = sys.executable, "-P", "-m", plan_process.__name__
    return await asyncio.create_subprocess_exec(
        *command, stdin=PIPE, stdout=PIPE, start_new_session=True
    )
