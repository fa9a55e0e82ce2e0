"""The live loop: read, tick, journal, and only then send."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Protocol

from fastapi import APIRouter

from connectors import LinkHealth
from twin.alarms.states import Alarm
from twin.daemon.clock import Clock
from twin.daemon.field import Field
from twin.daemon.forecaster import Forecaster
from twin.daemon.pulse import Pulse
from twin.daemon.recorder import Recorder
from twin.forecast import Forecast
from twin.history.writer import HistoryWriter
from twin.journal import open_journal
from twin.messages import Event, Inputs, Request, Trouble
from twin.planning.planner import Planner
from twin.screening.ranking import Ranking
from twin.site import Site
from twin.text import printable
from twin.tick import Tick, Twin
from twin.web.api import make_app
from twin.web.server import WebServer

log = logging.getLogger("twin")

MOST_REQUESTS = 100  # Waiting for one tick.
MOST_NOTES = 1000
MAX_FAILED_TICKS = 3  # In a row. It is then an alarm, before any PLC's watchdog runs out.
STALL = 2.0  # Real seconds. What was decided this long ago is not sent: the plant has moved on.
SETTLE = 0.25  # Real seconds for the messages that piled up during a stall to be read.


class Outlet(Protocol):
    """Serves people or another system from `daemon.latest`, at its own pace."""

    @property
    def troubles(self) -> Sequence[Trouble]: ...

    async def run(self, daemon: "Daemon") -> None:
        """Until cancelled. A fault is a trouble, never an exception."""


class Daemon:
    """`await Daemon(site).run()`, and read `latest`, `forecast` and `recent_events` meanwhile.

    The tick's period and every age and timer are in the time of `clock`. The site's outlets
    are not made here, so that a rehearsal of a real site pages nobody.
    """

    def __init__(
        self, site: Site, clock: Clock | None = None, outlets: Sequence[Outlet] = ()
    ) -> None:
        self.site = site
        self.clock = clock or Clock()
        self.twin = Twin(site)
        self.latest: Tick | None = None
        self.recent_events: deque[Event] = deque(maxlen=200)
        self.failure = ""  # Why the last tick broke off, which leaves `latest` out of date.
        self.alarms: Sequence[Alarm] = ()  # The list, which is kept up while ticks fail too.
        self.url = ""  # Of the HTTP API, once it listens.
        self.routers: list[APIRouter] = []  # Add before `run`. All but GET needs an operator.
        self.pulse = Pulse(site.tick / self.clock.speed)
        self.history = HistoryWriter(site)
        self.outages = Ranking(site)
        self.planner = Planner(self.twin)
        self._outlets = outlets
        self._notes: deque[Event] = deque(maxlen=MOST_NOTES)
        self._field = Field(site, self.clock)
        self._forecaster = Forecaster(self.twin)
        self._requests: list[tuple[Request, asyncio.Future[str | None]]] = []
        self._wake = asyncio.Event()
        self._stopping = False
        self._failed_ticks = 0

    @property
    def forecast(self) -> Forecast | None:
        return self._forecaster.latest

    @property
    def sources(self) -> dict[str, LinkHealth]:
        return self._field.health()

    @property
    def is_stopping(self) -> bool:
        return self._stopping

    def note(self, kind: str, subject: str, message: str, **details: object) -> None:
        """Have an entry journalled with the next tick."""
        self._notes.append(Event(self.clock.now(), kind, subject, message, details))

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
            WebServer(self.site.http) as server,
            self.history,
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
                self._store_notes(recorder)
                for tag in recorder.memory.heartbeats:
                    self._note(recorder, "heartbeat_stopped", tag, f"{tag} stops with the twin")
                self._show(recorder.leave_to_plcs(self.clock.now(), "the twin has stopped"))
                self._note(recorder, "twin_stopped", "twin", "stopped")

    async def _run_tasks(
        self, server: WebServer, recorder: Recorder, thread: ThreadPoolExecutor
    ) -> None:
        jobs = {f"source {name}": each.run() for name, each in self._field.connectors.items()}
        jobs |= {"forecaster": self._forecaster.run(), "http": server.serve(make_app(self))}
        jobs |= {"outages": self.outages.run(self), "planner": self.planner.run()}
        jobs |= {f"outlet {index}": each.run(self) for index, each in enumerate(self._outlets)}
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
        self._store_notes(recorder)
        read_at, samples = time.monotonic(), self._field.samples()
        requests = list(self._requests)
        inputs = Inputs(
            now=self.clock.now(),
            readings=samples,
            requests=[request for request, _ in requests],
            forecast=self.forecast,
            sources=self.sources,
            receipts=self._field.take_receipts(),
            forecast_failure=self._forecaster.failure,
            troubles=[
                *self.pulse.troubles,
                *self.history.troubles,
                *self.planner.troubles,
                *(trouble for outlet in self._outlets for trouble in outlet.troubles),
            ],
            plan=self.planner.latest,
            heartbeats=dict(self._field.heartbeats),
        )
        try:
            tick = await asyncio.get_running_loop().run_in_executor(thread, recorder.tick, inputs)
        except Exception as error:  # A fault of ours: nothing is sent, not even the heartbeat.
            if not self.failure:
                log.exception("the tick failed")
                self._note(recorder, "tick_failed", "twin", repr(error))
            self.failure, self._failed_ticks = repr(error), self._failed_ticks + 1
            self._field.forget_heartbeats()
            if self._failed_ticks == MAX_FAILED_TICKS:
                self._show(recorder.give_up(self.clock.now(), self.failure))
                self.alarms = recorder.memory.alarms
            self._answer(["the tick failed"] * len(requests))
            return
        if time.monotonic() - read_at > STALL:
            self._field.drop(tick, "the twin stalled between deciding and sending")
        else:
            self._field.send(tick)
        self.latest, self.failure, self._failed_ticks = tick, "", 0
        self.alarms = tick.memory.alarms
        self._forecaster.offer(tick)
        self.planner.offer(tick)
        self._answer(tick.answers)
        self._show(tick.events)
        self.history.offer(tick, inputs.forecast)
        self.pulse.beat(time.monotonic() - read_at, tick.events)

    def _answer(self, answers: Iterable[str | None]) -> None:
        for answer in answers:
            self._requests.pop(0)[1].set_result(answer)

    def _note(self, recorder: Recorder, kind: str, subject: str, message: str) -> None:
        event = Event(self.clock.now(), kind, subject, message)
        recorder.note(event)
        self._show([event])

    def _store_notes(self, recorder: Recorder) -> None:
        notes = [self._notes.popleft() for _ in range(len(self._notes))]
        recorder.keep(notes)
        self._show(notes)

    def _show(self, events: Iterable[Event]) -> None:
        for event in events:
            self.recent_events.append(event)
            log.info("%s: %s", event.kind, printable(event.message), extra={"event": event})
