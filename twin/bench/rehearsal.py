"""Runs a scenario, and judges it."""

import asyncio
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from simulators import Plant, PlantSettings
from twin.bench.expectations import Pressure, Saving, Verdict
from twin.bench.in_process import InProcessLoop
from twin.bench.plant_builder import make_plant, start_of
from twin.bench.record import Record
from twin.bench.scenario import Scenario, load_scenario
from twin.errors import InputError
from twin.site import Site
from twin.text import printable

if TYPE_CHECKING:
    from twin.bench.over_protocols import ProtocolLoop

_ROUNDING = 1e-6  # A sum of ticks of 0.1 s is not quite the time that it should be.


@dataclass(frozen=True, slots=True)
class Rehearsal:
    scenario: Scenario
    settings: PlantSettings
    protocols: bool
    record: Record
    verdicts: dict[str, Verdict]  # By the name of the expectation's table.
    seconds: float  # Real ones.

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> list[str]:
        return [
            printable(f"{name}: expected {verdict.expected}; found {verdict.found}")
            for name, verdict in self.verdicts.items()
            if not verdict.passed
        ]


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
    watched = [each.nodes for each in file.expect.values() if isinstance(each, Pressure)]

    def run(scenario: Scenario) -> Record:
        record = Record(site, start_of(site), watched)
        try:
            plant = make_plant(site, settings, record.plant_events.append)
            asyncio.run(_run(scenario, plant, record, protocols))
        except InputError as error:
            raise InputError(f"{scenario.path}: {error}") from None
        return record

    record = run(scenario)
    if any(isinstance(each, Saving) for each in file.expect.values()):
        unplanned = site.model_copy(update={"planning": None})
        record.under_controls = run(replace(scenario, site=unplanned))
    verdicts = {name: expectation.evaluator(record) for name, expectation in file.expect.items()}
    return Rehearsal(scenario, settings, protocols, record, verdicts, time.perf_counter() - began)


def _over_protocols(site: Site, plant: Plant) -> "ProtocolLoop":
    from twin.bench.over_protocols import ProtocolLoop  # Its servers take a second to import.

    return ProtocolLoop(site, plant)


async def _run(scenario: Scenario, plant: Plant, record: Record, protocols: bool) -> None:
    site, duration = scenario.site, scenario.file.duration
    loop = _over_protocols(site, plant) if protocols else InProcessLoop(site, plant)
    # Each fault begins, and ends, at the first tick that is not before its time.
    changes = [
        (when, begins, fault)
        for timed in scenario.file.faults.values()
        for fault in [timed.fault(site.model.units)]
        for when, begins in ((timed.at, True), (timed.at + (timed.lasts or math.inf), False))
    ]
    changes.sort(key=lambda change: change[0])
    twin_outages = 0
    async with loop:
        for number in range(math.ceil(duration / site.tick - _ROUNDING) + 1):
            now = min(round(number * site.tick, 3), duration)
            if number:
                plant.advance(now - plant.time)
            while changes and changes[0][0] <= now:
                _, begins, fault = changes.pop(0)
                if fault:
                    (plant.begin if begins else plant.end)(fault)
                else:
                    twin_outages += 1 if begins else -1
                    await loop.stop_twin()
            record.add(plant, None if twin_outages else await loop.tick())
            await asyncio.sleep(0)  # So that Ctrl-C is heard.
