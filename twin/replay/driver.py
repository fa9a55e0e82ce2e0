"""Feeds the rows of a history to the tick, as the daemon feeds it readings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from connectors.historian import History
from twin.errors import InputError
from twin.forecast import Forecast
from twin.site import Mode, Site, unit_size
from twin.site.readings import Sample
from twin.text import listed
from twin.tick import Tick, Twin
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs

# A replay may be sent to another machine, which has no need of the site's hosts and users.
UNCONNECTED: dict[str, object] = {
    name: Site.model_fields[name].get_default(call_default_factory=True)
    for name in ("sources", "http", "notify", "influxdb", "opcua_server")
}


@dataclass(frozen=True, slots=True)
class Step:
    """Both lists follow `read_tags`, in each tag's own unit, with NaN for none."""

    tick: Tick
    measured: list[float]
    estimated: list[float]
    forecast: Forecast | None  # If one was issued at this row.


def read_tags(site: Site) -> dict[str, float]:
    """Each tag that is read, with the size of its unit."""
    return {
        name: unit_size(site.model, tag.quantity, tag.element, tag.unit)
        for name, tag in site.tags.items()
        if not tag.quantity.is_written
    }


class Replay:
    def __init__(self, site: Site, history: History, forecast_every: float) -> None:
        # Recorded pumps obey nobody, so the twin only watches.
        self.site = site.model_copy(update={"mode": Mode.MONITOR, **UNCONNECTED})
        self._history, self._forecast_every = history, forecast_every
        self._sizes = read_tags(site)
        exact = {name: index for index, name in enumerate(history.names)}
        loose = {name.casefold(): index for name, index in exact.items()}
        self._columns = {}
        for name in self._sizes:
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
                f"({listed(self._sizes)}); name them alike"
            )
        used = set(self._columns.values())
        spare = [name for name, column in exact.items() if column not in used]
        missing = [name for name in self._sizes if name not in self._columns]
        self.notes = [f"no tag is named {listed(spare)}"] * bool(spare)
        self.notes += [f"no column is named {listed(missing)}"] * bool(missing)

    def __len__(self) -> int:
        return len(self._history.times)

    def __iter__(self) -> Iterator[Step]:
        twin, memory, tags = Twin(self.site), Memory(live=True), self.site.tags
        samples: dict[str, Sample] = {}
        latest, due = None, self._history.times[0]
        for now, row in zip(self._history.times.tolist(), self._history.values, strict=True):
            # Through a gap the last value stands, and grows old as it would in the field.
            values = dict(
                zip(self._columns, row[list(self._columns.values())].tolist(), strict=True)
            )
            samples |= {name: Sample(v, now) for name, v in values.items() if not np.isnan(v)}
            tick = twin.tick(memory, Inputs(now, samples, forecast=latest))
            memory, issued = tick.memory, None
            if now >= due and tick.estimate:
                latest = issued = twin.forecast(tick)
                due = now + self._forecast_every
            estimated = [
                tick.estimate.value_of(tags[name]) / size if tick.estimate else np.nan
                for name, size in self._sizes.items()
            ]
            yield Step(tick, [values.get(name, np.nan) for name in self._sizes], estimated, issued)
