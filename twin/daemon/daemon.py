"""The live loop: read, tick, journal, and only then send."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from twin.daemon.clock import Clock
from twin.daemon.field import Field
from twin.daemon.forecaster import Forecaster
from twin.daemon.recorder import Recorder
from twin.forecast import Forecast
from twin.journal import open_journal
from twin.messages import Event, Inputs, Request
from twin.site import Site
from twin.text import printable
from twin.tick import Tick, Twin
from twin.web.api import make_app
from twin.web.server import WebServer

log = logging.getLogger("twin")

MOST_REQUESTS = 100  # Waiting for one tick.
STALL = 2.0  # Real seconds. What was decided this long ago is not sent: the plant has moved on.
SETTLE = 0.25  # Real seconds for the messages that piled up during a stall to be read.


class Daemon:
    """`await Daemon(site).run()`, and read `latest`, `forecast` and `recent_events` meanwhile.

    The tick's period and every age and timer are in the time of `clock`.
    """

    def __init__(self, site: Site, clock: Clock | None = None) -> None:
        self.site = site
        self.clock = clock or Clock()
        self.twin = Twin(site)
        self.latest: Tick | None = None
        self.recent_events: deque[Event] = deque(maxlen=200)
        self.failure = ""  # Why the last tick broke off, which leaves `latest` out of date.
        self.url = ""  # Of the HTTP API, once it listens.
        self._field = Field(site, self.clock)
        self._forecaster = Forecaster(self.twin)
        self._requests: list[tuple[Request, asyncio.Future[str | None]]] = []
        self._wake = asyncio.Event()
        self._stopping = False

    @property
    def forecast(self) -> Forecast | None:
        return self._forecaster.latest

    async def request(self, request: Request) -> str | None:
        """Put an operator's request to a tick. Returns why not, or None once it is journalled."""
        if self._stopping:
            return "the twin is stopping"
        if len(self._requests) >= MOST_REQUESTS:
            return "too many requests are waiting"
        answer: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._requests.append((request, answer))
        self._wake.set()
        return await asyncio.shield(answer)

    def stop(self) -> None:
        """Make `run` return, after the tick and the writes in hand."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        """Run until stopped or cancelled. Raises InputError if the folder or port is taken."""
        with (
            open_journal(self.site.data_dir) as (journal, memory),
            WebServer(self.site.http.listen) as server,
        ):
            self.url = server.url
            recorder = Recorder(self.twin, journal, memory)
            started = (
                f"started in {self.site.mode} mode, time zone {self.site.timezone}, {self.url}"
            )
            self._note(recorder, "twin_started", "twin", started)
            for gap in self.twin.wiring.gaps():
                self._note(recorder, "site_warning", "twin", gap)
            try:
                with ThreadPoolExecutor(1, thread_name_prefix="tick") as thread:
                    await self._run_tasks(server, recorder, thread)
            finally:
                self._stopping = True
                self._field.abandon()
                for tag in recorder.memory.heartbeats:
                    self._note(recorder, "heartbeat_stopped", tag, f"{tag} stops with the twin")
                self._note(recorder, "twin_stopped", "twin", "stopped")

    async def _run_tasks(
        self, server: WebServer, recorder: Recorder, thread: ThreadPoolExecutor
    ) -> None:
        jobs = {f"source {name}": each.run() for name, each in self._field.connectors.items()}
        jobs |= {"forecaster": self._forecaster.run(), "http": server.serve(make_app(self))}
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job, name=name) for name, job in jobs.items()]
            try:
                await self._keep_ticking(recorder, thread)
            finally:
                for _, answer in self._requests:
                    answer.set_result("the twin is stopping")
            await self._field.finish()
            for task in tasks:
                task.cancel()

    async def _keep_ticking(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        period = self.site.tick / self.clock.speed
        due = time.monotonic()
        while not self._stopping:
            if time.monotonic() - due > STALL:
                await asyncio.sleep(SETTLE)  # They are stamped as fresh, and only the last one is.
            self._wake.clear()
            began = time.monotonic()
            await self._tick(recorder, thread)
            if began >= due:  # Not a tick that a request brought forward.
                due = max(due + period, began)
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic()):
                    await self._wake.wait()

    async def _tick(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        if step := self.clock.catch_up():
            recorder.memory = recorder.memory.shifted(step)
            self._note(recorder, "clock_set", "twin", f"the system clock was set by {step:+.1f} s")
        read_at, samples = time.monotonic(), self._field.samples()
        requests = list(self._requests)
        inputs = Inputs(
            now=self.clock.now(),
            readings=samples,
            requests=[request for request, _ in requests],
            forecast=self.forecast,
            sources=self._field.health(),
            receipts=self._field.take_receipts(),
            forecast_failure=self._forecaster.failure,
        )
        try:
            tick = await asyncio.get_running_loop().run_in_executor(thread, recorder.tick, inputs)
        except Exception as error:  # A fault of ours: nothing is sent, not even the heartbeat.
            if not self.failure:
                log.exception("the tick failed")
                self._note(recorder, "tick_failed", "twin", repr(error))
            self.failure = repr(error)
            self._answer(["the tick failed"] * len(requests))
            return
        if time.monotonic() - read_at > STALL:
            self._field.drop(tick, "the twin stalled between deciding and sending")
        else:
            self._field.send(tick)
        self.latest, self.failure = tick, ""
        self._forecaster.offer(tick)
        self._answer(tick.answers)
        self._show(tick.events)

    def _answer(self, answers: Iterable[str | None]) -> None:
        for answer in answers:
            self._requests.pop(0)[1].set_result(answer)

    def _note(self, recorder: Recorder, kind: str, subject: str, message: str) -> None:
        event = Event(self.clock.now(), kind, subject, message)
        recorder.note(event)
        self._show([event])

    def _show(self, events: Iterable[Event]) -> None:
        for event in events:
            self.recent_events.append(event)
            log.info("%s: %s", event.kind, printable(event.message))
