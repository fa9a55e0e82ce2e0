"""Rehearsals as one HTML page that needs no network and runs no script."""

import math
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from simulators import EventKind
from twin.bench.expectations import Level, Pressure
from twin.bench.plots import Plots, Span, text
from twin.bench.record import elapsed
from twin.bench.rehearsal import Rehearsal

_MAX_PLOTS = 12  # Of tanks, beyond those that an expectation names.
_MAX_ROWS = 80
_MAX_EVENTS = 500
_UNSHOWN = {"command_proposed", "command_approved", "warning_written", "warnings_published"}
_UNSHOWN |= {"link_switched", EventKind.COMMAND}


def html_report(rehearsals: Sequence[Rehearsal]) -> str:
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    failed = sum(not each.passed for each in rehearsals)
    outcome = f"{len(rehearsals) - failed} of {len(rehearsals)} scenarios passed"
    contents = [
        (_mark(each.passed), f'<a href="#s{number}">{text(each.scenario.title)}</a>')
        for number, each in enumerate(rehearsals)
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            '<meta http-equiv="Content-Security-Policy"'
            " content=\"default-src 'none'; style-src 'unsafe-inline'\">",
            f"<title>Rehearsal: {outcome}</title><style>{style}</style>",
            f'<h1>Rehearsal</h1><p class="note">{outcome}. hydrotwin {version("hydrotwin")}</p>',
            _table(("Result", "Scenario"), contents) if len(rehearsals) > 1 else "",
            *(part for number, each in enumerate(rehearsals) for part in _section(number, each)),
            "</html>\n",
        ]
    )


def _section(number: int, rehearsal: Rehearsal) -> Iterator[str]:
    scenario, settings = rehearsal.scenario, rehearsal.settings
    facts = (
        f"{scenario.path.name} · {elapsed(scenario.file.duration)} in ticks of "
        f"{scenario.site.tick:g} s · {scenario.site.mode} mode · {settings.physics} physics · "
        f"seed {settings.seed} · {'over OPC UA and MQTT' if rehearsal.protocols else 'in-process'}"
    )
    yield f'<h2 id="s{number}">{text(scenario.title)} {_mark(rehearsal.passed)}</h2>'
    yield f"<p>{text(' '.join(scenario.file.description.split()))}</p>"
    yield f'<p class="note">{text(facts)}</p>'
    verdicts = [
        (_mark(verdict.passed), text(name), text(verdict.expected), text(verdict.found))
        for name, verdict in rehearsal.verdicts.items()
    ]
    yield _table(("Result", "Name", "Expected", "Found"), verdicts)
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
    record = rehearsal.record
    alarms: dict[str, list[tuple[str, Span]]] = {}
    for spell in record.alarms():
        span = spell.raised, math.inf if spell.cleared is None else spell.cleared
        alarms.setdefault(f"{spell.kind} {spell.subject}", []).append(("alarm", span))
    if rows := [*((name, [("fault", span)]) for name, span in faults), *alarms.items()]:
        yield _heading("Faults and alarms", fault="fault", alarm="alarm")
        yield plots.rows("Faults and alarms", rows[:_MAX_ROWS])
    styles = {(True, True): "twin", (True, False): "local", (False, False): "local-off"}
    links = []
    for name, positions in list(record.positions.items())[:_MAX_ROWS]:
        states = zip(map(bool, positions), map(bool, record.supervised[name]), strict=True)
        links.append((name, plots.spans(styles.get(state, "") for state in states)))
    key = {
        "twin": "on, under the twin",
        "local": "on, under the PLC",
        "local-off": "off, under the PLC",
    }
    yield _heading("Pumps and valves", **key)
    yield plots.rows("Pumps and valves", links)


def _levels(rehearsal: Rehearsal, plots: Plots) -> Iterator[str]:
    record, units = rehearsal.record, rehearsal.record.model.units
    expected = [each for each in rehearsal.scenario.file.expect.values() if isinstance(each, Level)]
    yield _heading("Tank levels", truth="true", read="as the twin read it", limit="expected")
    for tank in dict.fromkeys([*list(record.levels)[:_MAX_PLOTS], *(e.tank for e in expected)]):
        series = [("read", record.levels_read[tank]), ("truth", record.levels[tank])]
        limits = _limits(each for each in expected if each.tank == tank)
        yield plots.lines(f"{tank} ({units.length_name})", series, limits, units.length)


def _pressures(rehearsal: Rehearsal, plots: Plots) -> Iterator[str]:
    record, units = rehearsal.record, rehearsal.record.model.units
    expected = [e for e in rehearsal.scenario.file.expect.values() if isinstance(e, Pressure)]
    yield _heading("Pressures", truth="lowest and highest", limit="expected")
    for nodes, lowest in record.lowest.items():
        series = [("truth", lowest.pressures), ("truth", record.highest[nodes].pressures)]
        limits = _limits(each for each in expected if each.nodes == nodes)
        label = f"{', '.join(nodes) or 'Customers'} ({units.pressure_symbol})"
        yield plots.lines(label, series, limits, units.pressure)


def _limits(expected: Iterable[Level | Pressure]) -> list[tuple[Span, float]]:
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
    events = sorted((e for e in events if e[2] not in _UNSHOWN), key=lambda event: event[0])
    rows = [(elapsed(time), *map(text, rest)) for time, *rest in events[:_MAX_EVENTS]]
    count = f"the first {len(rows)} of {len(events)}" if len(rows) < len(events) else len(rows)
    yield f"<details><summary>Events ({count})</summary>"
    yield _table(("Time", "From", "Kind", "What"), rows) + "</details>"


def _heading(title: str, **key: str) -> str:
    swatches = "".join(
        f'<span><i class="{style}"></i>{words}</span>' for style, words in key.items()
    )
    return f"<h3>{title}{swatches}</h3>"


def _mark(passed: bool) -> str:
    return '<b class="passed">✓ passed</b>' if passed else '<b class="failed">✗ failed</b>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"
