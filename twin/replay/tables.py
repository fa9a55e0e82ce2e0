"""estimates.csv, forecasts.csv and alarms.csv, written as the replay goes."""

import csv
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.forecast import Band, Forecast
from twin.replay.driver import Step, read_tags
from twin.site import Quantity, Site, Tag
from twin.site.wall_clock import local_time
from twin.text import for_spreadsheet

NAMES = ("estimates.csv", "forecasts.csv", "alarms.csv")


class Tables:
    def __init__(self, site: Site, writers: list[Any]) -> None:
        self._site, self._sizes = site, read_tags(site)
        self._estimates, self._forecasts, self._alarms = writers
        self._estimates.writerow(["time", *map(for_spreadsheet, self._sizes)])
        self._forecasts.writerow(["issued", "time", "tag", *Band._fields])
        self._alarms.writerow(["time", "kind", "subject", "message", "evidence"])

    def add(self, step: Step) -> None:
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
            for name, size in self._sizes.items():
                if band := band_of(self._site, step.forecast, self._site.tags[name]):
                    rows, label = (np.transpose(band) / size).tolist(), for_spreadsheet(name)
                    self._forecasts.writerows(
                        (now, time, label, *map(_number, row))
                        for time, row in zip(times, rows, strict=True)
                    )

    def _iso(self, time: float) -> str:
        return local_time(self._site, time).isoformat()


def check_spares(folder: Path, inputs: Iterable[Path]) -> None:
    tables = {(folder / name).resolve() for name in NAMES}
    for spare in inputs:
        if spare.resolve() in tables:
            raise InputError(f"--out: the results would replace {spare}; name another folder")


@contextmanager
def open_tables(folder: Path, site: Site) -> Iterator[Tables]:
    with ExitStack() as stack:
        files = [
            stack.enter_context((folder / n).open("w", encoding="utf-8", newline="")) for n in NAMES
        ]
        yield Tables(site, [csv.writer(file, lineterminator="\n") for file in files])


def band_of(site: Site, forecast: Forecast, tag: Tag) -> Band | None:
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
