"""The live loop: read, tick, journal, and only then send."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version

from fastapi import APIRouter
from starlette.types import ASGIApp, Receive, Scope, Send

from connectors import LinkHealth
from twin.daemon.reloading import Reload, SiteFiles
from twin.errors import InputError
from twin.forecast import Forecast
from twin.live.clock import Clock
from twin.live.field import Field, connecting
from twin.live.forecast_worker import ForecastWorker
from twin.live.jobs import Job, Jobs
from twin.live.outage_worker import OutageWorker
from twin.live.outlets import Outlet, carried_over
from twin.live.plan_worker import PlanWorker
from twin.live.recorder import Recorder
from twin.live.tick_health import TickHealth
from twin.planning.plan import Plan
from twin.site import Site
from twin.storage.history.writer import HistoryWriter
from twin.storage.journal import open_journal
from twin.text import printable
from twin.tick import Tick, Twin
from twin.tick.state.alarms import Alarm
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Event, HealthIssue, Inputs, Request
from twin.web.api import make_app
from twin.web.server import WebServer

log = logging.getLogger("twin")

MAX_REQUESTS = 100  # Waiting for one tick.
MAX_NOTES = 1000
MAX_FAILED_TICKS = 3  # In a row. It is then an alarm, before any PLC's watchdog runs out.
STALL = 2.0  # Real seconds. What was decided this long ago is not sent: the plant has moved on.
SETTLE = 0.25  # Real seconds for the messages that piled up during a stall to be read.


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
        self.files: SiteFiles | None = None  # Set it before `run`, for `reload` to read.
        self.pulse = TickHealth(site.tick / self.clock.speed)
        self.history = HistoryWriter(site)
        self.outages = OutageWorker(site)
        self.planner = PlanWorker(self.twin)
        self._outlets = outlets
        self._notes: deque[Event] = deque(maxlen=MAX_NOTES)
        self._field = Field(site, self.clock)
        self._forecaster = ForecastWorker(self.twin)
        self._requests: list[tuple[Request, asyncio.Future[str | None]]] = []
        self._wake = asyncio.Event()
        self._stopping = False
        self._failed_ticks = 0
        self._app: ASGIApp
        self._jobs: Jobs
        self._inputs: Inputs | None = None  # Of the last tick.
        self._reloading = asyncio.Lock()
        self._has_ticked = asyncio.Event()
        self._reload: Reload | None = None  # One that is ready, until it has had its first tick.
        self._reloaded: asyncio.Future[None]
        self._is_reloaded = False
        self._reload_troubles: list[HealthIssue] = []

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
        if len(self._requests) >= MAX_REQUESTS:
            return "too many requests are waiting"
        answer: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._requests.append((request, answer))
        self._wake.set()
        return await asyncio.shield(answer)

    async def reload(self, operator: str) -> Reload:
        """Go over to the site's files as they are now, or raise InputError and change nothing."""
        async with self._reloading:
            try:
                reload = await self._prepare_reload(operator)
            except InputError as error:
                message = f"{operator} cannot reload, and the twin runs on as it was: {error}"
                self.note("reload_refused", "twin", message, operator=operator)
                if self.files:
                    self._reload_troubles = [HealthIssue("reload_failed", "twin", message)]
                raise
            self._reload, self._reloaded = reload, asyncio.get_running_loop().create_future()
            self._wake.set()
            await asyncio.shield(self._reloaded)
            return reload

    async def _prepare_reload(self, operator: str) -> Reload:
        if self.files is None:
            raise InputError("this twin was not started from a site file")
        await self._has_ticked.wait()
        assert self._inputs is not None
        memory = self.latest.memory if self.latest else Memory()
        inputs = replace(self._inputs, now=self.clock.now())
        reload = await asyncio.to_thread(self.files.read_again, operator, self.site, memory, inputs)
        if self._stopping:
            raise InputError("the twin is stopping")
        return reload

    def stop(self) -> None:
        """Make `run` return, after the tick and the writes in hand."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        """Run until stopped or cancelled. Raises InputError if the folder or port cannot be had."""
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
            files = self.files.hashes if self.files else {}
            self.note("twin_started", "twin", started, version=version("hydrotwin"), files=files)
            for kind, message in journal.notes:
                self.note(kind, "twin", message)
            self._note_gaps()
            self._store_notes(recorder)
            recorder.store_all()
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
                recorder.store_all()

    async def _run_tasks(
        self, server: WebServer, recorder: Recorder, thread: ThreadPoolExecutor
    ) -> None:
        self._app = make_app(self)
        async with asyncio.TaskGroup() as group:
            serving = group.create_task(server.serve(self._answer_http), name="http")
            jobs = self._jobs = Jobs(group)
            jobs.keep(self._wanted_jobs())
            try:
                await self._keep_ticking(recorder, thread)
            finally:
                for _, answer in self._requests:
                    answer.set_result("the twin is stopping")
                if self._reload:
                    self._reloaded.set_exception(InputError("the twin is stopping"))
            await self._field.finish()
            jobs.keep([])
            serving.cancel()

    async def _answer_http(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(scope, receive, send)

    def _wanted_jobs(self) -> list[Job]:
        return [
            *(Job(f"source {n}", each, each.run) for n, each in self._field.connectors.items()),
            Job("forecaster", self._forecaster, self._forecaster.run),
            Job("outages", self.outages, partial(self.outages.run, self)),
            Job("planner", self.planner, self.planner.run),
            *(Job(type(each).__name__, each, partial(each.run, self)) for each in self._outlets),
        ]

    async def _keep_ticking(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        due = time.monotonic()
        while not self._stopping:
            if time.monotonic() - due > STALL:
                await asyncio.sleep(SETTLE)  # They are stamped as fresh, and only the last one is.
            self._wake.clear()
            if self._reload:
                await self._begin_reload(recorder, self._reload)
            began = time.monotonic()
            await self._tick(recorder, thread)
            period = self.site.tick / self.clock.speed
            # Not after a tick that a request brought forward.
            due = max(due + period, began) if began >= due else min(due, began + period)
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic()):
                    await self._wake.wait()

    async def _begin_reload(self, recorder: Recorder, reload: Reload) -> None:
        """The field and the tick go over to the new site. People see it once it has ticked."""
        patience = self.site.watchdog / self.clock.speed / 6
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(self._field.finish()), patience)
        replacing = self._field.follow(reload.twin.site, reload.connectors)
        self._jobs.keep(self._wanted_jobs())
        # A tick that found them down would hand their links back, and a short pause does not.
        await connecting(replacing, 2 * patience)
        recorder.twin, self._is_reloaded, self._reload_troubles = reload.twin, True, []
        self.note("site_reloaded", "twin", reload.message, **reload.details)

    def _finish_reload(self, recorder: Recorder) -> None:
        """All else goes over at one stroke, so that no reader meets parts of two sites."""
        if (reload := self._reload) is None or reload.twin is not recorder.twin:
            return
        twin, site = reload.twin, reload.twin.site
        forecast, plan = self._forecast_and_plan(recorder)
        self.site, self.twin, self.latest = site, twin, None
        self.pulse.period = site.tick / self.clock.speed
        self.history.follow(site)
        self.outages, self.planner = OutageWorker(site), PlanWorker(twin)
        self._forecaster = ForecastWorker(twin)
        self._forecaster.latest, self.planner.latest = forecast, plan
        self._outlets = carried_over(self._outlets, reload.outlets)
        self._app = make_app(self)
        self._jobs.keep(self._wanted_jobs())
        self._note_gaps()
        self._reload = None
        self._reloaded.set_result(None)

    def _forecast_and_plan(self, recorder: Recorder) -> tuple[Forecast | None, Plan | None]:
        """Those that hold for the site that is about to tick."""
        forecast, plan = self.forecast, self.planner.latest
        if (reload := self._reload) is None or reload.twin is not recorder.twin:
            return forecast, plan
        return forecast if reload.keeps_forecast else None, plan if reload.keeps_plan else None

    def _note_gaps(self) -> None:
        for gap in self.twin.tag_map.gaps():
            self.note("site_warning", "twin", gap)

    async def _tick(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        if step := self.clock.catch_up():
            recorder.memory = recorder.memory.shifted(step)
            self._note(recorder, "clock_set", "twin", f"the system clock was set by {step:+.1f} s")
        self._store_notes(recorder)
        read_at, samples = time.monotonic(), self._field.samples()
        requests = list(self._requests)
        forecast, plan = self._forecast_and_plan(recorder)
        inputs = self._inputs = Inputs(
            now=self.clock.now(),
            readings=samples,
            requests=[request for request, _ in requests],
            forecast=forecast,
            sources=self.sources,
            receipts=self._field.take_receipts(),
            forecast_failure=self._forecaster.failure,
            troubles=[
                *self._reload_troubles,
                *self.pulse.troubles,
                *self.history.troubles,
                *self.planner.troubles,
                *(trouble for outlet in self._outlets for trouble in outlet.troubles),
            ],
            plan=plan,
            is_reloaded=self._is_reloaded,
            heartbeats=dict(self._field.heartbeats),
        )
        self._has_ticked.set()
        try:
            tick = await asyncio.get_running_loop().run_in_executor(thread, recorder.tick, inputs)
        except Exception as error:  # A fault of ours: nothing is sent, not even the heartbeat.
            self._finish_reload(recorder)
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
        self._finish_reload(recorder)
        self.latest, self.failure, self._failed_ticks, self._is_reloaded = tick, "", 0, False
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
