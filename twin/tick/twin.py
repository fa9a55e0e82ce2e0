"""The tick: memory, readings and time go in; a new memory, writes and journal entries come out.

It does no I/O and reads no clock, so the daemon, a replay and a rehearsal run the very same code:

    twin, memory = Twin(site), Memory()
    tick = twin.tick(memory, Inputs(now, {"LT1": Sample(2.6, now)}))
    memory = tick.memory  # Journal tick.events, and only then send tick.writes.

Each step is given what it reads and returns what it has worked out. No step changes its arguments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from solver import DAY
from twin.estimation.estimator import Estimator
from twin.forecast import Forecast
from twin.forecast.forecaster import Forecaster
from twin.forecast.results import InitialConditions
from twin.planning.bands import tank_bands
from twin.planning.plan import Plan
from twin.planning.request import STEP, PlanRequest
from twin.site import Site
from twin.site.limits import Limits
from twin.site.ordinary_days import OrdinaryDays
from twin.site.planning import TankBand
from twin.site.readings import Readings
from twin.site.tag_map import TagMap
from twin.text import Document
from twin.tick.alarms.finder import AlarmFinder
from twin.tick.alarms.lifecycle import update_alarms
from twin.tick.control.availability import stuck_links
from twin.tick.control.controller import Controller
from twin.tick.control.delays import delays
from twin.tick.estimate import Estimate, estimate_network
from twin.tick.feedback import read_feedback
from twin.tick.plan_request import is_review_due, request_plan
from twin.tick.receipts import note_failed_writes
from twin.tick.requests import answer_requests
from twin.tick.resume import resume
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs, JournalEntry, Write
from twin.tick.telemetry import Telemetry, TickTime
from twin.tick.validation import Validation
from twin.tick.warnings import PlantWarnings


@dataclass(frozen=True, slots=True)
class Tick:
    memory: Memory  # It includes the standing alarms and the open commands.
    readings: Readings
    estimate: Estimate | None  # None before the first readings, and when the solve fails.
    events: Sequence[JournalEntry]  # The journal's entries, which include every change of an alarm.
    writes: Sequence[Write]
    publication: Document | None  # What to publish on the site's topic for warnings.
    answers: Sequence[str | None]  # For each request, why it was refused, or None if it was met.
    plan: Plan | None  # The plan, if it is being followed.


class Twin:
    """A site that is ready to tick. It keeps nothing from one call to the next."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.tag_map = tag_map = TagMap(site)
        self.limits = limits = Limits(site)
        self._validation = Validation(tag_map)
        self._estimator = estimator = Estimator(tag_map)
        self.zones = estimator.system.zones
        self._ordinary_days = OrdinaryDays(estimator.system.simulator)
        self._controller = Controller(tag_map, limits, estimator.system.simulator)
        self._alarm_finder = AlarmFinder(tag_map, limits, self.zones, self._ordinary_days)
        self._warnings = PlantWarnings(site)
        self._forecaster = Forecaster(tag_map, limits, self.zones, estimator.trainer)

    def tick(self, memory: Memory, inputs: Inputs) -> Tick:
        now = inputs.now
        memory = memory.shifted(now - memory.time) if now < memory.time else memory.copy()
        started_at = now if memory.started_at is None else memory.started_at

        # 1. Validate the readings.
        readings, memory.levels = self._validation.validate(
            inputs.readings, now, memory.diagnoses, memory.levels
        )
        telemetry = Telemetry(
            tag_map=self.tag_map,
            time=TickTime(now, previous=memory.time, started_at=started_at),
            readings=readings,
            samples=inputs.readings,
            sources=inputs.sources,
            heartbeat_writes=inputs.heartbeats,
        )

        # 2. Take in what has happened since the last tick.
        events: list[JournalEntry] = []
        if memory.started_at is None or inputs.is_reloaded:
            memory, events = resume(memory, telemetry, self._estimator)
        memory, failures = note_failed_writes(inputs.receipts, memory, now)
        memory, actions, answers = answer_requests(
            inputs.requests, memory, self.tag_map, now, inputs.journal_failure
        )
        positions, memory.links, switches = read_feedback(telemetry, memory.links)

        # 3. Estimate the state of the network, and diagnose what the estimate cannot explain.
        estimate, solve_failure, memory.estimation = estimate_network(
            self._estimator, telemetry, memory.links, memory.estimation, inputs.forecast
        )

        # 4. Evaluate the controls, and command what the guards allow.
        control = self._controller.control(
            telemetry,
            positions,
            estimate,
            memory.control,
            plan=inputs.plan,
            alarms=memory.alarms,
            journal_failure=inputs.journal_failure,
        )
        memory.control = control.memory

        # 5. Raise and clear alarms.
        findings, memory.sources_lost, memory.tags_lost = self._alarm_finder.find(
            telemetry, estimate, solve_failure, memory, inputs
        )
        memory.alarm_list, alarm_changes = update_alarms(
            self.site, findings, memory.alarm_list, telemetry.time
        )

        # 6. Pass the warnings on to the plant.
        warnings = self._warnings.update(
            telemetry,
            memory.alarms,
            findings,
            memory.told,
            is_solved=estimate is not None,
            journal_failure=inputs.journal_failure,
        )
        memory.told = warnings.sent

        memory.time = now
        events += failures + actions + switches + control.events + alarm_changes + warnings.events
        return Tick(
            memory=memory,
            readings=readings,
            estimate=estimate,
            events=events,
            writes=control.writes + warnings.writes,
            publication=warnings.publication,
            answers=answers,
            plan=control.plan,
        )

    def forecast(self, tick: Tick) -> Forecast | None:
        """Forecast from a tick's state, if it has one. Any thread may call this."""
        memory, settings = tick.memory, self.site.forecast
        start = self._initial_conditions(tick, round(settings.horizon), settings.report_step)
        if start is None or tick.estimate is None:
            return None
        # The alarms need this as soon as there is a forecast, and no tick should wait for it.
        _ = self._ordinary_days.filled_by_design
        return self._forecaster.forecast(
            memory.time,
            tick.estimate.fit,
            start,
            memory.skill,
            tick.plan,
            delays(self.tag_map, memory.links, memory.time),
        )

    def is_review_due(self, tick: Tick, plan: Plan | None) -> bool:
        """Whether the rolling plan should be reviewed from this tick's state."""
        if tick.estimate is None:
            return False
        return is_review_due(self.tag_map, tick.readings, tick.memory, plan)

    def briefing(self, tick: Tick) -> PlanRequest | None:
        """Say what a plan from a tick's state must do, if it has a state. Any thread may ask."""
        if (start := self._initial_conditions(tick, DAY, STEP)) is None:
            return None
        return request_plan(
            tag_map=self.tag_map,
            limits=self.limits,
            tank_bands=self._tank_bands,
            readings=tick.readings,
            memory=tick.memory,
            start=start,
            followed=tick.plan,
        )

    @property
    def wiring(self) -> TagMap:
        """The name that `tag_map` had in earlier releases."""
        return self.tag_map

    def _initial_conditions(self, tick: Tick, horizon: int, step: int) -> InitialConditions | None:
        memory = tick.memory
        if tick.estimate is None or memory.belief is None:
            return None
        stuck = stuck_links(self.tag_map, tick.readings, memory.links, memory.time)
        return self._forecaster.initial_conditions(
            memory.time, tick.estimate.fit, memory.belief, stuck, horizon, step
        )

    @cached_property
    def _tank_bands(self) -> dict[str, TankBand]:
        return tank_bands(self.site, self.limits, self._ordinary_days)
