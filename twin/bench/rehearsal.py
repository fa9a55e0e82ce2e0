"""Runs a scenario against the simulated plant, and evaluates its expectations."""

import asyncio
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from simulators import Fault, Plant, PlantSettings
from twin.bench.expectations import ExpectationResult, ExpectPressure, ExpectSaving
from twin.bench.in_process import InProcessLoop
from twin.bench.plant_builder import make_plant, model_start_time
from twin.bench.record import RehearsalRecord
from twin.bench.scenario import Scenario, load_scenario
from twin.errors import InputError
from twin.site import Site
from twin.text import printable

if TYPE_CHECKING:
    from twin.bench.over_protocols import ProtocolLoop

# A duration divided by a tick of 0.1 s can come out just above a whole number, which would add a
# tick. This is far more than that rounding error, and far less than a tick.
_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Rehearsal:
    """One run of a scenario: what happened, and whether each expectation was met."""

    scenario: Scenario
    settings: PlantSettings
    protocols: bool  # Whether it ran over OPC UA and MQTT, and not in-process.
    record: RehearsalRecord
    verdicts: dict[str, ExpectationResult]  # The keys are the names of the `expect` tables.
    seconds: float  # This is the real time that the run took.

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[str]:
        """One line for each expectation that was not met."""
        return [
            printable(f"{name}: expected {result.expected}; found {result.found}")
            for name, result in self.verdicts.items()
            if not result.passed
        ]


class _FaultChange(NamedTuple):
    """The moment at which a fault begins or ends."""

    time: float
    begins: bool
    fault: Fault | None  # None stands for a restart of the twin.


def rehearse(
    scenario: str | Path | Scenario, *, protocols: bool = False, seed: int | None = None
) -> Rehearsal:
    """Run a scenario in-process, or over OPC UA and MQTT on loopback servers of its own.

    Raises InputError if the file is wrong. An expectation that fails raises nothing.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    file, site, began = scenario.file, scenario.site, time.perf_counter()
    settings = PlantSettings(
        seed=file.seed if seed is None else seed,
        watchdog=file.plant.watchdog or site.watchdog,
        **file.plant.model_dump(exclude={"watchdog"}),
    )
    record = _record_run(scenario, settings, protocols=protocols)
    if any(isinstance(each, ExpectSaving) for each in file.expect.values()):
        unplanned = replace(scenario, site=site.model_copy(update={"planning": None}))
        record.under_controls = _record_run(unplanned, settings, protocols=protocols)
    return Rehearsal(
        scenario=scenario,
        settings=settings,
        protocols=protocols,
        record=record,
        verdicts={name: expectation.evaluate(record) for name, expectation in file.expect.items()},
        seconds=time.perf_counter() - began,
    )


def _record_run(scenario: Scenario, settings: PlantSettings, *, protocols: bool) -> RehearsalRecord:
    site, expectations = scenario.site, scenario.file.expect.values()
    watched = [each.nodes for each in expectations if isinstance(each, ExpectPressure)]
    record = RehearsalRecord(site, model_start_time(site), watched)
    try:
        plant = make_plant(site, settings, record.plant_events.append)
        asyncio.run(_run_ticks(scenario, plant, record, protocols=protocols))
    except InputError as error:
        raise error.within(scenario.path) from None
    return record


async def _run_ticks(
    scenario: Scenario, plant: Plant, record: RehearsalRecord, *, protocols: bool
) -> None:
    site, duration = scenario.site, scenario.file.duration
    loop = _protocol_loop(site, plant) if protocols else InProcessLoop(site, plant)
    changes = _fault_changes(scenario)
    twin_outages = 0  # Restarts of the twin may overlap, and it is down until all have ended.
    async with loop:
        for number in range(math.ceil(duration / site.tick - _ROUNDING) + 1):
            now = min(round(number * site.tick, 3), duration)
            if number:
                plant.advance(now - plant.time)
            # A fault begins, and ends, at the first tick that is at or after its time.
            while changes and changes[0].time <= now:
                change = changes.pop(0)
                if change.fault is None:
                    twin_outages += 1 if change.begins else -1
                    await loop.stop_twin()
                elif change.begins:
                    plant.begin(change.fault)
                else:
                    plant.end(change.fault)
            record.add(plant, None if twin_outages else await loop.tick())
            await asyncio.sleep(0)  # This lets the event loop act on Ctrl-C.


def _protocol_loop(site: Site, plant: Plant) -> "ProtocolLoop":
    from twin.bench.over_protocols import ProtocolLoop  # Its servers take a second to import.

    return ProtocolLoop(site, plant)


def _fault_changes(scenario: Scenario) -> list[_FaultChange]:
    """Return the beginning and the end of every fault, in order of time."""
    changes = []
    for timed in scenario.file.faults.values():
        fault, end = timed.fault(scenario.site.model.units), timed.at + (timed.lasts or math.inf)
        changes.append(_FaultChange(time=timed.at, begins=True, fault=fault))
        changes.append(_FaultChange(time=end, begins=False, fault=fault))
    return sorted(changes, key=lambda change: change.time)
