"""For each kind of fault: the share found, the delay, and the false alarms.

    python -m benchmarks.diagnosis [MODEL.inp] [--days 30] [--trials 30] [--wander 0.02]

EPANET is the plant. After a week of learning, one healthy run counts false alarms, and each trial
branches from a random moment of it. A fault is found only if its first diagnosis names it rightly.
"""

import argparse
from collections import Counter
from random import Random
from statistics import median

import numpy as np

import solver
from simulators import TOWN
from simulators.faults import FaultKind
from tests.twin.estimation.watched_plant import DAY, HOUR, STEP, Moment, WatchedPlant, instrument

LEARNING = 7 * DAY


class Trials:
    """Each method gives what to run, what should be found, and the hours allowed."""

    def __init__(self, plant: WatchedPlant, chance: Random) -> None:
        self.plant, self.chance = plant, chance

    def _tag(self, quantity: str) -> str:
        return self.chance.choice(
            [n for n, t in self.plant.site.tags.items() if t.quantity == quantity]
        )

    def _pump(self, moment: Moment) -> str | None:
        running = [name for name in self.plant.model.pumps if moment.water.flow(name) > 1e-3]
        return self.chance.choice(running) if running else None

    def _burst(self, moment: Moment, share: float) -> tuple:
        index = self.chance.randrange(len(self.plant.twin.zones))
        zone, mean = (
            self.plant.twin.zones[index],
            moment.tick.estimate.fit.physics.demand.mean[index],
        )
        node = self.chance.choice([n for n in zone.junctions if self.plant.model.nodes[n].demands])
        physics = self.plant.with_fault(moment, FaultKind.BURST, node, share * mean)
        return {"physics": physics}, ("burst", zone.name), 3

    def burst_of_10_per_cent(self, moment: Moment) -> tuple:
        return self._burst(moment, 0.1)

    def burst_of_20_per_cent(self, moment: Moment) -> tuple:
        return self._burst(moment, 0.2)

    @staticmethod
    def _sensor(tag: str, change, hours: int) -> tuple:
        def distort(readings: dict, elapsed: int) -> dict:
            return readings | {tag: change(readings[tag], elapsed)}

        return {"distort": distort}, ("sensor_fault", tag), hours

    def stuck_level(self, moment: Moment) -> tuple:
        tag = self._tag("level")
        return self._sensor(tag, lambda *_: moment.readings[tag], 12)

    def level_off_by_half_a_metre(self, _: Moment) -> tuple:
        return self._sensor(self._tag("level"), lambda value, _: value - 0.5, 3)

    def pressure_off_by_two_metres(self, _: Moment) -> tuple:
        return self._sensor(self._tag("pressure"), lambda value, _: value + 2, 3)

    def pressure_drifting_a_quarter_metre_an_hour(self, _: Moment) -> tuple:
        return self._sensor(self._tag("pressure"), lambda value, t: value - 0.25 * t / HOUR, 12)

    def pump_losing_a_tenth_of_its_head(self, moment: Moment) -> tuple | None:
        if pump := self._pump(moment):
            physics = self.plant.with_fault(moment, FaultKind.PUMP_WEARS, pump, 0.1)
            return {"physics": physics}, ("pump_degraded", pump), 12
        return None

    def pump_drawing_a_tenth_more_power(self, moment: Moment) -> tuple | None:
        if pump := self._pump(moment):
            how, _, hours = self._sensor(f"{pump}.power", lambda value, _: 1.1 * value, 12)
            return how, ("pump_degraded", pump), hours
        return None

    def pump_stopped_but_said_to_run(self, moment: Moment) -> tuple | None:
        pump = self._pump(moment)
        return pump and ({"stopped": [pump]}, ("status_conflict", pump), 3)


def raised(moment: Moment, standing: set) -> list:
    return [d for d in moment.memory.diagnoses if (d.kind, d.subject, d.since) not in standing]


def keys(moment: Moment) -> set:
    return {(d.kind, d.subject, d.since) for d in moment.memory.diagnoses}


def run_healthy(
    plant: WatchedPlant, days: int, chance: Random
) -> tuple[list[Moment], Counter, float]:
    starts, false, standing, inside = [], Counter(), set(), []
    for moment in plant.run(plant.first, LEARNING + days * DAY):
        if moment.state.time > LEARNING:
            false.update(each.kind for each in raised(moment, standing))
            if not moment.memory.diagnoses and chance.random() < 150 * STEP / (days * DAY):
                fit, heads = moment.tick.estimate.fit, [*map(moment.water.head, plant.model.nodes)]
                inside.append(
                    np.nanmean(np.abs(fit.snapshot.heads - heads) <= 2 * fit.head_spreads)
                )
                starts.append(moment)
        standing = keys(moment)
    return starts, false, float(np.mean(inside))


def try_fault(
    plant: WatchedPlant, start: Moment, how: dict, wanted: tuple, hours: int
) -> float | str:
    """The delay in minutes, or what went wrong."""
    for moment in plant.run(start, hours * HOUR, **how):
        if new := raised(moment, set()):
            is_right = any((each.kind, each.subject) == wanted for each in new)
            return (moment.time - start.time) / 60 if is_right else f"taken for {new[0].kind}"
    return "missed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default=TOWN)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--wander", type=float, default=0.02)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="A word of the faults to try.")
    parser.add_argument("--no-tank-meters", action="store_true")
    given = parser.parse_args()
    site = instrument(solver.read_inp(given.model), tank_meters=not given.no_tank_meters)
    chance = Random(given.seed)
    plant = WatchedPlant(site, given.days + 9, given.wander, seed=given.seed)
    starts, false, inside = run_healthy(plant, given.days, chance)
    print(f"False alarms in {given.days} days: {dict(false) or 0}")
    print(f"True heads within two spreads of the estimate: {inside:.0%}", flush=True)
    trials = Trials(plant, chance)
    for name in (name for name in vars(Trials) if name[0] != "_" and given.only in name):
        outcomes, hours = [], 0
        for start in chance.sample(starts, len(starts)):
            if len(outcomes) < given.trials and (trial := getattr(trials, name)(start)):
                outcomes.append(try_fault(plant, start, *trial))
                hours = trial[-1]
        delays = [each for each in outcomes if not isinstance(each, str)]
        rest = dict(Counter(each for each in outcomes if isinstance(each, str)))
        print(
            f"{name.replace('_', ' '):42} {len(delays):3}/{len(outcomes)} within {hours:2} h, "
            f"median {median(delays or [np.nan]):3.0f} min  {rest or ''}",
            flush=True,
        )


if __name__ == "__main__":
    main()
