"""The demo in a terminal: grey while all is well, and colour only for what needs attention.

Every cell is a `Text`, so that a model's ids are never read as markup.
"""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.rule import Rule
from rich.table import Column, Table
from rich.text import Text

from simulators import Plant
from solver import HOUR, Pump, Tank
from twin.bench.demo import Show
from twin.bench.names import flow_unit
from twin.bench.record import elapsed
from twin.bench.totals import Tally
from twin.daemon import Daemon
from twin.site.wall_clock import local_time
from twin.text import printable
from twin.tick import Tick
from twin.tick.state.messages import Event

_FRAME = 0.25  # Real seconds.
_BLOCKS = "▁▂▃▄▅▆▇█"
_GAUGE = 14
_FIXED_LINES = 12  # The header, the footer, and each section's title and gap.
_NEWS = ("command_sent", "command_refused", "command_failed", "alarm_raised", "alarm_cleared")
_WATER, _FAINT, _ATTENTION = "cyan", "dim", "bold yellow"


@contextmanager
def live_view(console: Console, title: str) -> Iterator[Show]:
    commands: deque[Event] = deque(maxlen=50)
    drawn_at = -math.inf

    def show(daemon: Daemon, plant: Plant, tally: Tally) -> None:
        nonlocal drawn_at
        if (tick := daemon.latest) is None:
            return
        commands.extendleft(e for e in tick.events if e.kind in _NEWS and "command" in e.kind)
        if time.monotonic() - drawn_at >= _FRAME:
            drawn_at = time.monotonic()
            screen = _Screen(console, daemon, tick, plant)
            live.update(screen.draw(title, tally, list(commands)), refresh=True)

    with Live(console=console, screen=True, auto_refresh=False) as live:
        yield show


@contextmanager
def plain_view(title: str) -> Iterator[Show]:
    """For a pipe or a log: each command and alarm, and the levels every hour."""
    hour = -1

    def show(daemon: Daemon, plant: Plant, tally: Tally) -> None:
        nonlocal hour
        if (tick := daemon.latest) is None:
            return
        lines = [
            f"{e.kind}: {e.message.removeprefix('sent: ')}" for e in tick.events if e.kind in _NEWS
        ]
        if hour < 0:
            print(printable(f"{title}: {', '.join(_addresses(daemon))}"))
        if hour < (hour := int(plant.time // HOUR)):
            units = daemon.site.model.units
            levels = (
                f"{n} {v / units.length:.2f} {units.length_name}" for n, v in plant.levels.items()
            )
            lines.append(f"levels: {', '.join(levels) or 'no tanks'}")
        for line in lines:
            when = local_time(daemon.site, tick.memory.time)
            print(f"{when:%a %H:%M:%S}  {printable(line)}", flush=True)

    yield show


def summary(tally: Tally) -> RenderableType:
    units = tally.model.units
    length = units.length_name
    tanks = _table("Tank", f">Lowest, {length}", f">Highest, {length}", f">Top, {length}")
    for name, tank in tally.model.tanks.items():
        levels = tally.lowest[name], tally.highest[name], tank.max_level
        tanks.add_row(_text(name), *(f"{level / units.length:.2f}" for level in levels))
    pumps = _table("Pump", ">Starts", ">Hours", ">kWh")
    for name, hours in tally.hours.items():
        pumps.add_row(
            _text(name), str(tally.starts[name]), f"{hours:.1f}", f"{tally.kwh[name]:.0f}"
        )
    alarms = ", ".join(f"{count} {kind}" for kind, count in tally.alarms.items())
    others = "".join(f", {n} by {by}" for by, n in tally.switches.items() if by != "command")
    return Group(
        *("", _text(f"Simulated {elapsed(tally.simulated)} in {tally.real:.0f} s.", "bold"), ""),
        *(part for table in (tanks, pumps) if table.row_count for part in (table, "")),
        _text(f"Switches: {tally.commanded} by the twin's commands{others}."),
        _text(f"Fallbacks to PLC logic: {tally.fallbacks}."),
        _text(f"Alarms: {alarms or 'none'}."),
    )


class _Screen:
    """The twin's own picture of the plant; only who is in charge comes from the PLCs."""

    def __init__(self, console: Console, daemon: Daemon, tick: Tick, plant: Plant) -> None:
        self._daemon, self._tick, self._plant = daemon, tick, plant
        self._site, self._units = daemon.site, daemon.site.model.units
        self._width, self._height = min(console.width, 130), console.height
        self._forecast = daemon.forecast

    def draw(self, title: str, tally: Tally, commands: Sequence[Event]) -> RenderableType:
        model = self._site.model
        alarms = [alarm for alarm in self._tick.memory.alarms if alarm.active]
        links = [name for name in self._plant.plc.drives if name in self._daemon.twin.tag_map.links]
        counts = len(model.tanks), len(links), max(len(alarms), 1), max(len(commands), 1)
        rooms = _share(self._height - _FIXED_LINES, counts)
        horizon = f"next {self._site.forecast.horizon / HOUR:g} h"
        alarm_rows = [(self._when(a.since), _text(a.message, _ATTENTION)) for a in reversed(alarms)]
        sections: list[tuple[str, Sequence[tuple[Text, ...]], str]] = [
            (f"Tanks · now and the {horizon}", [*map(self._tank, model.tanks.values())], "None"),
            (f"Pumps and valves · now and the {horizon}", [*map(self._link, links)], "None"),
            ("Alarms", alarm_rows, "None"),
            ("Commands · newest first", [*map(self._command, commands)], "None yet"),
        ]
        page = Table.grid(Column(width=self._width, no_wrap=True))
        page.add_row(self._header(title, tally))
        for (heading, rows, empty), room in zip(sections, rooms, strict=True):
            if room < len(rows) and not heading.startswith("Commands"):
                heading += f" · {room} of {len(rows)}"
            page.add_row("")
            page.add_row(Rule(Text(heading, "bold"), align="left", style=_FAINT))
            for row in rows[:room] or [(_text(empty, _FAINT),)]:
                page.add_row(Text("  ").join(row))
        page.add_row("")
        notes = ["Ctrl-C ends", *_addresses(self._daemon)]
        while len(" · ".join(notes)) > self._width and len(notes) > 2:
            notes.pop()  # Half an address is worse than none.
        page.add_row(_text(" · ".join(notes), _FAINT))
        return page

    def _header(self, title: str, tally: Tally) -> Table:
        pace = f" · {tally.simulated / tally.real:,.0f} times real time" if tally.real else ""
        when = local_time(self._site, self._tick.memory.time)
        header = Table.grid(Column(no_wrap=True, ratio=1), Column(justify="right"), expand=True)
        header.add_row(
            _text(f"hydrotwin · {title}", "bold"),
            Text.assemble((f"{when:%a %H:%M}", "bold"), (pace, _FAINT)),
        )
        return header

    def _tank(self, tank: Tank) -> tuple[Text, ...]:
        level, size = self._tick.readings.values.get(f"{tank.id}.level"), self._units.length
        filled = round(_GAUGE * min((level or 0) / (tank.max_level or 1), 1))
        gauge = Text.assemble(("━" * filled, _WATER), ("─" * (_GAUGE - filled), _FAINT))
        now = "no reading" if level is None else f"{level / size:.2f} {self._units.length_name}"
        row = self._name(tank.id), gauge, _text(f"{now:>12}")
        if self._forecast is None:
            return row
        levels = self._forecast.results.level(tank.id)
        low, high = float(levels.min()), float(levels.max())
        shares = (self._resampled(levels) - low) / max(high - low, 0.1)
        line = "".join(_BLOCKS[round(share * (len(_BLOCKS) - 1))] for share in shares)
        return *row, _text(line, _WATER), _text(f"{low / size:.1f} to {high / size:.1f}", _FAINT)

    def _link(self, name: str) -> tuple[Text, ...]:
        values, link = self._tick.readings.values, self._site.model.links[name]
        on, speed = values.get(f"{name}.status"), values.get(f"{name}.speed")
        words = ("stopped", "running") if isinstance(link, Pump) else ("closed", "open")
        state = "? unknown" if on is None else f"{'○●'[bool(on)]} {words[bool(on)]}"
        state += f" {speed:.0%}" if speed else ""
        flow = values.get(f"{name}.flow") if on else None
        amount = f"{flow / self._units.flow:,.1f} {flow_unit(self._units)}" if flow else ""
        row = (
            self._name(name),
            _text(f"{state:{_GAUGE}}", "" if on else _FAINT),
            _text(f"{amount:>12}"),
        )
        if self._forecast is None:
            return row
        planned = self._resampled(self._forecast.results.status(name))
        line = Text.assemble(*(("━", _WATER) if each else ("·", _FAINT) for each in planned))
        by = "twin" if self._plant.plc.drives[name].obeys_commands else "PLC"
        return *row, line, _text(f"run by {by}", _FAINT)

    def _command(self, event: Event) -> tuple[Text, ...]:
        what, _, why = event.message.removeprefix("sent: ").partition(": ")
        style = "" if event.kind == "command_sent" else _ATTENTION
        return self._when(event.time), _text(f"{what:20}", style), _text(why, _FAINT)

    def _when(self, moment: float) -> Text:
        return _text(f"{local_time(self._site, moment):%a %H:%M}", _FAINT)

    def _name(self, name: str) -> Text:
        cell = _text(name)
        cell.truncate(11, overflow="ellipsis", pad=True)
        return cell

    def _resampled(self, series: np.ndarray) -> np.ndarray:
        columns = max(self._width - 59, 8)
        return np.take(series, np.linspace(0, len(series) - 1, columns).round().astype(int))


def _share(lines: int, wanted: Sequence[int]) -> list[int]:
    """Deal the lines out in turn, so that a long list crowds out no other."""
    given = [1] * len(wanted)
    for most in range(2, lines):
        for index, count in enumerate(wanted):
            if count >= most and sum(given) < lines:
                given[index] = most
    return given


def _addresses(daemon: Daemon) -> list[str]:
    return [daemon.url, *(each.url for each in daemon.site.sources.values())]


def _table(*headings: str) -> Table:
    """A heading that begins with ">" is of a column of numbers."""
    columns = (
        Column(each.lstrip(">"), justify="right" if each[0] == ">" else "left") for each in headings
    )
    return Table(*columns, box=None, pad_edge=False, header_style=_FAINT)


def _text(words: str, style: str = "") -> Text:
    return Text(printable(words), style, no_wrap=True, overflow="ellipsis")
