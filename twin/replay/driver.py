"""Feeds the rows of a history to the tick, as the daemon feeds it readings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from connectors.historian import History
from twin.errors import ErrorKind, InputError
from twin.forecast import Forecast
from twin.site import Mode, Site, unit_size
from twin.site.readings import Sample
from twin.text import listed
from twin.tick import Tick, Twin
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs

# A replay may be sent to another machine, which has no need of the site's hosts and users.
_WITHOUT_CONNECTIONS: dict[str, object] = {
    name: Site.model_fields[name].get_default(call_default_factory=True)
    for name in ("sources", "http", "notify", "influxdb", "opcua_server")
}


@dataclass(frozen=True, slots=True)
class ReplayStep:
    """The tick for one row of a history, with each tag's measured and estimated value.

    Both lists are in the order of `read_tags`, in each tag's own unit. A missing value is NaN.
    """

    tick: Tick
    measured: list[float]
    estimated: list[float]
    forecast: Forecast | None  # This is None unless a forecast was issued at this row.


def read_tags(site: Site) -> dict[str, float]:
    """Return each tag that the twin reads, with the size of its unit in SI."""
    return {
        name: unit_size(site.model, tag.quantity, tag.element, tag.unit)
        for name, tag in site.tags.items()
        if not tag.quantity.is_written
    }


class Replay:
    """The twin's run over one history. Iterating over it gives a step for each row.

    `notes` says which columns and tags found no match.
    """

    def __init__(self, site: Site, history: History, *, forecast_every: float) -> None:
        # A command cannot change what was recorded, so the twin only monitors.
        self.site = site.model_copy(update={"mode": Mode.MONITOR, **_WITHOUT_CONNECTIONS})
        self._history, self._forecast_every = history, forecast_every
        self._unit_sizes = read_tags(site)
        # A column is matched by a tag's name, then by its address, and then by name in any case.
        exact = {name: index for index, name in enumerate(history.names)}
        loose = {name.casefold(): index for name, index in exact.items()}
        self._columns = {}
        for name in self._unit_sizes:
            found = (
                exact.get(name),
                exact.get(site.tags[name].address or ""),
                loose.get(name.casefold()),
            )
            if (column := next((each for each in found if each is not None), None)) is not None:
                self._columns[name] = column
        if not self._columns:
            raise InputError(
                f"none of its columns ({listed(exact)}) is a tag of the site file "
                f"({listed(self._unit_sizes)})",
                remedy="name them alike",
                kind=ErrorKind.MISSING,
            )
        used = set(self._columns.values())
        unused = [name for name, column in exact.items() if column not in used]
        missing = [name for name in self._unit_sizes if name not in self._columns]
        self.notes = [f"no tag is named {listed(unused)}"] * bool(unused)
        self.notes += [f"no column is named {listed(missing)}"] * bool(missing)

    def __len__(self) -> int:
        return len(self._history.times)

    def __iter__(self) -> Iterator[ReplayStep]:
        twin, memory, tags = Twin(self.site), Memory(live=True), self.site.tags
        samples: dict[str, Sample] = {}
        latest, due = None, self._history.times[0]
        for now, row in zip(self._history.times.tolist(), self._history.values, strict=True):
            # During a gap a tag keeps its last value, which grows stale as it would on site.
            values = dict(
                zip(self._columns, row[list(self._columns.values())].tolist(), strict=True)
            )
            samples |= {name: Sample(v, now) for name, v in values.items() if not np.isnan(v)}
            tick = twin.tick(memory, Inputs(now=now, readings=samples, forecast=latest))
            memory, issued = tick.memory, None
            if now >= due and tick.estimate:
                latest = issued = twin.forecast(tick)
                due = now + self._forecast_every
            estimated = [
                tick.estimate.value_of(tags[name]) / size if tick.estimate else np.nan
                for name, size in self._unit_sizes.items()
            ]
            measured = [values.get(name, np.nan) for name in self._unit_sizes]
            yield ReplayStep(tick=tick, measured=measured, estimated=estimated, forecast=issued)
