"""Measures how many faults the diagnosis finds, how soon, and with how many false alarms.

    python -m benchmarks.diagnosis [MODEL.inp] [--days 30] [--trials 30] [--wander 0.02]

EPANET is the plant. The twin learns for a week, and a run with no fault then counts the false
alarms. Each trial branches from a random moment of that run, and injects one fault. The fault
counts as found only if the first diagnosis names the right kind and the right subject.
"""

import argparse
from collections import Counter
from random import Random
from statistics import median
from typing import NamedTuple

import numpy as np

import solver
from simulators import TOWN
from simulators.faults import FaultKind
from tests.twin.estimation.watched_plant import DAY, HOUR, STEP, Moment, WatchedPlant, instrument

LEARNING = 7 * DAY  # The twin sees each day of the week once before anything is counted.

# About this many moments of the healthy run are kept for trials to start from. This is a judgement:
# it is several times the default number of trials, since not every moment has a pump running.
STARTS = 150
RUNNING_FLOW = 1e-3  # In m³/s. A pump counts as running above this flow.


class Trial(NamedTuple):
    fault: dict  # These keywords make `WatchedPlant.run` inject the fault.
    expected: tuple[str, str]  # This is the kind and the subject of the right diagnosis.
    hours: int  # The fault must be found within this time.


class FaultTrials:
    """Each public method makes a trial of one kind of fault, or None if the moment allows none."""

    def __init__(self, plant: WatchedPlant, generator: Random) -> None:
        self.plant, self.generator = plant, generator

    def _tag(self, quantity: str) -> str:
        return self.generator.choice(
            [n for n, t in self.plant.site.tags.items() if t.quantity == quantity]
        )

    def _pump(self, moment: Moment) -> str | None:
        running = [
            name for name in self.plant.model.pumps if moment.water.flow(name) > RUNNING_FLOW
        ]
        return self.generator.choice(running) if running else None

    def _burst(self, moment: Moment, share: float) -> Trial:
        index = self.generator.randrange(len(self.plant.twin.zones))
        zone = self.plant.twin.zones[index]
        mean = moment.tick.estimate.fit.system.demand.mean[index]
        node = self.generator.choice(
            [n for n in zone.junctions if self.plant.model.nodes[n].demands]
        )
        physics = self.plant.with_fault(moment, FaultKind.BURST, node, share * mean)
        return Trial(fault={"physics": physics}, expected=("burst", zone.name), hours=3)

    def burst_of_10_per_cent(self, moment: Moment) -> Trial:
        return self._burst(moment, 0.1)

    def burst_of_20_per_cent(self, moment: Moment) -> Trial:
        return self._burst(moment, 0.2)

    @staticmethod
    def _sensor(tag: str, change, hours: int) -> Trial:
        def distort(readings: dict, elapsed: int) -> dict:
            return readings | {tag: change(readings[tag], elapsed)}

        return Trial(fault={"distort": distort}, expected=("sensor_fault", tag), hours=hours)

    def stuck_level(self, moment: Moment) -> Trial:
        tag = self._tag("level")
        return self._sensor(tag, lambda *_: moment.readings[tag], hours=12)

    def level_off_by_half_a_metre(self, _: Moment) -> Trial:
        return self._sensor(self._tag("level"), lambda value, _: value - 0.5, hours=3)

    def pressure_off_by_two_metres(self, _: Moment) -> Trial:
        return self._sensor(self._tag("pressure"), lambda value, _: value + 2, hours=3)

    def pressure_drifting_a_quarter_metre_an_hour(self, _: Moment) -> Trial:
        return self._sensor(
            self._tag("pressure"), lambda value, t: value - 0.25 * t / HOUR, hours=12
        )

    def pump_losing_a_tenth_of_its_head(self, moment: Moment) -> Trial | None:
        if pump := self._pump(moment):
            physics = self.plant.with_fault(moment, FaultKind.PUMP_WEARS, pump, 0.1)
            return Trial(fault={"physics": physics}, expected=("pump_degraded", pump), hours=12)
        return None

    def pump_drawing_a_tenth_more_power(self, moment: Moment) -> Trial | None:
        if pump := self._pump(moment):
            trial = self._sensor(f"{pump}.power", lambda value, _: 1.1 * value, hours=12)
            return trial._replace(expected=("pump_degraded", pump))
        return None

    def pump_stopped_but_said_to_run(self, moment: Moment) -> Trial | None:
        if pump := self._pump(moment):
            return Trial(fault={"stopped": [pump]}, expected=("status_conflict", pump), hours=3)
        return None


def new_diagnoses(moment: Moment, active: set) -> list:
    return [d for d in moment.memory.diagnoses if (d.kind, d.subject, d.since) not in active]


def diagnosis_keys(moment: Moment) -> set:
    return {(d.kind, d.subject, d.since) for d in moment.memory.diagnoses}


def run_healthy(
    plant: WatchedPlant, days: int, generator: Random
) -> tuple[list[Moment], Counter, float]:
    """Run the plant with no fault.

    Returns the moments for trials to start from, the false alarms by kind, and the share of true
    heads that lay within two standard deviations of the estimate.
    """
    starts, false_alarms, active, inside = [], Counter(), set(), []
    for moment in plant.run(plant.first, LEARNING + days * DAY):
        if moment.state.time > LEARNING:
            false_alarms.update(each.kind for each in new_diagnoses(moment, active))
            if not moment.memory.diagnoses and generator.random() < STARTS * STEP / (days * DAY):
                fit, heads = moment.tick.estimate.fit, [*map(moment.water.head, plant.model.nodes)]
                inside.append(
                    np.nanmean(np.abs(fit.snapshot.heads - heads) <= 2 * fit.head_spreads)
                )
                starts.append(moment)
        active = diagnosis_keys(moment)
    return starts, false_alarms, float(np.mean(inside))


def try_fault(plant: WatchedPlant, start: Moment, trial: Trial) -> float | str:
    """Return the minutes until the fault was found, or words for what went wrong."""
    for moment in plant.run(start, trial.hours * HOUR, **trial.fault):
        if new := new_diagnoses(moment, set()):
            is_right = any((each.kind, each.subject) == trial.expected for each in new)
            return (moment.time - start.time) / 60 if is_right else f"taken for {new[0].kind}"
    return "missed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default=TOWN)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--wander", type=float, default=0.02)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="Try only the faults whose name has this word.")
    parser.add_argument("--no-tank-meters", action="store_true")
    options = parser.parse_args()
    site = instrument(solver.read_inp(options.model), tank_meters=not options.no_tank_meters)
    generator = Random(options.seed)
    plant = WatchedPlant(site, days=options.days + 9, wander=options.wander, seed=options.seed)
    starts, false_alarms, inside = run_healthy(plant, options.days, generator)
    print(f"False alarms in {options.days} days: {dict(false_alarms) or 0}")
    print(f"True heads within two spreads of the estimate: {inside:.0%}", flush=True)
    trials = FaultTrials(plant, generator)
    for name in (name for name in vars(FaultTrials) if name[0] != "_" and options.only in name):
        outcomes, hours = [], 0
        for start in generator.sample(starts, len(starts)):
            if len(outcomes) < options.trials and (trial := getattr(trials, name)(start)):
                outcomes.append(try_fault(plant, start, trial))
                hours = trial.hours
        delays = [each for each in outcomes if not isinstance(each, str)]
        rest = dict(Counter(each for each in outcomes if isinstance(each, str)))
        print(
            f"{name.replace('_', ' '):42} {len(delays):3}/{len(outcomes)} within {hours:2} h, "
            f"median {median(delays or [np.nan]):3.0f} min  {rest or ''}",
            flush=True,
        )


if __name__ == "__main__":
    main()
