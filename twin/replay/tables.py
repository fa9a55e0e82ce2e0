"""Writes estimates.csv, forecasts.csv and alarms.csv, row by row as the replay runs."""

import csv
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twin.errors import ErrorKind, InputError
from twin.forecast import Band, Forecast
from twin.replay.driver import ReplayStep, read_tags
from twin.site import Quantity, Site, Tag
from twin.site.wall_clock import local_time
from twin.text import for_spreadsheet

NAMES = ("estimates.csv", "forecasts.csv", "alarms.csv")


class ReplayTables:
    """Adds rows to the three files for each step. `writers` are in the order of `NAMES`."""

    def __init__(self, site: Site, writers: list[Any]) -> None:
        self._site, self._unit_sizes = site, read_tags(site)
        self._estimates, self._forecasts, self._alarms = writers
        self._estimates.writerow(["time", *map(for_spreadsheet, self._unit_sizes)])
        self._forecasts.writerow(["issued", "time", "tag", *Band._fields])
        self._alarms.writerow(["time", "kind", "subject", "message", "evidence"])

    def add(self, step: ReplayStep) -> None:
        now = self._iso(step.tick.memory.time)
        self._estimates.writerow([now, *map(_number, step.estimated)])
        evidence = {(d.kind, d.subject): d.evidence for d in step.tick.memory.diagnoses}
        for event in step.tick.events:
            if event.kind == "alarm_raised":
                kind = event.details["alarm_kind"]
                found = evidence.get((kind, event.subject))
                texts = map(for_spreadsheet, (event.subject, event.message))
                self._alarms.writerow([now, kind, *texts, json.dumps(found) if found else ""])
        if step.forecast:
            times = [self._iso(time) for time in step.forecast.times]
            for name, size in self._unit_sizes.items():
                if band := _forecast_of(self._site, step.forecast, self._site.tags[name]):
                    rows, label = (np.transpose(band) / size).tolist(), for_spreadsheet(name)
                    self._forecasts.writerows(
                        (now, time, label, *map(_number, row))
                        for time, row in zip(times, rows, strict=True)
                    )

    def _iso(self, time: float) -> str:
        return local_time(self._site, time).isoformat()


def check_inputs_are_kept(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise InputError if a table in the folder would replace one of the input files."""
    tables = {(folder / name).resolve() for name in NAMES}
    for path in inputs:
        if path.resolve() in tables:
            raise InputError(
                f"the results would replace {path}",
                remedy="name another folder",
                place="--output",
                kind=ErrorKind.CONFLICT,
            )


@contextmanager
def open_tables(folder: Path, site: Site) -> Iterator[ReplayTables]:
    with ExitStack() as stack:
        files = [
            stack.enter_context((folder / n).open("w", encoding="utf-8", newline="")) for n in NAMES
        ]
        yield ReplayTables(site, [csv.writer(file, lineterminator="\n") for file in files])


def _forecast_of(site: Site, forecast: Forecast, tag: Tag) -> Band | None:
    """Return the forecast of what a tag measures, in SI, or None if that is not forecast."""
    element = tag.element or ""
    if tag.quantity is Quantity.FLOW:
        return forecast.flows.get(element)
    if tag.quantity not in (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD):
        return None
    band = forecast.levels.get(element) or forecast.pressures.get(element)
    base = site.model.nodes[element].elevation if tag.quantity is Quantity.HEAD else 0.0
    return band and Band(*(series + base for series in band))


def _number(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else ""
