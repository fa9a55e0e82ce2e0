"""Raises and clears findings at each lesson, and corrects the belief for what they explain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver import DAY, Floats, LinkState, Status
from twin.estimation.demand_prior import without
from twin.estimation.diagnosis import checks
from twin.estimation.diagnosis.hypotheses import MIN_SIZES, THRESHOLDS, Hypotheses, Verdict
from twin.estimation.diagnosis.wording import Wording
from twin.estimation.evidence import Evidence
from twin.estimation.filter_state import Diagnosis, FilterState
from twin.estimation.fit import Fit
from twin.estimation.kalman import Update
from twin.estimation.linear import Physics
from twin.site import Quantity
from twin.site.readings import Readings
from twin.site.tag_map import TagMap

# Until the twin has learned its noise, what it cannot explain is taken for its own error.
WARM_UP_TIME, WARM_UP_LESSONS = DAY, 72
LONGEST_BURST = 7 * DAY  # After this it is learned as demand.
MIN_LEVEL_ERROR, MIN_PRESSURE_ERROR, MIN_METER_ERROR = 0.15, 1.0, 0.08
CAUTION_STEP, MAX_CAUTION, CAUTION_TIME = 3.0, 9.0, 60 * DAY
MIN_WEAR = 0.06  # Of a pump's head, or of its power.
POWER_LESSONS = 36  # While running, to learn a pump's usual power,
RECENT_LESSONS = 8  # and to follow it.
CONFLICT_LESSONS, STUCK_LESSONS = 2, 3  # In a row, to be named.
FREED_LESSONS, SOUND_LESSONS = 2, 12  # To be trusted again: if it was stuck, and otherwise.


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
    def __init__(self, tag_map: TagMap, physics: Physics) -> None:
        self._physics, self._sensors, self._unknowns = physics, physics.sensors, physics.unknowns
        self._hypotheses, self._wording = Hypotheses(physics), Wording(physics)
        kinds = [self._sensors.is_level, self._sensors.is_pressure]
        self._least_errors = np.select(
            kinds, [MIN_LEVEL_ERROR, MIN_PRESSURE_ERROR], MIN_METER_ERROR
        )
        self._pumps = list(tag_map.site.model.pumps)
        self._power_tags = {
            self._pumps.index(tag.element or ""): name
            for name, tag in tag_map.site.tags.items()
            if tag.quantity is Quantity.POWER
        }

    def examine(self, belief: FilterState, lesson: Lesson) -> FilterState:
        found = {_key(each): each for each in belief.diagnoses}
        belief = self._watch_sensors(belief, lesson, found)
        belief = self._watch_power(belief, lesson, found)
        faults = self._hypotheses.faults
        evidence = (belief.evidence or Evidence.none(faults)).added(
            faults, lesson.transition, lesson.update, lesson.now - belief.interval, lesson.now
        )
        resting = self._physics.near_limits(belief.mean[self._unknowns.level])
        evidence = self._hypotheses.excusing(evidence, resting)
        belief = replace(belief, evidence=evidence)
        least = self._least_errors * self._error_scales(lesson) * self._is_warm(belief)
        verdict = self._hypotheses.evaluator(evidence, lesson.now, least)
        if verdict and self._is_convincing(belief, verdict):
            belief = self._accept(belief, lesson, verdict, found)
        belief = self._review_bursts(belief, lesson.now, found)
        self._review_curves(belief, verdict, found)
        belief = self._grow_cautious(belief, found)
        if len(found) > len(belief.diagnoses):
            belief = replace(belief, evidence=None)  # It was gathered on what is now explained.
        named = self._physics.site.estimation.diagnose
        return replace(belief, diagnoses=tuple(found.values()) if named else ())

    def _is_convincing(self, belief: FilterState, verdict: Verdict) -> bool:
        if verdict.cause == "burst":
            caution = belief.watch.caution[self._physics.zone_of_area[verdict.index]]
        elif verdict.cause in ("offset", "drift"):
            caution = belief.watch.caution[len(self._physics.zones) + verdict.index]
        else:
            return True
        return not caution or (verdict.size / verdict.spread) ** 2 > THRESHOLDS[verdict.cause] * (
            1 + caution
        )

    def _grow_cautious(self, belief: FilterState, found: Found) -> FilterState:
        """A finding that soon goes away by itself marks a place where the model is weak."""
        caution = belief.watch.caution * np.exp(-belief.interval / CAUTION_TIME)
        subjects = [("burst", zone.name) for zone in self._physics.zones]
        subjects += [("sensor_fault", tag) for tag in self._sensors.tags]
        for old in belief.diagnoses:
            is_brief = _key(old) not in found and belief.time - old.since < DAY
            if (
                is_brief
                and "standard_deviations" in old.evidence
                and (old.kind, old.subject) in subjects
            ):
                index = subjects.index((old.kind, old.subject))
                caution[index] = min(caution[index] + CAUTION_STEP, MAX_CAUTION)
        return replace(belief, watch=replace(belief.watch, caution=caution))

    def _watch_sensors(self, belief: FilterState, lesson: Lesson, found: Found) -> FilterState:
        values, linear, update = lesson.values, lesson.fit.linear, lesson.update
        fitted, has_moved = (
            linear.readings_at(update.mean),
            np.abs(values - belief.watch.last_reading) > 0,
        )
        watch = checks.watched(
            self._physics, belief.watch, lesson.now, values, fitted, lesson.movement, lesson.noise
        )
        doubts = np.abs((linear.response @ update.covariance * linear.response).sum(axis=1))
        agrees = np.abs(values - fitted) < 3 * np.sqrt(doubts + lesson.noise**2)
        for sensor, tag in enumerate(self._sensors.tags):
            streak, state = watch.streak[sensor], lesson.at_odds.get(sensor)
            if state is None and self._sensors.is_flow[sensor] and np.isfinite(values[sensor]):
                found.pop(("status_conflict", self._sensors.elements[sensor], ""), None)
            if standing := found.get(("sensor_fault", tag, "")):
                # A frozen reading is right twice a day, and a stopped pump's meter always is.
                streak = (streak + has_moved[sensor]) * agrees[sensor]
                if streak >= (FREED_LESSONS if standing.cause == "stuck" else SOUND_LESSONS):
                    del found[_key(standing)]
                    streak = 0
            elif watch.strikes[sensor] >= STUCK_LESSONS:
                since, moved = float(watch.frozen_since[sensor]), float(watch.movement[sensor])
                _add(found, self._wording.stuck(sensor, since, moved))
                streak = 0
            else:
                streak = streak + 1 if state else 0
                if state and streak >= CONFLICT_LESSONS:
                    since, runs = (
                        lesson.now - belief.interval * streak,
                        state.status is not Status.CLOSED,
                    )
                    _add(
                        found,
                        self._wording.conflict(sensor, float(since), float(values[sensor]), runs),
                    )
            watch.streak[sensor] = streak
        return replace(belief, watch=watch)

    def _watch_power(self, belief: FilterState, lesson: Lesson, found: Found) -> FilterState:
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
            elif recent[pump] > (1 + MIN_WEAR) * usual[pump]:
                _add(
                    found,
                    self._wording.inefficient(
                        pump, lesson.now, float(usual[pump]), float(recent[pump])
                    ),
                )
            elif recent[pump] < (1 + MIN_WEAR / 2) * usual[pump]:
                found.pop(("pump_degraded", name, "efficiency"), None)
        return replace(
            belief, watch=replace(watch, power_count=count, usual_power=usual, recent_power=recent)
        )

    def _is_warm(self, belief: FilterState) -> bool:
        is_warm = belief.time - belief.born >= WARM_UP_TIME and belief.updates >= WARM_UP_LESSONS
        return is_warm and self._physics.site.estimation.diagnose

    def _error_scales(self, lesson: Lesson) -> Floats:
        """A meter's error is relative to its flow; other sensors' are in m."""
        flows = np.nan_to_num(np.abs(lesson.values)) + 0.05 * self._physics.demand.mean.sum() + 1e-6
        return np.where(self._sensors.is_flow, flows, 1.0)

    def _accept(
        self, belief: FilterState, lesson: Lesson, verdict: Verdict, found: Found
    ) -> FilterState:
        """Puts the belief where it would be had it known, and names the fault if it matters."""
        index, is_warm = verdict.index, self._is_warm(belief)
        fresh = [
            d.subject for d in found.values() if d.kind == "burst" and lesson.now - d.since < DAY
        ]
        if fresh and verdict.cause != "burst":
            return self._relocate(belief, fresh)
        mean = belief.mean + verdict.size * verdict.errors
        covariance = belief.covariance + np.outer(*[verdict.spread * verdict.errors] * 2)
        belief = replace(belief, mean=mean, covariance=covariance, evidence=None)
        if verdict.cause == "burst" and is_warm and verdict.size > MIN_SIZES["burst"]:
            _add(found, self._wording.burst(verdict))
            return replace(
                belief,
                expectation=without(
                    belief.expectation, self._physics.zone_of_area[index], verdict.began
                ),
            )
        if verdict.cause in ("offset", "drift"):
            error = verdict.reached / self._error_scales(lesson)[index]
            if is_warm and error >= self._least_errors[index]:
                _add(found, self._wording.wrong_sensor(verdict))
            else:
                unknown = self._unknowns.offset.start + index
                if self._sensors.is_level[index]:
                    unknown = self._unknowns.level.start + self._sensors.tanks[index]
                covariance[unknown, unknown] += error**2  # The filter may now take it up.
        return belief

    def _relocate(self, belief: FilterState, zones: list[str]) -> FilterState:
        """A new burst that is placed or sized a little wrongly makes sound sensors look wrong."""
        physics, doubt = self._physics, np.zeros(self._unknowns.size)
        doubt[self._unknowns.burst] = [physics.zones[i].name in zones for i in physics.zone_of_area]
        covariance = belief.covariance + np.diag(doubt) * MIN_SIZES["burst"] ** 2
        return replace(belief, covariance=covariance, evidence=None)

    def _review_bursts(self, belief: FilterState, now: float, found: Found) -> FilterState:
        """A burst that is over, or that never mattered, goes back to being ordinary demand."""
        for index, zone in enumerate(self._physics.zones):
            burst = self._unknowns.burst.start + np.flatnonzero(self._physics.zone_of_area == index)
            standing = found.get(("burst", zone.name, ""))
            flow = belief.mean[burst].sum() * self._physics.demand.mean[index]
            if (
                standing
                and flow > standing.evidence["size"] / 3
                and now - standing.since < LONGEST_BURST
            ):
                continue
            found.pop(("burst", zone.name, ""), None)
            if belief.covariance[burst, burst].any():
                merge = np.eye(self._unknowns.size)
                merge[burst, burst], merge[self._unknowns.slow.start + index, burst] = 0.0, 1.0
                belief = replace(
                    belief, mean=merge @ belief.mean, covariance=merge @ belief.covariance @ merge.T
                )
        return belief

    def _review_curves(self, belief: FilterState, verdict: Verdict | None, found: Found) -> None:
        """Sudden or slow, wear shows in the pump's estimated head."""
        part = self._unknowns.pump
        spreads = np.sqrt(np.abs(np.diag(belief.covariance)[part])).tolist()
        for pump, (change, spread) in enumerate(
            zip(belief.mean[part].tolist(), spreads, strict=True)
        ):
            if change < -max(MIN_WEAR, 4 * spread) and belief.updates >= WARM_UP_LESSONS:
                is_sudden = verdict and (verdict.cause, verdict.index) == ("curve", pump)
                since = verdict.began if verdict and is_sudden else belief.time
                _add(found, self._wording.below_curve(pump, since, change, spread))
            elif change > -MIN_WEAR / 2:
                found.pop(("pump_degraded", self._pumps[pump], "curve"), None)


def _key(diagnosis: Diagnosis) -> tuple[str, str, str]:
    """Only a pump can have two findings of one kind."""
    cause = diagnosis.cause if diagnosis.kind == "pump_degraded" else ""
    return diagnosis.kind, diagnosis.subject, cause


def _add(found: Found, diagnosis: Diagnosis) -> None:
    found.setdefault(_key(diagnosis), diagnosis)
