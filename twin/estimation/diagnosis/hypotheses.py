"""The faults that the likelihood ratio test considers, and the rules that choose among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver import DAY, HOUR, Floats
from twin.estimation.evidence import INFORMATION, MATCH, Evidence, FaultDirections
from twin.estimation.kalman import TINY
from twin.estimation.state_space import StateSpaceModel

# The statistic that each cause must reach, which is 5.4 to 6.6 standard deviations. The values were
# set on runs of benchmarks/diagnosis.py. Rarer causes need more, and so do those that have more
# chances to match by luck. A `jump` is a real change of level that the flows missed, and no fault.
THRESHOLDS = {"burst": 29.0, "curve": 32.0, "offset": 36.0, "drift": 38.0, "jump": 44.0}
SENSOR_CAUSES = ("offset", "drift")

# The other values in this file are judgements, which trade missed or late diagnoses against wrong
# ones. "Diagnosis of simulated faults" in docs/measurements.md shows how they perform together.

# Bursts are measured as shares of their zone's mean demand.
MIN_BURST = 0.06  # A smaller one cannot be told from ordinary changes of demand.
MAX_BURST = 3.0  # A loss that seems larger is more likely the fault of a sensor.
# A burst below this size must last this long, since a model can be wrong for one unusual hour.
OBVIOUS_BURST = 0.17
CONFIRMATION_TIME = 1.75 * HOUR
# Waiting can rule a burst out only where its spread is under this multiple of MIN_BURST.
VISIBLE_BURST_RATIO = 4
MIN_HEAD_CHANGE = 0.04  # A smaller relative change of a pump's head counts as small.
# In m. A level that steps by more is never put down to a burst, since lost water makes it slope.
LEVEL_STEP = 0.3

# A fault must have been seen at this many updates, and must reach this share of its threshold
# without the strongest of them.
MIN_UPDATES = 3
SUSTAINED_SHARE = 0.25

# A small error may be the start of a drift, or the local trace of a burst. It is not accepted until
# it has had this long to grow. Meanwhile its statistic has this weight, so that it does not hide
# another explanation that is nearly as good.
GROWING_TIME = DAY / 2
SMALL_WEIGHT = 1 / 3

# The best fault must lead the next by this much, which is a likelihood ratio of 20. No fault is
# just as modelled, so it must also lead by this share of its own statistic.
CLEAR_LEAD = 6.0
MISMATCH_SHARE = 0.05
MAX_WAIT = 2.5 * HOUR  # After this long, the best fault is accepted without a clear lead.

# A statistic above this is more than a small burst can do to a sensor in one update.
GROSS_STATISTIC = 200.0
# A burst is preferred to a gross fault if it reaches this share of that fault's statistic.
BURST_PREFERENCE = 0.75

# A drift that is seen evenly for t hours holds t² / 3 times the information of an offset. That
# falls to about t² / 5, because a drifting sensor is gradually given less weight.
DRIFT_INFORMATION_RATIO = 5

# A cause, and the index of the area, pump, tank or sensor that it concerns.
Hypothesis = tuple[str, int]


@dataclass(frozen=True, slots=True)
class FaultEstimate:
    """The fault that best explains the innovations, with its most likely size and onset."""

    cause: str
    index: int  # Which area, pump, tank or sensor it concerns.
    onset: float
    size: float  # For a drift, this is the rate in an hour.
    spread: float
    magnitude: float  # The absolute size, or for a drift, how far it was seen to go.
    state_error: Floats  # The error that it has left in the filter's state, per unit of size.
    rival: Hypothesis | None  # Another fault that explains the readings nearly as well.


class Hypotheses:
    """Every fault that is tested at a site.

    They are the columns of `faults`, in this order: a burst in each area, a leak at each tank, each
    pump's head, each tank's jump, each sensor's offset, and each sensor's drift. A leak is water
    lost where no gauge feels it, so that only the tank's level shows it. It is reported as a burst
    in the area beside the tank.
    """

    def __init__(self, system: StateSpaceModel) -> None:
        unknowns, sensors, count = system.unknowns, system.sensors, len(system.sensors)
        leaks = list(_tank_leaks(system))
        areas = [*range(len(system.areas)), *(area for area, _ in leaks)]
        self._names: list[Hypothesis] = [
            *(("burst", area) for area in areas),
            *(("curve", pump) for pump in range(len(system.site.model.pumps))),
            *(("jump", tank) for tank in range(len(system.tanks))),
            *((cause, sensor) for cause in SENSOR_CAUSES for sensor in range(count)),
        ]
        causes = np.array([cause for cause, _ in self._names])
        self._is_jump = causes == "jump"
        self._is_offset = causes == "offset"
        self._is_drift = causes == "drift"
        self._is_leak = np.isin(np.arange(len(causes)), range(len(system.areas), len(areas)))

        each_unknown, each_sensor = np.eye(unknowns.size), np.eye(count)
        self._burst_directions = each_unknown[:, unknowns.burst]
        in_network = np.hstack(
            [
                self._burst_directions,
                *(fall[:, None] for _, fall in leaks),
                each_unknown[:, unknowns.pump],
                each_unknown[:, unknowns.level],
            ]
        )
        # A leak need not lead its rivals, so it has that lead added to its threshold instead.
        thresholds = np.array([THRESHOLDS[cause] for cause in causes]) + CLEAR_LEAD * self._is_leak
        self.faults = FaultDirections(
            in_unknowns=np.hstack([in_network, np.zeros((unknowns.size, 2 * count))]),
            in_sensors=np.hstack(
                [np.zeros((count, in_network.shape[1])), each_sensor, each_sensor]
            ),
            is_ramp=self._is_drift | self._is_leak,
            thresholds=thresholds,
            bursts=len(areas),
        )

        in_levels = self.faults.in_sensors[sensors.is_level]
        self._is_level_offset = self._is_offset & in_levels.any(axis=0)
        # [tank, fault]: the tank's leak, and the drift of its level sensor.
        self._tank_ramps = (self.faults.in_unknowns[unknowns.level] != 0) & self._is_leak
        self._tank_ramps[sensors.tanks] |= in_levels * self._is_drift != 0
        min_sizes = {"burst": MIN_BURST, "curve": MIN_HEAD_CHANGE}
        self._min_sizes = np.array([min_sizes.get(cause, 0.0) for cause in causes])
        # Faults with the same subject are not rivals: the bursts in one zone, or the offset and the
        # drift of one sensor. Each subject has a number of its own here.
        self._subjects = np.arange(len(causes)) - count * self._is_drift
        self._subjects[: len(areas)] = -1 - system.zone_of_area[areas]

    def without_tanks(self, evidence: Evidence, tanks: NDArray[np.bool_]) -> Evidence:
        """Discard the evidence for a leak or a drifting level at these tanks.

        A tank that rests at a limit does not follow its mass balance, and would look like either.
        """
        if not tanks.any():
            return evidence
        kept = ~self._tank_ramps[tanks].any(axis=0)
        return replace(
            evidence,
            sums=evidence.sums * kept,
            overlap=evidence.overlap * kept * kept[: self.faults.bursts, None],
        )

    def isolate(self, evidence: Evidence, now: float, min_errors: Floats) -> FaultEstimate | None:
        """Return the fault to accept now, or None if there is none or it is better to wait.

        `min_errors` gives, for each sensor, the error below which its fault counts as small.
        """
        fault = self._best(evidence, now, min_errors)
        if fault and fault.cause == "burst" and 0 < fault.size < OBVIOUS_BURST:
            return None if now - fault.onset < CONFIRMATION_TIME else fault
        return fault

    def _best(self, evidence: Evidence, now: float, min_errors: Floats) -> FaultEstimate | None:
        faults, ages = self.faults, now - evidence.onsets
        magnitudes = np.abs(evidence.sizes) * self._growth(evidence, ages)
        is_small = magnitudes < self._min_sizes + min_errors @ faults.in_sensors
        is_small &= (ages < GROWING_TIME)[:, None]
        margins = evidence.statistics * np.where(is_small, SMALL_WEIGHT, 1.0) - faults.thresholds
        if not margins.size or margins.max() <= 0:
            return None
        onset, leader = map(int, np.unravel_index(margins.argmax(), margins.shape))
        is_burst, can_wait = leader < faults.bursts, ages[onset] < MAX_WAIT

        is_level_step = self._is_level_offset[leader] and magnitudes[onset, leader] > LEVEL_STEP
        if not (is_burst or is_level_step) and (
            burst := self._large_burst_instead(evidence, onset, leader)
            or self._burst_alongside(evidence, onset, leader)
        ):
            return burst
        if is_small[onset, leader] or not self._is_sustained(evidence, onset, leader):
            return None
        if not is_burst and can_wait and _may_yet_be_burst(evidence, onset, leader):
            return None

        rivals = np.where(self._subjects == self._subjects[leader], -np.inf, margins.max(axis=0))
        rivals[self._is_jump] = -np.inf  # Waiting cannot tell a jump from an offset.
        lead = margins[onset, leader] - rivals.max()
        is_close = lead < max(CLEAR_LEAD, MISMATCH_SHARE * evidence.statistics[onset, leader])
        if is_close and can_wait and not self._is_leak[leader]:
            return None
        return replace(
            self._estimate(evidence, onset, leader),
            magnitude=float(magnitudes[onset, leader]),
            rival=self._names[int(rivals.argmax())] if is_close else None,
        )

    def _growth(self, evidence: Evidence, ages: Floats) -> Floats:
        """Return `[onset, fault]`: the hours for which a drift was seen, and 1 for other faults.

        The hours come from the information, not from the clock, so that a drift does not grow on
        its old evidence while its sensor is silent or is given no weight.
        """
        information = np.abs(evidence.sums[:, INFORMATION])
        of_drifts, of_offsets = information[:, self._is_drift], information[:, self._is_offset]
        hours_seen = np.sqrt(DRIFT_INFORMATION_RATIO * of_drifts / (of_offsets + TINY))
        growth = np.ones_like(information)
        growth[:, self._is_drift] = np.minimum(hours_seen, ages[:, None] / HOUR)
        return growth

    def _large_burst_instead(
        self, evidence: Evidence, onset: int, leader: int
    ) -> FaultEstimate | None:
        """Return a burst that explains nearly as much as a gross leading fault, if there is one.

        A large burst is far from linear, and so fits even its own signature poorly.
        """
        is_plausible = (evidence.sizes > MIN_BURST) & (evidence.sizes < MAX_BURST)
        bursts = np.where(is_plausible, evidence.statistics, 0.0)[:, : self.faults.bursts]
        needed = BURST_PREFERENCE * evidence.statistics[onset, leader]
        if not (bursts.size and bursts.max() > needed > GROSS_STATISTIC):
            return None
        burst_onset, burst = map(int, np.unravel_index(bursts.argmax(), bursts.shape))
        if not self._is_sustained(evidence, burst_onset, burst):
            return None
        return replace(self._estimate(evidence, burst_onset, burst), rival=self._names[leader])

    def _burst_alongside(self, evidence: Evidence, onset: int, leader: int) -> FaultEstimate | None:
        """Return a burst that is significant even once the leading fault is allowed for.

        A real burst is at one place, not spread over an area, so it also disturbs a sensor near it.
        A fault of that sensor then explains the most, but it does not explain the missing water.
        """
        match, information = evidence.bursts_given(onset, leader)
        statistics = np.where(match > MIN_BURST * information, match**2 / information, 0)
        mismatch = MISMATCH_SHARE * evidence.statistics[onset, leader]
        if statistics.max(initial=0) <= THRESHOLDS["burst"] + CLEAR_LEAD + mismatch:
            return None
        burst = int(statistics.argmax())
        if not self._is_sustained(evidence, onset, burst):
            return None
        return self._estimate(evidence, onset, burst, sums=(match[burst], information[burst]))

    def _is_sustained(self, evidence: Evidence, onset: int, fault: int) -> bool:
        needed = SUSTAINED_SHARE * self.faults.thresholds[fault]
        is_steady = evidence.sustained_statistics[onset, fault] >= needed
        return bool(is_steady and evidence.updates[onset] >= MIN_UPDATES)

    def _estimate(
        self, evidence: Evidence, onset: int, fault: int, *, sums: tuple[float, float] | None = None
    ) -> FaultEstimate:
        """Size a fault from `sums`, a match and an information, which by default are its own."""
        match, information = sums or evidence.sums[onset, [MATCH, INFORMATION], fault]
        (cause, index), size = self._names[fault], float(match / information)
        state_error = evidence.state_errors[onset, :, fault]
        if self._is_leak[fault]:
            # From now on, the filter takes the leak as a burst in the area beside the tank.
            state_error = state_error + self._burst_directions[:, index]
        return FaultEstimate(
            cause=cause,
            index=index,
            onset=float(evidence.onsets[onset]),
            size=size,
            spread=float(information**-0.5),
            magnitude=abs(size),
            state_error=state_error,
            rival=None,
        )


def _may_yet_be_burst(evidence: Evidence, onset: int, leader: int) -> bool:
    """Return whether a burst is still likely beside the leading fault, and waiting would tell."""
    match, information = evidence.bursts_given(onset, leader)
    size, spread = match / information, information**-0.5
    # Waiting does not help where a burst cannot be seen, or against a gross fault.
    can_tell = spread < VISIBLE_BURST_RATIO * MIN_BURST
    can_tell &= evidence.statistics[onset, leader] < GROSS_STATISTIC * evidence.updates[onset]
    return bool((can_tell & (size + spread > MIN_BURST)).any())


def _tank_leaks(system: StateSpaceModel) -> Iterator[tuple[int, Floats]]:
    """Yield the area beside each tank, and what a leak of unit size does to the state in an hour.

    As for a burst, the unit is the mean demand of that area's zone.
    """
    model, unknowns = system.site.model, system.unknowns
    area_of = {name: index for index, area in enumerate(system.areas) for name in area.junctions}
    beside = {
        tank: area_of[node]
        for link in model.links.values()
        for tank, node in ((link.start, link.end), (link.end, link.start))
        if tank in model.tanks and node in area_of
    }
    for index, tank in enumerate(system.tanks):
        if (area := beside.get(tank.id)) is not None:
            flow, fall = system.demand.mean[system.zone_of_area[area]], np.zeros(unknowns.size)
            fall[unknowns.level.start + index] = -HOUR * flow / tank.area(tank.initial_level)
            yield area, fall
