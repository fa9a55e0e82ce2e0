"""Raises and clears findings at each lesson, and corrects the belief for what they explain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver import LinkState, Status
from solver.units import DAY, HOUR
from twin.diagnosis import checks
from twin.diagnosis.evidence import Evidence
from twin.diagnosis.hypotheses import Hypotheses, Verdict
from twin.diagnosis.wording import Wording
from twin.estimation.belief import PERIOD, Belief, Diagnosis
from twin.estimation.expectation import without
from twin.estimation.fit import Fit
from twin.estimation.kalman import Update
from twin.estimation.linear import Physics
from twin.estimation.patterns import Floats
from twin.readings import Readings
from twin.site import Quantity
from twin.wiring import Wiring

# Until the twin has learned its noise, what it cannot explain is taken for its own error.
WARM_UP_TIME, WARM_UP_LESSONS = DAY, 72
LEAST_BURST = 0.05  # Of the zone's mean demand.
LONGEST_BURST = 7 * DAY  # After this it is learned as demand.
LEAST_LEVEL_ERROR, LEAST_PRESSURE_ERROR, LEAST_METER_ERROR = 0.15, 1.0, 0.08
LEAST_WEAR = 0.06  # Of a pump's head, or of its power.
POWER_LESSONS = 36  # While running, to learn a pump's usual power,
RECENT_LESSONS = 8  # and to follow it.
CONFLICT_LESSONS = 2
SOUND_LESSONS = 12  # In a row, before a sensor is trusted again.


@dataclass(frozen=True, slots=True)
class Lesson:
    now: float
    fit: Fit
    update: Update
    transition: Floats
    values: Floats
    noise: Floats
    movement: Floats
    at_odds: Mapping[int, LinkState]  # By meter: how its link must really be.
    readings: Readings


Found = dict[tuple[str, str, str], Diagnosis]


class Diagnostician:
    def __init__(self, wiring: Wiring, physics: Physics) -> None:
        self._physics, self._sensors, self._unknowns = physics, physics.sensors, physics.unknowns
        self._hypotheses, self._wording = Hypotheses(physics), Wording(physics)
        self._pumps = list(wiring.site.model.pumps)
        self._power_tags = {
            self._pumps.index(tag.element or ""): name
            for name, tag in wiring.site.tags.items()
            if tag.quantity is Quantity.POWER
        }

    def examine(self, belief: Belief, lesson: Lesson) -> Belief:
        found = {_key(each): each for each in belief.diagnoses}
        belief = self._watch_sensors(belief, lesson, found)
        belief = self._watch_power(belief, lesson, found)
        faults = self._hypotheses.faults
        evidence = (belief.evidence or Evidence.none(faults)).added(
            faults, lesson.transition, lesson.update, lesson.now - belief.interval, lesson.now
        )
        belief = replace(belief, evidence=evidence)
        if verdict := self._hypotheses.judge(evidence, lesson.now):
            belief = self._accept(belief, lesson, verdict, found)
        belief = self._review_bursts(belief, lesson.now, found)
        self._review_curves(belief, verdict, found)
        if len(found) > len(belief.diagnoses):
            belief = replace(belief, evidence=None)  # It was gathered on what is now explained.
        named = self._physics.site.estimation.diagnose
        return replace(belief, diagnoses=tuple(found.values()) if named else ())

    def _watch_sensors(self, belief: Belief, lesson: Lesson, found: Found) -> Belief:
        watch, values, now = belief.watch, lesson.values, lesson.now
        step = np.abs(values - watch.last_reading)
        is_finer = (step > 0) & ((watch.resolution == 0) | (step < watch.resolution))
        watch = replace(
            watch,
            last_reading=values,
            frozen_since=np.where(step == 0, watch.frozen_since, now),
            resolution=np.where(is_finer, step, watch.resolution),
            movement=lesson.movement,
            streak=watch.streak.copy(),
        )
        stuck = checks.is_stuck(self._physics, watch, lesson.noise)
        stuck &= now - watch.frozen_since >= 2.5 * max(PERIOD, belief.interval)
        linear, update = lesson.fit.linear, lesson.update
        errors = np.abs(values - linear.readings_at(update.mean))
        doubts = (linear.response @ update.covariance * linear.response).sum(axis=1)
        agrees = (errors < 3 * np.sqrt(np.abs(doubts) + lesson.noise**2)) & ~stuck
        for sensor, tag in enumerate(self._sensors.tags):
            link = self._sensors.elements[sensor]
            if standing := found.get(("sensor_fault", tag, "")):
                # A frozen reading is right twice a day, and a stopped pump's meter always is.
                if step[sensor] > 0 or not agrees[sensor]:
                    watch.streak[sensor] = (watch.streak[sensor] + 1) * agrees[sensor]
                is_freed = (
                    standing.cause == "stuck" and step[sensor] > 0 and watch.streak[sensor] > 1
                )
                if is_freed or watch.streak[sensor] >= SOUND_LESSONS:
                    del found[_key(standing)]
                    watch.streak[sensor] = 0
            elif stuck[sensor]:
                movement = float(np.ptp(watch.movement[:, sensor]))
                _add(
                    found, self._wording.stuck(sensor, float(watch.frozen_since[sensor]), movement)
                )
                watch.streak[sensor] = 0
            elif state := lesson.at_odds.get(sensor):
                watch.streak[sensor] += 1
                if watch.streak[sensor] >= CONFLICT_LESSONS:
                    since, flow = now - belief.interval * CONFLICT_LESSONS, float(values[sensor])
                    _add(
                        found,
                        self._wording.conflict(
                            sensor, since, flow, state.status is not Status.CLOSED
                        ),
                    )
                continue
            else:
                watch.streak[sensor] = 0
            if self._sensors.is_flow[sensor] and np.isfinite(values[sensor]):
                found.pop(("status_conflict", link, ""), None)
        return replace(belief, watch=watch)

    def _watch_power(self, belief: Belief, lesson: Lesson, found: Found) -> Belief:
        """Against its own past, since a model's efficiency is often only a guess."""
        watch = belief.watch
        count, usual, recent = np.array([watch.power_count, watch.usual_power, watch.recent_power])
        for pump, tag in self._power_tags.items():
            name = self._pumps[pump]
            measured, modelled = (
                lesson.readings.values.get(tag, 0.0),
                lesson.fit.snapshot.power(name),
            )
            if not (modelled > 0 and 0.3 < (ratio := measured / modelled) < 3):
                continue
            count[pump] += 1
            recent[pump] += (ratio - recent[pump]) / min(count[pump], RECENT_LESSONS)
            if count[pump] <= POWER_LESSONS:
                usual[pump] += (ratio - usual[pump]) / count[pump]
            elif recent[pump] > (1 + LEAST_WEAR) * usual[pump]:
                _add(
                    found,
                    self._wording.inefficient(
                        pump, lesson.now, float(usual[pump]), float(recent[pump])
                    ),
                )
            elif recent[pump] < (1 + LEAST_WEAR / 2) * usual[pump]:
                found.pop(("pump_degraded", name, "efficiency"), None)
        return replace(
            belief, watch=replace(watch, power_count=count, usual_power=usual, recent_power=recent)
        )

    def _accept(self, belief: Belief, lesson: Lesson, verdict: Verdict, found: Found) -> Belief:
        """Puts the belief where it would be had it known, and names the fault if it matters."""
        unknowns, index = self._unknowns, verdict.index
        is_warm = lesson.now - belief.born >= WARM_UP_TIME and belief.lessons >= WARM_UP_LESSONS
        is_warm &= self._physics.site.estimation.diagnose
        mean = belief.mean + verdict.size * verdict.errors
        covariance = belief.covariance + verdict.spread**2 * np.outer(
            verdict.errors, verdict.errors
        )
        belief = replace(belief, mean=mean, covariance=covariance, evidence=None)
        if verdict.cause == "burst":
            if is_warm and verdict.size > LEAST_BURST:
                _add(found, self._wording.burst(verdict))
                return replace(
                    belief, expectation=without(belief.expectation, index, verdict.began)
                )
        elif verdict.cause in ("offset", "drift"):
            hours = (lesson.now - verdict.began) / HOUR if verdict.cause == "drift" else 1.0
            error = verdict.size * hours
            scale = abs(lesson.values[index]) + 10 * lesson.noise[index]
            least = (
                LEAST_METER_ERROR * scale if self._sensors.is_flow[index] else LEAST_PRESSURE_ERROR
            )
            if self._sensors.is_level[index]:
                least, unknown = (
                    LEAST_LEVEL_ERROR,
                    unknowns.level.start + self._sensors.tanks[index],
                )
            else:
                unknown = unknowns.offset.start + index
            if is_warm and abs(error) >= least:
                _add(found, self._wording.wrong_sensor(verdict))
            elif is_warm and verdict.cause == "drift":
                return replace(belief, mean=lesson.update.mean, covariance=lesson.update.covariance)
            else:
                covariance[unknown, unknown] += (
                    np.nan_to_num(error / scale if self._sensors.is_flow[index] else error) ** 2
                )
        return belief

    def _review_bursts(self, belief: Belief, now: float, found: Found) -> Belief:
        """A burst that is over, or that never mattered, goes back to being ordinary demand."""
        for index, zone in enumerate(self._physics.zones):
            burst, slow = self._unknowns.burst.start + index, self._unknowns.slow.start + index
            standing = found.get(("burst", zone.name, ""))
            flow = belief.mean[burst] * self._physics.demand.mean[index]
            if (
                standing
                and flow > standing.evidence["size"] / 3
                and now - standing.since < LONGEST_BURST
            ):
                continue
            found.pop(("burst", zone.name, ""), None)
            if belief.covariance[burst, burst] > 0:
                merge = np.eye(self._unknowns.size)
                merge[burst, burst], merge[slow, burst] = 0.0, 1.0
                belief = replace(
                    belief, mean=merge @ belief.mean, covariance=merge @ belief.covariance @ merge.T
                )
        return belief

    def _review_curves(self, belief: Belief, verdict: Verdict | None, found: Found) -> None:
        """Sudden or slow, wear shows in the pump's estimated head."""
        part = self._unknowns.pump
        spreads = np.sqrt(np.abs(np.diag(belief.covariance)[part])).tolist()
        for pump, (change, spread) in enumerate(
            zip(belief.mean[part].tolist(), spreads, strict=True)
        ):
            if change < -max(LEAST_WEAR, 4 * spread) and belief.lessons >= WARM_UP_LESSONS:
                is_sudden = verdict and (verdict.cause, verdict.index) == ("curve", pump)
                since = verdict.began if verdict and is_sudden else belief.time
                _add(found, self._wording.below_curve(pump, since, change, spread))
            elif change > -LEAST_WEAR / 2:
                found.pop(("pump_degraded", self._pumps[pump], "curve"), None)


def _key(diagnosis: Diagnosis) -> tuple[str, str, str]:
    """Only a pump can have two findings of one kind."""
    cause = diagnosis.cause if diagnosis.kind == "pump_degraded" else ""
    return diagnosis.kind, diagnosis.subject, cause


def _add(found: Found, diagnosis: Diagnosis) -> None:
    found.setdefault(_key(diagnosis), diagnosis)
