"""Raises and clears the diagnoses that come from counting filter updates, not from a likelihood."""

from dataclasses import replace

import numpy as np

from solver import Status
from twin.estimation.diagnosis import checks
from twin.estimation.diagnosis.active import ActiveDiagnoses
from twin.estimation.diagnosis.wording import Wording
from twin.estimation.filter_state import CheckState
from twin.estimation.filter_update import FilterUpdate
from twin.estimation.state_space import StateSpaceModel
from twin.site import Quantity, Site

# The values in this file are judgements, which trade the delay of a diagnosis against false alarms.
# A fault is reported after this many filter updates in a row. One alone may be a late reading.
CONFLICT_UPDATES = 2
STUCK_UPDATES = 3
# A faulty sensor is trusted again once its reading has changed, and agreed with the model, at this
# many updates. A stuck one needs fewer, since any movement is already good evidence.
UNSTUCK_UPDATES = 2
RECOVERY_UPDATES = 12
AGREEMENT_SCORE = 3  # A reading agrees if it is within this many standard deviations.

# A pump is reported when it loses this share of its head, or draws this share more power. It clears
# at half of that, so that the alarm does not chatter.
MIN_WEAR = 0.06
# A pump's usual power is learned over its first three hours of running, and its recent power is
# smoothed over about forty minutes.
USUAL_POWER_UPDATES = 36
RECENT_POWER_UPDATES = 8
# A ratio of measured to modelled power outside these is a start, a stop or a bad reading, not wear.
MIN_POWER_RATIO, MAX_POWER_RATIO = 0.3, 3


class SensorMonitor:
    """Reports stuck sensors and contradicted statuses, and clears sensors that have recovered."""

    def __init__(self, system: StateSpaceModel, wording: Wording) -> None:
        self._system, self._wording = system, wording

    def check(
        self, old: CheckState, update: FilterUpdate, interval: float, active: ActiveDiagnoses
    ) -> CheckState:
        """Change `active`, and return the new counters. `interval` is since the last update."""
        sensors, values = self._system.sensors, update.values
        jacobian, covariance = update.fit.linear.jacobian, update.correction.covariance
        fitted = update.fit.linear.readings_at(update.correction.mean)
        variances = np.abs((jacobian @ covariance * jacobian).sum(axis=1))
        agrees = np.abs(values - fitted) < AGREEMENT_SCORE * np.sqrt(variances + update.noise**2)
        has_moved = np.abs(values - old.last_reading) > 0
        new = checks.with_readings(self._system, old, update, fitted)

        streaks = old.streak.copy()
        for sensor, tag in enumerate(sensors.tags):
            link_state = update.overridden_links.get(sensor)
            if link_state is None and sensors.is_flow[sensor] and np.isfinite(values[sensor]):
                active.clear("status_conflict", sensors.elements[sensor])
            if fault := active.get("sensor_fault", tag):
                # Agreement counts only if the reading has moved. A frozen level is right whenever
                # the true one passes it, and a dead meter is right while its pump is stopped.
                streaks[sensor] = (streaks[sensor] + has_moved[sensor]) * agrees[sensor]
                needed = UNSTUCK_UPDATES if fault.cause == "stuck" else RECOVERY_UPDATES
                if streaks[sensor] >= needed:
                    active.clear("sensor_fault", tag)
                    streaks[sensor] = 0
            elif new.stuck_count[sensor] >= STUCK_UPDATES:
                since, moved = float(new.frozen_since[sensor]), float(new.expected_movement[sensor])
                active.add(self._wording.stuck(sensor, since=since, movement=moved))
                streaks[sensor] = 0
            else:
                streaks[sensor] = streaks[sensor] + 1 if link_state else 0
                if link_state and streaks[sensor] >= CONFLICT_UPDATES:
                    conflict = self._wording.conflict(
                        sensor,
                        since=float(update.now - interval * streaks[sensor]),
                        flow=float(values[sensor]),
                        is_running=link_state.status is not Status.CLOSED,
                    )
                    active.add(conflict)
        return replace(new, streak=streaks)


class PowerMonitor:
    """Reports pumps that draw more power for the same work than they used to.

    Each pump is compared with its own past, because a model's efficiency is often only a guess.
    """

    def __init__(self, site: Site, wording: Wording) -> None:
        self._pumps, self._wording = list(site.model.pumps), wording
        self._tags = {
            self._pumps.index(tag.element or ""): name
            for name, tag in site.tags.items()
            if tag.quantity is Quantity.POWER
        }

    def check(self, old: CheckState, update: FilterUpdate, active: ActiveDiagnoses) -> CheckState:
        """Change `active`, and return the new counters."""
        count = old.power_count.copy()
        usual, recent = old.usual_power_ratio.copy(), old.recent_power_ratio.copy()
        for index, tag in self._tags.items():
            pump = self._pumps[index]
            measured = update.readings.values.get(tag, 0.0)
            modelled = update.fit.snapshot.power(pump)
            ratio = measured / modelled if modelled > 0 else 0.0
            if not MIN_POWER_RATIO < ratio < MAX_POWER_RATIO:
                continue
            count[index] += 1
            recent[index] += (ratio - recent[index]) / min(count[index], RECENT_POWER_UPDATES)
            if count[index] <= USUAL_POWER_UPDATES:
                usual[index] += (ratio - usual[index]) / count[index]
            elif recent[index] > (1 + MIN_WEAR) * usual[index]:
                inefficient = self._wording.inefficient(
                    pump, since=update.now, usual=float(usual[index]), recent=float(recent[index])
                )
                active.add(inefficient)
            elif recent[index] < (1 + MIN_WEAR / 2) * usual[index]:
                active.clear("pump_degraded", pump, "efficiency")
        return replace(old, power_count=count, usual_power_ratio=usual, recent_power_ratio=recent)
