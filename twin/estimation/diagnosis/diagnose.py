"""Detects and isolates faults by Willsky and Jones's generalised likelihood ratio test.

While nothing is wrong, the filter's innovations r are white noise with the covariance S. A fault of
size v that began at the time θ adds v g to them, where its signature g is known. The signature
fades as the filter absorbs the fault. Take a fault of unit size that adds a to the true state and b
to the readings, and let e be the error that it leaves in the filter's state. Then, with F, H and K
as in estimator.py, each filter update since θ gives

    e⁻ = F e + a        g = H e⁻ + b        e = e⁻ - K g

A step adds its a once, at θ. A ramp adds to a in every period, or has a b that grows with its age.
Summed over those updates:

    match          d = Σ gᵀ S⁻¹ r         size         v = d / c,  with the spread 1 / √c
    information    c = Σ gᵀ S⁻¹ g         statistic    d² / c

With no fault, each statistic is chi-squared with one degree of freedom. The faults that are tested
are a burst in each area, a leak beside each tank, a change in each pump's head, an offset and a
drift of each sensor, and a jump in each tank's level. Each is tested for several recent onsets θ.

`Diagnoser.examine` does the following at each filter update.

    1. Apply the checks that need no likelihood: stuck sensors,
       statuses that a meter contradicts, and pumps' power.              checks.py, monitors.py
    2. Add the update to d, c and e, for each fault and onset.           ../evidence.py
    3. Choose the fault that is furthest over its threshold, or wait
       if it is brief, or small, or has a close rival.                   hypotheses.py
    4. Compensate the filter for that fault, with x + v e and
       P + e eᵀ / c, and start the sums again.                           this file
    5. Report the fault, if it is large enough to matter.                wording.py
    6. Clear the bursts that have ended, and report or clear worn
       pumps by their estimated heads.                                   this file

The test rests on these assumptions.

- Faults begin one at a time. The one pair that is tested is a burst together with the leading
  fault, because a burst also disturbs the sensors near it.
- Each fault acts linearly, and just as it is modelled. Neither is quite so, which is why the
  thresholds lie far above what chi-squared alone would ask, and why a fault must last.
- The filter has learned its noise. Until then it is compensated all the same, but the test reports
  nothing, since what it finds is more likely an error of the model.
- It costs more to blame a sound sensor than to report a burst, because a faulty sensor is left out
  of estimation and of control. So a burst is preferred where both would fit.
"""

from dataclasses import replace

import numpy as np

from solver import DAY, Floats
from twin.estimation.demand_prior import without_samples
from twin.estimation.diagnosis.active import ActiveDiagnoses
from twin.estimation.diagnosis.hypotheses import (
    MIN_BURST,
    SENSOR_CAUSES,
    THRESHOLDS,
    FaultEstimate,
    Hypotheses,
)
from twin.estimation.diagnosis.monitors import MIN_WEAR, PowerMonitor, SensorMonitor
from twin.estimation.diagnosis.wording import Wording
from twin.estimation.evidence import Evidence
from twin.estimation.filter_state import FilterState
from twin.estimation.filter_update import FilterUpdate
from twin.estimation.state_space import StateSpaceModel

# The values in this file are judgements, which trade missed faults against false alarms. "Diagnosis
# of simulated faults" in docs/measurements.md shows how they perform together.
# The filter needs one whole cycle of demand, and this many updates, to learn its noise.
WARM_UP_TIME = DAY
WARM_UP_UPDATES = 72

# A smaller error of a sensor is not reported, and the filter is left to absorb it.
MIN_LEVEL_ERROR = 0.15  # In m.
MIN_PRESSURE_ERROR = 1.0  # In m.
MIN_METER_ERROR = 0.08  # As a share of the flow.
# A meter's error is measured against its flow plus this share of all demand, plus this many m³/s,
# so that a small error at no flow is not a large share.
METER_SCALE_SHARE = 0.05
METER_SCALE_FLOOR = 1e-6

# For this long after a burst began, any other fault is put down to an error in its place or size.
NEW_BURST_TIME = DAY
BURST_ENDED_RATIO = 3  # A burst has ended when its flow has fallen by this factor.
MAX_BURST_TIME = 7 * DAY  # A burst that lasts longer is learned as demand.

WEAR_SCORE = 4  # A pump's head must be this many spreads below its curve, as well as MIN_WEAR.

# A diagnosis that clears within this time marks a place where the model is weak. Each one raises
# the threshold there by a multiple of itself, up to a cap, and the raise then decays.
FALSE_ALARM_TIME = DAY
THRESHOLD_RAISE = 3.0
MAX_THRESHOLD_RAISE = 9.0
THRESHOLD_DECAY_TIME = 60 * DAY


class Diagnoser:
    """Raises and clears a site's diagnoses, and compensates the filter for the faults it finds."""

    def __init__(self, system: StateSpaceModel) -> None:
        self._system, self._sensors, self._unknowns = system, system.sensors, system.unknowns
        self._hypotheses, self._wording = Hypotheses(system), Wording(system)
        self._sensor_monitor = SensorMonitor(system, self._wording)
        self._power_monitor = PowerMonitor(system.site, self._wording)
        self._is_enabled = system.site.estimation.diagnose
        self._min_errors = np.select(
            [self._sensors.is_level, self._sensors.is_pressure],
            [MIN_LEVEL_ERROR, MIN_PRESSURE_ERROR],
            default=MIN_METER_ERROR,
        )

    def examine(self, state: FilterState, update: FilterUpdate) -> FilterState:
        """Return the filter state with its diagnoses, once it has taken in this update."""
        active = ActiveDiagnoses(state.diagnoses)
        counters = self._sensor_monitor.check(state.checks, update, state.interval, active)
        counters = self._power_monitor.check(counters, update, active)
        evidence = self._updated_evidence(state, update)
        state = replace(state, checks=counters, evidence=evidence)

        # During the warm-up no error counts as small, so the filter is compensated without delay.
        min_errors = self._min_errors * self._error_scales(update) * self._may_report(state)
        fault = self._hypotheses.isolate(evidence, update.now, min_errors)
        if fault and self._passes_raised_threshold(state, fault):
            state = self._accept(state, update, fault, active)

        state = self._clear_ended_bursts(state, update.now, active)
        self._check_pump_curves(state, fault, active)
        state = self._adapt_thresholds(state, active)
        if len(active) > len(state.diagnoses):
            state = replace(state, evidence=None)  # It points to what has now been explained.
        return replace(state, diagnoses=tuple(active) if self._is_enabled else ())

    def _updated_evidence(self, state: FilterState, update: FilterUpdate) -> Evidence:
        faults = self._hypotheses.faults
        evidence = (state.evidence or Evidence.empty(faults)).updated(
            faults,
            transition=update.transition,
            correction=update.correction,
            before=update.now - state.interval,
            now=update.now,
        )
        near_limits = self._system.near_limits(state.mean[self._unknowns.level])
        return self._hypotheses.without_tanks(evidence, near_limits)

    def _may_report(self, state: FilterState) -> bool:
        is_warm = state.time - state.started >= WARM_UP_TIME and state.updates >= WARM_UP_UPDATES
        return is_warm and self._is_enabled

    def _error_scales(self, update: FilterUpdate) -> Floats:
        """Return what each sensor's error is measured against: a meter's flow, or else 1 m."""
        floor = METER_SCALE_SHARE * self._system.demand.mean.sum()
        flows = np.nan_to_num(np.abs(update.values)) + floor + METER_SCALE_FLOOR
        return np.where(self._sensors.is_flow, flows, 1.0)

    def _passes_raised_threshold(self, state: FilterState, fault: FaultEstimate) -> bool:
        if fault.cause == "burst":
            place = self._system.zone_of_area[fault.index]
        elif fault.cause in SENSOR_CAUSES:
            place = len(self._system.zones) + fault.index
        else:
            return True
        raised_by = state.checks.threshold_raise[place]
        statistic = (fault.size / fault.spread) ** 2
        return not raised_by or statistic > THRESHOLDS[fault.cause] * (1 + raised_by)

    def _accept(
        self,
        state: FilterState,
        update: FilterUpdate,
        fault: FaultEstimate,
        active: ActiveDiagnoses,
    ) -> FilterState:
        """Put the filter where it would be had it known of the fault, and report a large one."""
        new_bursts = [
            each.subject
            for each in active
            if each.kind == "burst" and update.now - each.since < NEW_BURST_TIME
        ]
        if new_bursts and fault.cause != "burst":
            return self._widen_bursts(state, new_bursts)

        uncertainty = fault.spread * fault.state_error
        state = replace(
            state,
            mean=state.mean + fault.size * fault.state_error,
            covariance=state.covariance + np.outer(uncertainty, uncertainty),
            evidence=None,
        )
        if fault.cause == "burst" and self._may_report(state) and fault.size > MIN_BURST:
            active.add(self._wording.burst(fault))
            zone = self._system.zone_of_area[fault.index]
            demand_prior = without_samples(state.demand_prior, zone=zone, since=fault.onset)
            return replace(state, demand_prior=demand_prior)
        if fault.cause in SENSOR_CAUSES:
            error = fault.magnitude / self._error_scales(update)[fault.index]
            if not (self._may_report(state) and error >= self._min_errors[fault.index]):
                return self._widen_sensor(state, fault.index, error)
            active.add(self._wording.wrong_sensor(fault))
        return state

    def _widen_sensor(self, state: FilterState, sensor: int, error: float) -> FilterState:
        """Let the filter absorb a sensor's error, in its offset or else in its tank's level."""
        unknown = self._unknowns.offset.start + sensor
        if self._sensors.is_level[sensor]:
            unknown = self._unknowns.level.start + self._sensors.tanks[sensor]
        covariance = state.covariance.copy()
        covariance[unknown, unknown] += error**2
        return replace(state, covariance=covariance)

    def _widen_bursts(self, state: FilterState, zones: list[str]) -> FilterState:
        """Let the filter move and resize the bursts in these zones.

        A new burst that is placed or sized a little wrongly makes sound sensors look faulty.
        """
        system, widened = self._system, np.zeros(self._unknowns.size)
        widened[self._unknowns.burst] = [system.zones[i].name in zones for i in system.zone_of_area]
        covariance = state.covariance + np.diag(widened) * MIN_BURST**2
        return replace(state, covariance=covariance, evidence=None)

    def _clear_ended_bursts(
        self, state: FilterState, now: float, active: ActiveDiagnoses
    ) -> FilterState:
        """Fold each burst that has ended, or was too small to report, into its zone's demand."""
        system, unknowns = self._system, self._unknowns
        for index, zone in enumerate(system.zones):
            bursts = unknowns.burst.start + np.flatnonzero(system.zone_of_area == index)
            flow = state.mean[bursts].sum() * system.demand.mean[index]
            if (
                (diagnosis := active.get("burst", zone.name))
                and flow > diagnosis.evidence["size"] / BURST_ENDED_RATIO
                and now - diagnosis.since < MAX_BURST_TIME
            ):
                continue
            active.clear("burst", zone.name)
            if state.covariance[bursts, bursts].any():
                fold = np.eye(unknowns.size)
                fold[bursts, bursts], fold[unknowns.slow.start + index, bursts] = 0.0, 1.0
                state = replace(
                    state, mean=fold @ state.mean, covariance=fold @ state.covariance @ fold.T
                )
        return state

    def _check_pump_curves(
        self, state: FilterState, fault: FaultEstimate | None, active: ActiveDiagnoses
    ) -> None:
        """Report or clear wear by each pump's estimated head, which shows it even if it is slow."""
        changes = state.mean[self._unknowns.pump].tolist()
        spreads = np.sqrt(np.abs(np.diag(state.covariance)[self._unknowns.pump])).tolist()
        for index, pump in enumerate(self._system.site.model.pumps):
            change, spread = changes[index], spreads[index]
            if change < -max(MIN_WEAR, WEAR_SCORE * spread) and state.updates >= WARM_UP_UPDATES:
                since = state.time
                if fault and (fault.cause, fault.index) == ("curve", index):
                    since = fault.onset
                active.add(
                    self._wording.below_curve(pump, since=since, change=change, spread=spread)
                )
            elif change > -MIN_WEAR / 2:
                active.clear("pump_degraded", pump, "curve")

    def _adapt_thresholds(self, state: FilterState, active: ActiveDiagnoses) -> FilterState:
        """Raise the threshold where one of the test's diagnoses has just cleared, and soon."""
        raises = state.checks.threshold_raise * np.exp(-state.interval / THRESHOLD_DECAY_TIME)
        places = [("burst", zone.name) for zone in self._system.zones]
        places += [("sensor_fault", tag) for tag in self._sensors.tags]
        for old in state.diagnoses:
            was_brief = old not in active and state.time - old.since < FALSE_ALARM_TIME
            was_tested = "standard_deviations" in old.evidence
            if was_brief and was_tested and (old.kind, old.subject) in places:
                place = places.index((old.kind, old.subject))
                raises[place] = min(raises[place] + THRESHOLD_RAISE, MAX_THRESHOLD_RAISE)
        return replace(state, checks=replace(state.checks, threshold_raise=raises))
