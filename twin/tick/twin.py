"""The tick: memory, readings and time in; new memory, writes and journal entries out.

It does no I/O and reads no clock, so the daemon and a rehearsal run the very same code:

    twin, memory = Twin(site), Memory()
    tick = twin.tick(memory, Inputs(now, {"LT1": Sample(2.6, now)}))
    memory = tick.memory  # Journal tick.events, and only then send tick.writes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from connectors import Outcome
from solver import DAY
from twin.estimation.estimator import Estimator
from twin.forecast import Forecast
from twin.forecast.forecaster import Forecaster
from twin.planning.bands import tank_bands
from twin.planning.plan import Plan
from twin.planning.request import STEP, PlanRequest
from twin.site import Site
from twin.site.limits import Limits
from twin.site.ordinary_days import OrdinaryDays
from twin.site.planning import TankBand
from twin.site.readings import Readings, Validator
from twin.site.tag_map import TagMap
from twin.site.wall_clock import model_origin, wall_seconds
from twin.tick import warnings as signals
from twin.tick.alarms.lifecycle import update_alarms
from twin.tick.alarms.watch import Watch
from twin.tick.context import Estimate, Scene
from twin.tick.control.controller import control
from twin.tick.control.decisions import Decider
from twin.tick.control.delays import delays, stuck_links
from twin.tick.control.requests import grant
from twin.tick.control.supervisor import advance
from twin.tick.estimate import estimate, observe_links
from twin.tick.jumps import JumpFilter
from twin.tick.plan_request import brief, is_review_due
from twin.tick.resume import resume
from twin.tick.state.commands import Stage
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Event, Inputs, Receipt, Write


@dataclass(frozen=True, slots=True)
class Tick:
    memory: Memory  # With the standing alarms and the open commands.
    readings: Readings
    estimate: Estimate | None  # None before the first readings, and when the solve fails.
    events: Sequence[Event]  # Alarm changes are among them.
    writes: Sequence[Write]
    publication: dict[str, Any] | None  # For the site's warnings topic.
    answers: Sequence[str | None]  # For each request, why it was not met.
    plan: Plan | None  # If it is being followed.


class Twin:
    """A site made ready to tick. It keeps nothing from one call to the next."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.tag_map = TagMap(site)
        self.limits = Limits(site)
        self._estimator = Estimator(self.tag_map)
        self.zones = self._estimator.physics.zones
        self._simulator = self._estimator.physics.simulator
        self._forecaster = Forecaster(
            self.tag_map, self.limits, self.zones, self._estimator.trainer
        )
        self._validator = Validator(site)
        self._jumps = JumpFilter(self.tag_map)
        self._decider = Decider(self.tag_map)
        self._watch = Watch(self.tag_map, self._simulator, self.zones)
        self._signals = signals.Signals(self.tag_map)
        self._origin = model_origin(site)

    def tick(self, memory: Memory, inputs: Inputs) -> Tick:
        now = inputs.now
        memory = memory.shifted(now - memory.time) if now < memory.time else memory.copy()
        wrong = {d.subject: d.message for d in memory.diagnoses if d.kind == "sensor_fault"}
        readings = self._validator.validate(inputs.readings, now).without(wrong)
        readings, memory.levels = self._jumps.apply(readings, inputs.readings, memory.levels)
        scene = Scene(self.site, self.tag_map, self._simulator, inputs, now, readings, memory)
        if memory.started_at is None or inputs.is_reloaded:
            resume(scene, self._estimator)
        for receipt in inputs.receipts:
            _note(scene, receipt)
        answers = [grant(scene, request) for request in inputs.requests]

        observe_links(scene)
        wall = wall_seconds(self.site, now)
        memory.live = memory.live or _has_enough_to_solve(scene)
        if memory.live:
            estimate(scene, self._estimator, wall - self._origin)
            _score_forecasts(scene)
        plan = control(scene, self._decider, wall)

        findings = self._watch.find(scene)
        update_alarms(scene, findings)
        self._signals.write_warnings(scene, findings)
        publication = signals.warnings_to_publish(scene)
        memory.time = now
        return Tick(
            memory, readings, scene.estimate, scene.events, scene.writes, publication, answers, plan
        )

    def forecast(self, tick: Tick) -> Forecast | None:
        """The forecast from a tick's state, if it has one. Any thread may ask."""
        memory = tick.memory
        if tick.estimate is None or memory.belief is None:
            return None
        _ = self._watch.filled_by_design  # Worked out once, and here, so that no tick has to.
        fit, settings = tick.estimate.fit, self.site.forecast
        outset = self._forecaster.outset(
            memory.time,
            fit,
            memory.belief,
            self._held(tick),
            round(settings.horizon),
            settings.report_step,
        )
        waiting = delays(self.tag_map, memory)
        return self._forecaster.forecast(memory.time, fit, outset, memory.skill, tick.plan, waiting)

    def is_review_due(self, tick: Tick, plan: Plan | None) -> bool:
        if tick.estimate is None:
            return False
        return is_review_due(self.tag_map, tick.readings, tick.memory, plan)

    def briefing(self, tick: Tick) -> PlanRequest | None:
        """What a plan from a tick's state must do, if one can be made. Any thread may ask."""
        memory, estimate = tick.memory, tick.estimate
        if estimate is None or memory.belief is None:
            return None
        held = self._held(tick)
        outset = self._forecaster.outset(memory.time, estimate.fit, memory.belief, held, DAY, STEP)
        return brief(
            self.tag_map, tick.readings, memory, outset, tick.plan, self.limits, self._bands
        )

    @cached_property
    def _bands(self) -> dict[str, TankBand]:
        return tank_bands(self.site, self.limits, OrdinaryDays(self._simulator))

    def _held(self, tick: Tick) -> list[str]:
        return stuck_links(self.tag_map, tick.readings.values, tick.memory)


def _note(scene: Scene, receipt: Receipt) -> None:
    write, result = receipt.write, receipt.result
    subject = write.tag if write else "warnings"
    message = f"writing {subject} was {result.outcome}: {result.reason}"
    if result.outcome is Outcome.UNKNOWN:
        message = f"writing {subject} may or may not have worked: {result.reason}"
    command_id = write and write.command
    scene.record("write_failed", subject, message, outcome=result.outcome, command=command_id)
    signals.note_failure(scene, write.tag if write else signals.TOPIC)
    for command in scene.memory.commands:
        is_unsure = result.outcome is Outcome.UNKNOWN and command.may_become(Stage.UNKNOWN)
        if command.id == command_id and is_unsure:
            advance(scene, command, Stage.UNKNOWN, result.reason)


def _score_forecasts(scene: Scene) -> None:
    tanks, heads = scene.site.model.tanks, scene.estimate.heads if scene.estimate else {}
    levels = {i: heads[t.id] - t.elevation for i, t in enumerate(tanks.values()) if t.id in heads}
    skill = scene.memory.skill.keeping(scene.inputs.forecast, list(tanks))
    scene.memory.skill = skill.scored(scene.now, levels)


def _has_enough_to_solve(scene: Scene) -> bool:
    """Everything that a solve starts from; or, once that has had its time to come, anything."""
    values = scene.readings.values
    is_whole = all(tag in values for tag in scene.tag_map.boundary)
    return bool(values) and (is_whole or not scene.is_starting)
