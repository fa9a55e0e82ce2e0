"""Writes rehearsals as one HTML page that needs no network and runs no script."""

import math
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from simulators import EventKind
from twin.bench.expectations import ExpectLevel, ExpectPressure
from twin.bench.plots import Plots, Span
from twin.bench.record import elapsed
from twin.bench.rehearsal import Rehearsal
from twin.html_report import Html, escaped, html_page, html_table

# These limits are judgements, which keep the page of a large model readable. A tank that an
# expectation names is always plotted.
_MAX_TANK_PLOTS = 12
_MAX_ROWS = 80
_MAX_EVENTS = 500

# These events would crowd out the rest, and so are not listed.
_ROUTINE_EVENTS = {
    "command_proposed",
    "command_approved",
    "warning_written",
    "warnings_published",
    "link_switched",
    EventKind.COMMAND,
}

_HEAD = (
    '<meta name="viewport" content="width=device-width">',
    '<meta http-equiv="Content-Security-Policy"'
    " content=\"default-src 'none'; style-src 'unsafe-inline'\">",
)


def html_report(rehearsals: Sequence[Rehearsal]) -> str:
    """Return a page with a section for each rehearsal: its results, plots and events."""
    passed = sum(each.passed for each in rehearsals)
    outcome = f"{passed} of {len(rehearsals)} scenarios passed"
    contents = [
        (_mark(each.passed), Html(f'<a href="#s{number}">{escaped(each.scenario.title)}</a>'))
        for number, each in enumerate(rehearsals)
    ]
    return html_page(
        title=f"Rehearsal: {outcome}",
        style=Path(__file__).with_name("report.css").read_text(encoding="utf-8"),
        head=_HEAD,
        body=[
            f'<h1>Rehearsal</h1><p class="note">{outcome}. hydrotwin {version("hydrotwin")}</p>',
            html_table(("Result", "Scenario"), contents) if len(rehearsals) > 1 else "",
            *(part for number, each in enumerate(rehearsals) for part in _section(number, each)),
        ],
    )


def _section(number: int, rehearsal: Rehearsal) -> Iterator[str]:
    scenario, settings = rehearsal.scenario, rehearsal.settings
    facts = (
        f"{scenario.path.name} · {elapsed(scenario.file.duration)} in ticks of "
        f"{scenario.site.tick:g} s · {scenario.site.mode} mode · {settings.physics} physics · "
        f"seed {settings.seed} · {'over OPC UA and MQTT' if rehearsal.protocols else 'in-process'}"
    )
    yield f'<h2 id="s{number}">{escaped(scenario.title)} {_mark(rehearsal.passed)}</h2>'
    yield f"<p>{escaped(' '.join(scenario.file.description.split()))}</p>"
    yield f'<p class="note">{escaped(facts)}</p>'
    results = [
        (_mark(result.passed), name, result.expected, result.found)
        for name, result in rehearsal.verdicts.items()
    ]
    yield html_table(("Result", "Name", "Expected", "Found"), results)
    faults = [
        (f"{each.kind} {each.target}", (each.at, each.at + (each.lasts or math.inf)))
        for each in scenario.file.faults.values()
    ]
    plots = Plots(rehearsal.record.times, [span for _, span in faults])
    yield from _timeline(rehearsal, plots, faults)
    yield from _levels(rehearsal, plots)
    yield from _pressures(rehearsal, plots)
    yield from _events(rehearsal)


def _timeline(rehearsal: Rehearsal, plots: Plots, faults: list[tuple[str, Span]]) -> Iterator[str]:
    """Yield bars for the faults and alarms, and for the state and the master of each link."""
    record = rehearsal.record
    alarms: dict[str, list[tuple[str, Span]]] = {}
    for alarm in record.alarms():
        span = alarm.raised, math.inf if alarm.cleared is None else alarm.cleared
        alarms.setdefault(f"{alarm.kind} {alarm.subject}", []).append(("alarm", span))
    if rows := [*((name, [("fault", span)]) for name, span in faults), *alarms.items()]:
        yield _heading("Faults and alarms", fault="fault", alarm="alarm")
        yield plots.rows("Faults and alarms", rows[:_MAX_ROWS])
    # The key says whether the link is on, and whether it obeys the twin.
    styles = {(True, True): "twin", (True, False): "local", (False, False): "local-off"}
    links = []
    for name, positions in list(record.positions.items())[:_MAX_ROWS]:
        states = zip(map(bool, positions), map(bool, record.supervised[name]), strict=True)
        links.append((name, plots.spans(styles.get(state, "") for state in states)))
    legend = {
        "twin": "on, under the twin",
        "local": "on, under the PLC",
        "local-off": "off, under the PLC",
    }
    yield _heading("Pumps and valves", **legend)
    yield plots.rows("Pumps and valves", links)


def _levels(rehearsal: Rehearsal, plots: Plots) -> Iterator[str]:
    record, units = rehearsal.record, rehearsal.record.model.units
    expected = [
        each for each in rehearsal.scenario.file.expect.values() if isinstance(each, ExpectLevel)
    ]
    yield _heading("Tank levels", truth="true", read="as the twin read it", limit="expected")
    for tank in dict.fromkeys(
        [*list(record.levels)[:_MAX_TANK_PLOTS], *(e.tank for e in expected)]
    ):
        series = [("read", record.levels_read[tank]), ("truth", record.levels[tank])]
        limits = _limits(each for each in expected if each.tank == tank)
        yield plots.lines(
            f"{tank} ({units.length_name})", series=series, limits=limits, unit_size=units.length
        )


def _pressures(rehearsal: Rehearsal, plots: Plots) -> Iterator[str]:
    record, units = rehearsal.record, rehearsal.record.model.units
    expected = [e for e in rehearsal.scenario.file.expect.values() if isinstance(e, ExpectPressure)]
    yield _heading("Pressures", truth="lowest and highest", limit="expected")
    for nodes, lowest in record.lowest.items():
        series = [("truth", lowest.pressures), ("truth", record.highest[nodes].pressures)]
        limits = _limits(each for each in expected if each.nodes == nodes)
        label = f"{', '.join(nodes) or 'Customers'} ({units.pressure_symbol})"
        yield plots.lines(label, series=series, limits=limits, unit_size=units.pressure)


def _limits(expected: Iterable[ExpectLevel | ExpectPressure]) -> list[tuple[Span, float]]:
    return [
        ((each.after, each.before or math.inf), bound)
        for each in expected
        for bound in (each.min, each.max)
        if bound is not None
    ]


def _events(rehearsal: Rehearsal) -> Iterator[str]:
    record = rehearsal.record
    events = [(e.time, "plant", str(e.kind), str(e)) for e in record.plant_events]
    events += [(e.time, "twin", e.kind, e.message) for e in record.twin_events]
    events = sorted((e for e in events if e[2] not in _ROUTINE_EVENTS), key=lambda event: event[0])
    rows = [(elapsed(time), *rest) for time, *rest in events[:_MAX_EVENTS]]
    count = f"the first {len(rows)} of {len(events)}" if len(rows) < len(events) else len(rows)
    yield f"<details><summary>Events ({count})</summary>"
    yield html_table(("Time", "From", "Kind", "What"), rows) + "</details>"


def _heading(title: str, **legend: str) -> str:
    """Return a heading with a legend, which gives words for each CSS class."""
    swatches = "".join(
        f'<span><i class="{style}"></i>{words}</span>' for style, words in legend.items()
    )
    return f"<h3>{title}{swatches}</h3>"


def _mark(passed: bool) -> Html:
    return Html('<b class="passed">✓ passed</b>' if passed else '<b class="failed">✗ failed</b>')
