"""Shows the demo in a terminal, as a live screen or as lines of text, and sums it up at the end.

The screen is grey while all is well, and keeps colour for what needs attention. Every cell is a
`Text`, so that a model's ids are never read as markup.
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
from twin.bench.auto_site import flow_unit
from twin.bench.demo import Show
from twin.bench.record import elapsed
from twin.bench.totals import DemoTotals
from twin.cli.reports.tables import add_row, make_table, sparkline
from twin.daemon import Daemon
from twin.site.wall_clock import local_time
from twin.text import printable
from twin.tick import Tick
from twin.tick.state.commands import Change
from twin.tick.state.messages import JournalEntry

_FRAME_INTERVAL = 0.25  # In real seconds. This is a judgement: drawing takes time from the ticks.
_COMMANDS_KEPT = 50  # This is more than a screen has room for.

# A forecast that moves by less than this, in m, is not stretched to the full height of its
# sparkline. It is a judgement, so that a tank that is almost still looks still.
_SMALLEST_LEVEL_RANGE = 0.1

# The widths are in letters, and were chosen by eye.
_MAX_WIDTH = 130
_NAME_WIDTH, _GAUGE_WIDTH, _VALUE_WIDTH, _COMMAND_WIDTH = 11, 14, 12, 20
_WIDTH_BESIDE_FORECAST, _MIN_FORECAST_WIDTH = 59, 8
_FIXED_LINES = 12  # The header, the footer, and each section's title and gap take these.

_COMMAND_EVENTS = ("command_sent", "command_refused", "command_failed")
_ALARM_EVENTS = ("alarm_raised", "alarm_cleared")
_WATER, _FAINT, _ATTENTION = "cyan", "dim", "bold yellow"


@contextmanager
def live_view(console: Console, title: str) -> Iterator[Show]:
    """Take over the terminal, and give a function that redraws it."""
    commands: deque[JournalEntry] = deque(maxlen=_COMMANDS_KEPT)
    drawn_at = -math.inf

    def show(daemon: Daemon, plant: Plant, totals: DemoTotals) -> None:
        nonlocal drawn_at
        if (tick := daemon.latest) is None:
            return
        commands.extendleft(e for e in tick.events if e.kind in _COMMAND_EVENTS)
        if time.monotonic() - drawn_at >= _FRAME_INTERVAL:
            drawn_at = time.monotonic()
            screen = _Screen(console, daemon=daemon, tick=tick, plant=plant)
            live.update(screen.draw(title, totals, list(commands)), refresh=True)

    with Live(console=console, screen=True, auto_refresh=False) as live:
        yield show


@contextmanager
def plain_view(title: str) -> Iterator[Show]:
    """Give a function that prints each command and alarm, and the levels every hour."""
    hour = -1

    def show(daemon: Daemon, plant: Plant, totals: DemoTotals) -> None:
        nonlocal hour
        if (tick := daemon.latest) is None:
            return
        lines = [
            f"{e.kind}: {_description(e)}"
            for e in tick.events
            if e.kind in _COMMAND_EVENTS + _ALARM_EVENTS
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


def summary(totals: DemoTotals) -> RenderableType:
    """Return the tables and totals that are printed when the demo ends."""
    units = totals.model.units
    length = units.length_name
    tanks = make_table(
        ["Tank", f"Lowest, {length}", f"Highest, {length}", f"Top, {length}"], right=(1, 2, 3)
    )
    for name, tank in totals.model.tanks.items():
        levels = totals.lowest_levels[name], totals.highest_levels[name], tank.max_level
        add_row(tanks, [name, *(f"{level / units.length:.2f}" for level in levels)])
    pumps = make_table(["Pump", "Starts", "Hours", "kWh"], right=(1, 2, 3))
    for name, hours in totals.run_hours.items():
        add_row(pumps, [name, totals.starts[name], f"{hours:.1f}", f"{totals.kwh[name]:.0f}"])
    alarms = ", ".join(f"{count} {kind}" for kind, count in totals.alarms.items())
    others = "".join(f", {count} by {cause}" for cause, count in totals.other_switches.items())
    simulated = f"Simulated {elapsed(totals.simulated_seconds)} in {totals.real_seconds:.0f} s."
    return Group(
        "",
        _text(simulated, "bold"),
        "",
        *(part for table in (tanks, pumps) if table.row_count for part in (table, "")),
        _text(f"Switches: {totals.commanded_switches} by the twin's commands{others}."),
        _text(f"Fallbacks to PLC logic: {totals.fallbacks}."),
        _text(f"Alarms: {alarms or 'none'}."),
    )


class _Screen:
    """One frame. It shows what the twin knows, except that the PLCs say who runs each link."""

    def __init__(self, console: Console, *, daemon: Daemon, tick: Tick, plant: Plant) -> None:
        self._daemon, self._tick, self._plant = daemon, tick, plant
        self._site, self._units = daemon.site, daemon.site.model.units
        self._width, self._height = min(console.width, _MAX_WIDTH), console.height
        self._forecast = daemon.forecast

    def draw(
        self, title: str, totals: DemoTotals, commands: Sequence[JournalEntry]
    ) -> RenderableType:
        model = self._site.model
        alarms = [alarm for alarm in self._tick.memory.alarms if alarm.active]
        links = [name for name in self._plant.plc.drives if name in self._daemon.twin.tag_map.links]
        counts = len(model.tanks), len(links), max(len(alarms), 1), max(len(commands), 1)
        rooms = _share_lines(self._height - _FIXED_LINES, counts)
        horizon = f"next {self._site.forecast.horizon / HOUR:g} h"
        alarm_rows = [(self._when(a.since), _text(a.message, _ATTENTION)) for a in reversed(alarms)]
        sections: list[tuple[str, Sequence[tuple[Text, ...]], str]] = [
            (f"Tanks · now and the {horizon}", [*map(self._tank, model.tanks.values())], "None"),
            (f"Pumps and valves · now and the {horizon}", [*map(self._link, links)], "None"),
            ("Alarms", alarm_rows, "None"),
            ("Commands · newest first", [*map(self._command, commands)], "None yet"),
        ]
        page = Table.grid(Column(width=self._width, no_wrap=True))
        page.add_row(self._header(title, totals))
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

    def _header(self, title: str, totals: DemoTotals) -> Table:
        real = totals.real_seconds
        speed = f" · {totals.simulated_seconds / real:,.0f} times real time" if real else ""
        when = local_time(self._site, self._tick.memory.time)
        header = Table.grid(Column(no_wrap=True, ratio=1), Column(justify="right"), expand=True)
        header.add_row(
            _text(f"hydrotwin · {title}", "bold"),
            Text.assemble((f"{when:%a %H:%M}", "bold"), (speed, _FAINT)),
        )
        return header

    def _tank(self, tank: Tank) -> tuple[Text, ...]:
        level, size = self._tick.readings.values.get(f"{tank.id}.level"), self._units.length
        filled = round(_GAUGE_WIDTH * min((level or 0) / (tank.max_level or 1), 1))
        gauge = Text.assemble(("━" * filled, _WATER), ("─" * (_GAUGE_WIDTH - filled), _FAINT))
        now = "no reading" if level is None else f"{level / size:.2f} {self._units.length_name}"
        row = self._name(tank.id), gauge, _text(f"{now:>{_VALUE_WIDTH}}")
        if self._forecast is None:
            return row
        levels = self._forecast.results.level(tank.id)
        low, high = float(levels.min()), float(levels.max())
        shares = (self._resampled(levels) - low) / max(high - low, _SMALLEST_LEVEL_RANGE)
        line = sparkline(shares)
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
            _text(f"{state:{_GAUGE_WIDTH}}", "" if on else _FAINT),
            _text(f"{amount:>{_VALUE_WIDTH}}"),
        )
        if self._forecast is None:
            return row
        planned = self._resampled(self._forecast.results.status(name))
        line = Text.assemble(*(("━", _WATER) if each else ("·", _FAINT) for each in planned))
        by = "twin" if self._plant.plc.drives[name].obeys_commands else "PLC"
        return *row, line, _text(f"run by {by}", _FAINT)

    def _command(self, event: JournalEntry) -> tuple[Text, ...]:
        what, why = _command_words(event), event.details["reason"]
        style = "" if event.kind == "command_sent" else _ATTENTION
        return self._when(event.time), _text(f"{what:{_COMMAND_WIDTH}}", style), _text(why, _FAINT)

    def _when(self, moment: float) -> Text:
        return _text(f"{local_time(self._site, moment):%a %H:%M}", _FAINT)

    def _name(self, name: str) -> Text:
        cell = _text(name)
        cell.truncate(_NAME_WIDTH, overflow="ellipsis", pad=True)
        return cell

    def _resampled(self, series: np.ndarray) -> np.ndarray:
        """Return one value of a forecast for each column that there is room for."""
        columns = max(self._width - _WIDTH_BESIDE_FORECAST, _MIN_FORECAST_WIDTH)
        return np.take(series, np.linspace(0, len(series) - 1, columns).round().astype(int))


def _share_lines(lines: int, wanted: Sequence[int]) -> list[int]:
    """Share the lines among the sections one at a time, so that none crowds out another."""
    given = [1] * len(wanted)
    for most in range(2, lines):
        for index, count in enumerate(wanted):
            if count >= most and sum(given) < lines:
                given[index] = most
    return given


def _addresses(daemon: Daemon) -> list[str]:
    return [daemon.url, *(each.url for each in daemon.site.sources.values())]


def _description(event: JournalEntry) -> str:
    """Return an event's message without the word that its kind already gives."""
    if event.kind != "command_sent":
        return event.message
    return f"{_command_words(event)}: {event.details['reason']}"


def _command_words(event: JournalEntry) -> str:
    """Say what a command asks for, and what became of it unless it was simply sent."""
    change = Change(event.subject, event.details["action"], event.details["value"])
    if event.kind == "command_sent":
        return str(change)
    return f"{event.kind.removeprefix('command_')}: {change}"


def _text(words: str, style: str = "") -> Text:
    """Return plain text that is cut short, and not wrapped, if it is too wide."""
    return Text(printable(words), style, no_wrap=True, overflow="ellipsis")
