"""The live loop, which drives the tick from real connections.

`LiveLoop._tick` is the life of one tick:

1. Read. The newest samples, the operators' requests and the workers' results become `Inputs`.
2. Tick and journal. The `Recorder` does both as one step, on a thread of its own.
3. Send. Only now, with their entries on the disk, do commands and heartbeats go to the field.
4. Share. The result becomes `latest`, and is offered to the workers and the history.

No step waits for the field, a worker or a reader, so none of them can hold up a tick.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from connectors import LinkHealth
from twin.forecast import Forecast
from twin.live.clock import Clock
from twin.live.field import FieldConnections
from twin.live.forecast_worker import ForecastWorker
from twin.live.jobs import Job, Jobs
from twin.live.outage_worker import OutageWorker
from twin.live.plan_worker import PlanWorker
from twin.live.recorder import Recorder
from twin.live.reload import Changeover
from twin.live.requests import STOPPING, OperatorRequests
from twin.live.tick_health import TickHealth
from twin.site import Site
from twin.storage.history.writer import HistoryWriter
from twin.storage.journal import Journal
from twin.text import printable
from twin.tick import Tick, Twin
from twin.tick.state.alarms import Alarm
from twin.tick.state.memory import Memory
from twin.tick.state.messages import HealthIssue, Inputs, JournalEntry, Request

log = logging.getLogger("twin")

# Both bound memory, and are judgements: far more than one tick gathers, or one screen shows.
MAX_NOTES, MAX_RECENT_EVENTS = 1000, 200
# This many failed ticks in a row raise an alarm. One failure may be chance, and a PLC's watchdog
# is at least ten ticks long, so the alarm comes before the PLC takes over.
MAX_FAILED_TICKS = 3
# A decision that is this many real seconds old is not sent, because the plant has moved on. It is
# a judgement: much longer than a sound tick takes, and much shorter than a usual watchdog.
STALL = 2.0
# The real seconds that the connectors get to read the messages that piled up during a stall. It is
# a judgement, which trades a later tick against ticking on an old message.
SETTLE = 0.25


class LiveLoop:
    """Ticks a site at its period, and holds the newest results for those who serve them.

    The tick's period and every age and timer are in the time of `clock`.
    """

    def __init__(self, site: Site, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        self._set_twin(Twin(site))
        self.latest: Tick | None = None
        self.failure = ""  # This says why the last tick failed, which leaves `latest` out of date.
        self.alarms: Sequence[Alarm] = ()  # Unlike `latest`, this is current while ticks fail.
        self.recent_events: deque[JournalEntry] = deque(maxlen=MAX_RECENT_EVENTS)
        self.tick_health = TickHealth(self._period)
        self.history = HistoryWriter(site)
        self._field = FieldConnections(site, self.clock)
        self._requests = OperatorRequests()
        self._notes: deque[JournalEntry] = deque(maxlen=MAX_NOTES)
        self._jobs: Jobs
        self._wake = asyncio.Event()
        self._stopping = False
        self._failed_ticks = 0
        self._inputs: Inputs
        self._has_inputs = asyncio.Event()
        self._changeover: Changeover | None = None
        self._is_reloaded = False  # It is true from a reload until a tick has succeeded.

    def _set_twin(self, twin: Twin) -> None:
        self.site, self.twin = twin.site, twin
        self.planner = PlanWorker(twin)
        self.outages = OutageWorker(twin.site, self.clock)
        self._forecaster = ForecastWorker(twin, on_forecast=self.outages.offer)

    @property
    def forecast(self) -> Forecast | None:
        return self._forecaster.latest

    @property
    def sources(self) -> dict[str, LinkHealth]:
        """The health of the connection to each source."""
        return self._field.health()

    @property
    def is_stopping(self) -> bool:
        return self._stopping

    @property
    def _period(self) -> float:
        """The real seconds from one tick to the next."""
        return self.site.tick / self.clock.speed

    def note(self, kind: str, subject: str, message: str, **details: object) -> None:
        """Have an entry journalled with the next tick."""
        self._notes.append(JournalEntry(self.clock.now(), kind, subject, message, details))

    async def request(self, request: Request) -> str | None:
        """Put an operator's request to a tick. Return None once it is journalled, or why not."""
        if self._stopping:
            return STOPPING
        answer = self._requests.add(request)
        if not answer.done():
            self._wake.set()
        return await asyncio.shield(answer)

    async def last_inputs(self) -> Inputs:
        """Return what the last tick was given, waiting for the first tick if need be."""
        await self._has_inputs.wait()
        return self._inputs

    async def change_over(self, changeover: Changeover) -> None:
        """Go over to a reloaded site between two ticks, and return once that site has ticked."""
        self._changeover = changeover
        self._wake.set()
        await asyncio.shield(changeover.done)

    def stop(self) -> None:
        """End the loop, after the tick and the writes that are in progress."""
        self._stopping = True
        self._wake.set()

    # From start to stop.

    async def run_from(self, journal: Journal, memory: Memory) -> None:
        """Run until stopped or cancelled, from the memory that an open journal holds."""
        with self.history:
            recorder = Recorder(self.twin, journal, memory)
            for kind, message in journal.notes:
                self.note(kind, "twin", message)
            self._note_site_warnings()
            self._pass_on_notes(recorder)
            recorder.store_all()
            try:
                with ThreadPoolExecutor(1, thread_name_prefix="tick") as thread:
                    await self._run_tasks(recorder, thread)
            finally:
                self._stopping = True
                self._field.abandon()
                self._journal_stop(recorder)

    async def _run_tasks(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        async with asyncio.TaskGroup() as group:
            self._jobs = Jobs(group, self._wanted_jobs)
            self._jobs.update()
            try:
                await self._keep_ticking(recorder, thread)
            finally:
                self._requests.refuse_all(STOPPING)
                if self._changeover:
                    self._changeover.abandon()
            await self._field.finish()
            self._jobs.cancel_all()

    def _wanted_jobs(self) -> list[Job]:
        """Return the tasks that should be running beside the ticks."""
        connectors = self._field.connectors.items()
        return [
            *(Job(f"source {name}", connector, connector.run) for name, connector in connectors),
            Job("forecaster", self._forecaster, self._forecaster.run),
            Job("outages", self.outages, self.outages.run),
            Job("planner", self.planner, self.planner.run),
        ]

    async def _keep_ticking(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        """Tick at every period, and at once when a request or a reload comes."""
        due = time.monotonic()
        while not self._stopping:
            if time.monotonic() - due > STALL:
                # Messages queued during the stall all look fresh, so wait for the newest.
                await asyncio.sleep(SETTLE)
            self._wake.clear()
            if self._changeover:
                await self._begin_changeover(recorder, self._changeover)
            began = time.monotonic()
            await self._tick(recorder, thread)
            # A tick that was brought forward does not put off the one that was due.
            period = self._period
            due = max(due + period, began) if began >= due else min(due, began + period)
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic()):
                    await self._wake.wait()

    def _journal_stop(self, recorder: Recorder) -> None:
        self._pass_on_notes(recorder)
        for tag in recorder.memory.heartbeats:
            self._journal_now(recorder, "heartbeat_stopped", tag, f"{tag} stops with the twin")
        self._show(recorder.leave_to_plcs(self.clock.now(), "the twin has stopped"))
        self._journal_now(recorder, "twin_stopped", "twin", "stopped")
        recorder.store_all()

    # One tick.

    async def _tick(self, recorder: Recorder, thread: ThreadPoolExecutor) -> None:
        self._follow_system_clock(recorder)
        self._pass_on_notes(recorder)
        read_at = time.monotonic()
        inputs = self._read()
        try:
            tick = await asyncio.get_running_loop().run_in_executor(thread, recorder.tick, inputs)
        except Exception as error:  # This is a bug. Nothing is sent, not even the heartbeat.
            self._finish_changeover()
            self._report_failure(recorder, inputs, error)
            return
        self._send(tick, read_at)
        self._finish_changeover()
        self._share(tick, inputs)
        self.tick_health.beat(time.monotonic() - read_at, tick.events)

    def _follow_system_clock(self, recorder: Recorder) -> None:
        """If the system's clock has been set, move every timer with it."""
        if step := self.clock.catch_up():
            recorder.memory = recorder.memory.shifted(step)
            message = f"the system clock was set by {step:+.1f} s"
            self._journal_now(recorder, "clock_set", "twin", message)

    def _read(self) -> Inputs:
        samples = self._field.samples()
        forecast, plan = self.forecast, self.planner.latest
        if self._changeover and self._changeover.has_begun:
            forecast, plan = self._changeover.reload.still_valid(forecast, plan)
        self._inputs = Inputs(
            now=self.clock.now(),
            readings=samples,
            requests=self._requests.waiting(),
            forecast=forecast,
            sources=self.sources,
            receipts=self._field.take_receipts(),
            forecast_failure=self._forecaster.failure,
            troubles=self._health_issues(),
            plan=plan,
            is_reloaded=self._is_reloaded,
            heartbeats=dict(self._field.heartbeats),
        )
        self._has_inputs.set()
        return self._inputs

    def _health_issues(self) -> list[HealthIssue]:
        """Return what is wrong with the twin's own parts, which the tick turns into alarms."""
        return [*self.tick_health.troubles, *self.history.troubles, *self.planner.troubles]

    def _send(self, tick: Tick, read_at: float) -> None:
        if time.monotonic() - read_at > STALL:
            self._field.drop(tick, "the twin stalled between deciding and sending")
        else:
            self._field.send(tick)

    def _share(self, tick: Tick, inputs: Inputs) -> None:
        self.latest, self.alarms = tick, tick.memory.alarms
        self.failure, self._failed_ticks, self._is_reloaded = "", 0, False
        self._forecaster.offer(tick)
        self.planner.offer(tick)
        self._requests.answer(tick.answers)
        self._show(tick.events)
        self.history.offer(tick, inputs.forecast)

    def _report_failure(self, recorder: Recorder, inputs: Inputs, error: Exception) -> None:
        if not self.failure:
            log.exception("the tick failed")
            self._journal_now(recorder, "tick_failed", "twin", repr(error))
        self.failure = repr(error)
        self._failed_ticks += 1
        self._field.forget_heartbeats()
        if self._failed_ticks == MAX_FAILED_TICKS:
            self._show(recorder.give_up(self.clock.now(), self.failure))
            self.alarms = recorder.memory.alarms
        self._requests.answer(["the tick failed"] * len(inputs.requests))

    # The loop's two steps in a reload, which `twin.live.reload` explains.

    async def _begin_changeover(self, recorder: Recorder, changeover: Changeover) -> None:
        watchdog = self.site.watchdog / self.clock.speed
        await changeover.begin(self._field, self._jobs, recorder, watchdog)
        self._is_reloaded = True
        self.note("site_reloaded", "twin", changeover.reload.message, **changeover.reload.details)

    def _finish_changeover(self) -> None:
        if (changeover := self._changeover) is None or not changeover.has_begun:
            return
        forecast, plan = changeover.reload.still_valid(self.forecast, self.planner.latest)
        self.latest = self._changeover = None
        self._set_twin(changeover.reload.twin)
        self._forecaster.publish(forecast)
        self.planner.publish(plan)
        self.tick_health.period = self._period
        self.history.follow(self.site)
        changeover.finish()
        self._jobs.update()
        self._note_site_warnings()

    # Journal entries that do not come from a tick.

    def _note_site_warnings(self) -> None:
        for gap in self.twin.tag_map.gaps():
            self.note("site_warning", "twin", gap)

    def _journal_now(self, recorder: Recorder, kind: str, subject: str, message: str) -> None:
        event = JournalEntry(self.clock.now(), kind, subject, message)
        recorder.note(event)
        self._show([event])

    def _pass_on_notes(self, recorder: Recorder) -> None:
        notes = [self._notes.popleft() for _ in range(len(self._notes))]
        recorder.keep(notes)
        self._show(notes)

    def _show(self, events: Iterable[JournalEntry]) -> None:
        for event in events:
            self.recent_events.append(event)
            log.info("%s: %s", event.kind, printable(event.message), extra={"event": event})
