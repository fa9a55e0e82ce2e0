"""The faults that are weighed against each other, and the choice among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solver import DAY, HOUR, Floats
from twin.estimation.evidence import INFORMATION, MATCH, TINY, Evidence, Faults
from twin.estimation.linear import Physics

# The statistic that each cause must reach. Rarer causes, and those with more chances to match by
# luck, need more. `jump` is a real change of level that the flows missed, and is no fault.
THRESHOLDS = {"burst": 29.0, "curve": 32.0, "offset": 36.0, "drift": 38.0, "jump": 44.0}
MIN_SIZES = {"burst": 0.06, "curve": 0.04}  # Of a zone's mean demand, and of a pump's head.
NOTABLE_BURST = 0.06  # No sensor is blamed while a burst of this size is still likely.
IMPERFECT = 0.05  # No fault is just as modelled: this share of its statistic may be left over.
GROSS = 200.0  # A statistic, for each lesson, beyond what a small burst does to a sensor.
LARGEST_BURST = 3.0  # Times its zone's mean demand. Only a sensor loses water faster.
LEVEL_STEP = 0.3  # In m. Lost water makes a level slope, never step.
# A smaller burst must last so long: a model can be wrong through one unusual hour.
PLAIN_BURST, CONFIRMATION = 0.17, 1.75 * HOUR
NEARLY = 0.75  # Of the leading statistic, for a large burst to be preferred to it.
LASTING = 0.25  # The share of the threshold that must be met without the strongest lesson.
MIN_LESSONS = 3
# A small error may be the start of a drift, or the local trace of a burst. It is only
# watched for this long, and meanwhile stands in the way of no other explanation that is near it.
GROWING_TIME, SMALL_WEIGHT = DAY / 2, 1 / 3
CLEAR_LEAD = 6.0  # Over the next explanation,
PATIENCE = 2.5 * HOUR  # or else the best is taken after this long.


@dataclass(frozen=True, slots=True)
class Verdict:
    cause: str
    index: int  # Of its sensor, area, pump or tank.
    began: float
    size: float
    spread: float
    errors: Floats  # How far the filter is from the truth, for each unit of size.
    rival: tuple[str, int] | None  # What explains the readings nearly as well.
    reached: float  # Its size; or for a drift, how far that was seen to go.


class Hypotheses:
    def __init__(self, physics: Physics) -> None:
        unknowns, count = physics.unknowns, len(physics.sensors)
        states, sensors = np.eye(unknowns.size), np.eye(count)
        # Water can also go where no gauge feels it. Then only a tank's level shows the loss.
        leaks = list(_tank_leaks(physics))
        areas = [*range(len(physics.areas)), *(area for area, _ in leaks)]
        in_unknowns = [states[:, unknowns.burst], *(fall[:, None] for _, fall in leaks)]
        in_unknowns += [states[:, unknowns.pump], states[:, unknowns.level]]
        self._names = [("burst", area) for area in areas]
        self._names += [("curve", pump) for pump in range(len(physics.site.model.pumps))]
        self._names += [("jump", tank) for tank in range(len(physics.tanks))]
        quiet = np.zeros((count, len(self._names)))
        self._names += [(cause, index) for cause in ("offset", "drift") for index in range(count)]
        causes = np.array([cause for cause, _ in self._names])
        self._drifts, self._jumps = causes == "drift", causes == "jump"
        self._offsets = causes == "offset"
        self._leaks = np.isin(np.arange(len(causes)), range(len(physics.areas), len(areas)))
        self.faults = Faults(
            np.hstack([*in_unknowns, np.zeros((unknowns.size, 2 * count))]),
            np.hstack([quiet, sensors, sensors]),
            self._drifts | self._leaks,
            np.array([THRESHOLDS[cause] for cause in causes]) + CLEAR_LEAD * self._leaks,
            len(areas),
        )
        at_level = self.faults.in_sensors[physics.sensors.is_level].any(axis=0)
        self._level_steps = self._offsets & at_level
        self._of_tanks = (self.faults.in_unknowns[unknowns.level] != 0) & self._leaks
        self._of_tanks[physics.sensors.tanks] |= (
            self.faults.in_sensors[physics.sensors.is_level] * self._drifts != 0
        )
        self._least = np.array([MIN_SIZES.get(cause, 0.0) for cause in causes])
        self._bursts = states[:, unknowns.burst]
        # The areas of one zone blame the same thing, as do an offset and a drift of one sensor.
        self._culprits = np.arange(len(causes)) - count * self._drifts
        self._culprits[: len(areas)] = -1 - physics.zone_of_area[areas]

    def excusing(self, evidence: Evidence, tanks: NDArray[np.bool_]) -> Evidence:
        """Forgets what was seen of a drift or a leak at these tanks."""
        if not tanks.any():
            return evidence
        kept = ~self._of_tanks[tanks].any(axis=0)
        return replace(
            evidence,
            sums=evidence.sums * kept,
            overlap=evidence.overlap * kept * kept[: self.faults.bursts, None],
        )

    def evaluator(self, evidence: Evidence, now: float, least_errors: Floats) -> Verdict | None:
        """`least_errors` is by sensor: what it must be off by to be at fault."""
        verdict = self._best(evidence, now, least_errors)
        is_slight = verdict and verdict.cause == "burst" and 0 < verdict.size < PLAIN_BURST
        return None if verdict and is_slight and now - verdict.began < CONFIRMATION else verdict

    def _best(self, evidence: Evidence, now: float, least_errors: Floats) -> Verdict | None:
        faults, ages = self.faults, now - evidence.began[:, None]
        errors = np.abs(evidence.sizes) * self._growth(evidence, now)
        is_small = (errors < self._least + least_errors @ faults.in_sensors) & (ages < GROWING_TIME)
        margins = evidence.statistics * np.where(is_small, SMALL_WEIGHT, 1.0) - faults.thresholds
        if not margins.size or margins.max() <= 0:
            return None
        start, fault = map(int, np.unravel_index(margins.argmax(), margins.shape))
        is_step = self._level_steps[fault] and errors[start, fault] > LEVEL_STEP
        if (
            fault >= faults.bursts
            and not is_step
            and (burst := self._burst_behind(evidence, start, fault))
        ):
            return burst
        if is_small[start, fault] or not self._has_lasted(evidence, start, fault):
            return None
        if (
            fault >= faults.bursts
            and ages[start, 0] < PATIENCE
            and self._may_be_burst(evidence, start, fault)
        ):
            return None
        others = np.where(self._culprits == self._culprits[fault], -np.inf, margins.max(axis=0))
        others[self._jumps] = -np.inf  # Waiting cannot tell one from an offset.
        lead = margins[start, fault] - others.max()
        is_close = lead < max(CLEAR_LEAD, IMPERFECT * evidence.statistics[start, fault])
        if is_close and ages[start, 0] < PATIENCE and not self._leaks[fault]:
            return None
        match, information = evidence.sums[start, [MATCH, INFORMATION], fault]
        rival = self._names[int(others.argmax())] if is_close else None
        verdict = self._verdict(evidence, start, fault, match, information, rival)
        return replace(verdict, reached=float(errors[start, fault]))

    def _growth(self, evidence: Evidence, now: float) -> Floats:
        """`[start, fault]`: the hours for which a drift was seen to grow, and 1 for other faults.

        While its sensor is silent or given no weight, a drift must not grow on its old evidence.
        Seen evenly for a time t, it holds t² / 3 times the information of an offset; and down to
        t² / 5 times, since a drifting sensor is slowly given less weight.
        """
        information = np.abs(evidence.sums[:, INFORMATION])
        seen = np.sqrt(5 * information[:, self._drifts] / (information[:, self._offsets] + TINY))
        growth = np.ones_like(information)
        growth[:, self._drifts] = np.minimum(seen, (now - evidence.began[:, None]) / HOUR)
        return growth

    def _burst_behind(self, evidence: Evidence, start: int, leader: int) -> Verdict | None:
        """A burst is in one place, not spread over an area, so it also upsets a sensor near it.

        That sensor then explains most, but not the missing water.
        """
        # A large one fits no trail well, and a wrongly blamed sensor would stop control.
        is_plausible = (evidence.sizes > MIN_SIZES["burst"]) & (evidence.sizes < LARGEST_BURST)
        alone = np.where(is_plausible, evidence.statistics, 0.0)[:, : self.faults.bursts]
        if alone.size and alone.max() > NEARLY * evidence.statistics[start, leader] > GROSS:
            onset, area = map(int, np.unravel_index(alone.argmax(), alone.shape))
            if self._has_lasted(evidence, onset, area):
                match, information = evidence.sums[onset, [MATCH, INFORMATION], area]
                return self._verdict(evidence, onset, area, match, information, self._names[leader])
        match, information = (each[start] for each in evidence.bursts_beside(leader))
        statistics = np.where(match > MIN_SIZES["burst"] * information, match**2 / information, 0)
        least = THRESHOLDS["burst"] + CLEAR_LEAD + IMPERFECT * evidence.statistics[start, leader]
        if statistics.max(initial=0) <= least:
            return None
        area = int(statistics.argmax())
        if not self._has_lasted(evidence, start, area):
            return None
        return self._verdict(evidence, start, area, match[area], information[area])

    @staticmethod
    def _may_be_burst(evidence: Evidence, start: int, leader: int) -> bool:
        match, information = (each[start] for each in evidence.bursts_beside(leader))
        # Waiting helps neither where a burst cannot be seen, nor against a gross fault.
        is_informed = information**-0.5 < 4 * NOTABLE_BURST
        is_informed &= evidence.statistics[start, leader] < GROSS * evidence.updates[start]
        return bool((is_informed & (match / information + information**-0.5 > NOTABLE_BURST)).any())

    def _has_lasted(self, evidence: Evidence, start: int, fault: int) -> bool:
        is_steady = evidence.lasting[start, fault] >= LASTING * self.faults.thresholds[fault]
        return bool(is_steady and evidence.updates[start] >= MIN_LESSONS)

    def _verdict(
        self,
        evidence: Evidence,
        start: int,
        fault: int,
        match: float,
        information: float,
        rival: tuple[str, int] | None = None,
    ) -> Verdict:
        cause, index = self._names[fault]
        size, spread = float(match / information), float(information**-0.5)
        began, errors = float(evidence.began[start]), evidence.errors[start, :, fault]
        if self._leaks[fault]:
            errors = errors + self._bursts[:, index]  # From now on, the area beside it draws that.
        return Verdict(cause, index, began, size, spread, errors, rival, abs(size))


def _tank_leaks(physics: Physics) -> Iterator[tuple[int, Floats]]:
    """For each tank: the area beside it, and an hour's fall if that zone's mean demand left it."""
    area_of = {name: index for index, area in enumerate(physics.areas) for name in area.junctions}
    beside = {
        tank: area_of[node]
        for link in physics.site.model.links.values()
        for tank, node in ((link.start, link.end), (link.end, link.start))
        if tank in physics.site.model.tanks and node in area_of
    }
    for index, tank in enumerate(physics.tanks):
        if (area := beside.get(tank.id)) is not None:
            fall, flow = (
                np.zeros(physics.unknowns.size),
                physics.demand.mean[physics.zone_of_area[area]],
            )
            fall[physics.unknowns.level.start + index] = (
                -HOUR * flow / tank.area(tank.initial_level)
            )
            yield area, fall
