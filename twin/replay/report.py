"""A replay as one HTML page that needs no network: findings, forecast skill, and every sensor."""

from array import array
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
from plotly.io import to_html
from plotly.offline import get_plotlyjs

from solver import HOUR
from twin.forecast.skill import Score
from twin.replay.driver import Step, read_tags
from twin.site import Quantity, Site
from twin.site.wall_clock import local_time
from twin.text import printable

MAX_PLOTS, MAX_POINTS, MAX_ALARMS = 60, 3000, 300
FINDINGS = ("sensor_fault", "burst", "pump_degraded", "status_conflict")
PLOTTED = (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD, Quantity.FLOW, Quantity.POWER)
GREY, BLUE = "#8a8f98", "#1f5fa8"
STYLE = """body{font:15px/1.45 system-ui,sans-serif;color:#1d2127;max-width:68em;margin:2em auto;
padding:0 1em}h2{margin-top:1.8em}h3{margin:1.2em 0 0;font-size:1em}table{border-collapse:collapse}
th,td{text-align:left;padding:.25em 1.4em .25em 0;border-bottom:1px solid #dde}p{color:#555}"""


class Report:
    def __init__(self, site: Site, source: str) -> None:
        self._site, self._source, self._tags = site, source, list(read_tags(site))
        self._times, self._measured, self._estimated = array("d"), array("d"), array("d")
        self._alarms: list[tuple[float, str, str]] = []
        self._scores: list[Score] = []
        self._forecasts = 0

    def add(self, step: Step) -> None:
        self._times.append(step.tick.memory.time)
        self._measured.extend(step.measured)
        self._estimated.extend(step.estimated)
        self._forecasts += step.forecast is not None
        self._scores = step.tick.memory.skill.scores
        raised = (event for event in step.tick.events if event.kind == "alarm_raised")
        self._alarms += [(e.time, e.details["alarm_kind"], e.message) for e in raised]

    def summary(self) -> str:
        findings = sum(kind in FINDINGS for _, kind, _ in self._alarms)
        return (
            f"Rows: {len(self._times):,}, forecasts: {self._forecasts:,}, "
            f"alarms: {len(self._alarms):,}, of which diagnoses: {findings}"
        )

    def html(self) -> str:
        span = f"{self._when(self._times[0])} to {self._when(self._times[-1])}"
        findings = [alarm for alarm in self._alarms if alarm[1] in FINDINGS][:MAX_ALARMS]
        rows = [(self._when(time), kind, message) for time, kind, message in findings]
        return "\n".join(
            [
                '<!doctype html><html lang="en"><meta charset="utf-8">',
                f"<title>Replay of {_text(self._source)}</title><style>{STYLE}</style>",
                f"<script>{get_plotlyjs()}</script><h1>Replay of {_text(self._source)}</h1>",
                f"<p>{span}, {_text(self._site.timezone)}. {self.summary()}.</p><h2>Diagnoses</h2>",
                _table(("Found", "Kind", "What"), rows) if rows else "<p>None.</p>",
                "<h2>Skill of the tank forecasts</h2>",
                *self._skill(),
                "<h2>Measured and estimated</h2>",
                *self._sensors(),
                "</html>\n",
            ]
        )

    def _when(self, time: float) -> str:
        return f"{local_time(self._site, time):%Y-%m-%d %H:%M}"

    def _skill(self) -> Iterable[str]:
        if not self._scores:
            return ["<p>No forecast could be set against a reading.</p>"]
        units, scores = self._site.model.units, self._scores
        hours = [score.lead / HOUR for score in scores]
        ours = [score.error / units.length for score in scores]
        naive = [score.persistence_error / units.length for score in scores]
        rows = [
            (f"{lead:g} h", score.forecasts, f"{a:.3f}", f"{b:.3f}", f"{score.coverage:.0%}")
            for lead, score, a, b in zip(hours, scores, ours, naive, strict=True)
        ]
        error = f"Mean error ({units.length_name})"
        headings = "Ahead", "Forecasts", error, "Had levels stood still", "Between p10 and p90"
        lines = {"Had levels stood still": (naive, GREY), "Forecast": (ours, BLUE)}
        return _table(headings, rows), _plot(hours, lines, error, "Hours ahead")

    def _sensors(self) -> Iterable[str]:
        shape = len(self._times), len(self._tags)
        measured, estimated = np.reshape(self._measured, shape), np.reshape(self._estimated, shape)
        shown = slice(None, None, -(-shape[0] // MAX_POINTS))
        times = [self._when(time) for time in self._times[shown]]
        tags = [(i, self._site.tags[name]) for i, name in enumerate(self._tags)]
        tags = sorted(
            ((i, t) for i, t in tags if t.quantity in PLOTTED),
            key=lambda p: PLOTTED.index(p[1].quantity),
        )
        if len(tags) > MAX_PLOTS:
            yield f"<p>The first {MAX_PLOTS} of {len(tags)} tags; estimates.csv has all.</p>"
        for index, tag in tags[:MAX_PLOTS]:
            errors = np.abs(measured[:, index] - estimated[:, index])
            errors = errors[np.isfinite(errors)]
            fit = f"mean difference {errors.mean():.2g} {tag.unit}" if errors.size else "estimated"
            heading = f"{self._tags[index]}: {tag.quantity} of {tag.element}, {fit}"
            yield f"<h3>{_text(heading)}</h3>"
            lines = {
                "Measured": (measured[shown, index], GREY),
                "Estimated": (estimated[shown, index], BLUE),
            }
            yield _plot(times, lines, _text(tag.unit))


def _text(given: object) -> str:
    return escape(printable(given))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{_text(heading)}" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td>{_text(cell)}" for cell in row) for row in rows)
    return f"<table><tr>{head}{body}</table>"


def _plot(
    x: Sequence[Any], lines: dict[str, tuple[Any, str]], y_title: str, x_title: str = ""
) -> str:
    data = [
        {"x": x, "y": np.round(y, 5).tolist(), "name": name, "mode": "lines"}
        | {"line": {"color": colour, "width": 3 if colour == GREY else 1.2}}
        for name, (y, colour) in lines.items()
    ]
    layout = {"height": 230, "margin": {"l": 60, "r": 10, "t": 10, "b": 40}}
    layout |= {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    options = {"full_html": False, "include_plotlyjs": False, "config": {"displaylogo": False}}
    return str(
        to_html({"data": data, "layout": layout}, validate=False, default_height=230, **options)
    )
