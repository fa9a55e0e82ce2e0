"""Writes a replay as one HTML page, with its diagnoses, its forecast skill and every sensor."""

import math
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from plotly.io import to_html
from plotly.offline import get_plotlyjs

from solver import HOUR
from twin.forecast.skill import Score
from twin.html_report import escaped, html_page, html_table
from twin.replay.driver import ReplayStep, read_tags
from twin.site import Quantity, Site
from twin.site.wall_clock import local_time

# These limits are judgements, which keep the page quick to open. The CSV files leave nothing out.
MAX_PLOTS, MAX_POINTS, MAX_DIAGNOSES = 60, 3000, 300

DIAGNOSIS_KINDS = ("sensor_fault", "burst", "pump_degraded", "status_conflict")
PLOTTED = (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD, Quantity.FLOW, Quantity.POWER)

# The look was chosen by eye. The reference line is wide, so that it shows behind the twin's own.
REFERENCE_LINE = {"color": "#8a8f98", "width": 3}
TWIN_LINE = {"color": "#1f5fa8", "width": 1.2}
PLOT_HEIGHT = 230
PLOT_MARGINS = {"l": 60, "r": 10, "t": 10, "b": 40}
STYLE = """body{font:15px/1.45 system-ui,sans-serif;color:#1d2127;max-width:68em;margin:2em auto;
padding:0 1em}h2{margin-top:1.8em}h3{margin:1.2em 0 0;font-size:1em}table{border-collapse:collapse}
th,td{text-align:left;padding:.25em 1.4em .25em 0;border-bottom:1px solid #dde}p{color:#555}"""


class ReplayReport:
    """Collects the steps of a replay for its page. `source` is the name of the history's file."""

    def __init__(self, site: Site, source: str) -> None:
        self._site, self._source, self._tags = site, source, list(read_tags(site))
        self._times, self._measured, self._estimated = array("d"), array("d"), array("d")
        self._alarms: list[tuple[float, str, str]] = []  # Each has its time, kind and message.
        self._scores: list[Score] = []
        self._forecasts = 0

    def add(self, step: ReplayStep) -> None:
        self._times.append(step.tick.memory.time)
        self._measured.extend(step.measured)
        self._estimated.extend(step.estimated)
        self._forecasts += step.forecast is not None
        self._scores = step.tick.memory.skill.scores
        raised = (event for event in step.tick.events if event.kind == "alarm_raised")
        self._alarms += [(e.time, e.details["alarm_kind"], e.message) for e in raised]

    def summary(self) -> str:
        diagnoses = sum(kind in DIAGNOSIS_KINDS for _, kind, _ in self._alarms)
        return (
            f"Rows: {len(self._times):,}, forecasts: {self._forecasts:,}, "
            f"alarms: {len(self._alarms):,}, of which diagnoses: {diagnoses}"
        )

    def html(self) -> str:
        title = f"Replay of {self._source}"
        span = f"{self._when(self._times[0])} to {self._when(self._times[-1])}"
        diagnoses = [alarm for alarm in self._alarms if alarm[1] in DIAGNOSIS_KINDS][:MAX_DIAGNOSES]
        rows = [(self._when(time), kind, message) for time, kind, message in diagnoses]
        return html_page(
            title=title,
            style=STYLE,
            head=[f"<script>{get_plotlyjs()}</script>"],
            body=[
                f"<h1>{escaped(title)}</h1>",
                f"<p>{span}, {escaped(self._site.timezone)}. {self.summary()}.</p>",
                "<h2>Diagnoses</h2>",
                html_table(("Found", "Kind", "What"), rows) if rows else "<p>None.</p>",
                "<h2>Skill of the tank forecasts</h2>",
                *self._skill(),
                "<h2>Measured and estimated</h2>",
                *self._sensors(),
            ],
        )

    def _when(self, time: float) -> str:
        return f"{local_time(self._site, time):%Y-%m-%d %H:%M}"

    def _skill(self) -> Iterable[str]:
        """Compare the errors of the level forecasts with those of assuming that nothing changes."""
        if not self._scores:
            return ["<p>No forecast could be compared with a reading.</p>"]
        units, scores = self._site.model.units, self._scores
        hours = [score.lead / HOUR for score in scores]
        ours = [score.error / units.length for score in scores]
        persistence = [score.persistence_error / units.length for score in scores]
        rows = [
            (f"{lead:g} h", score.forecasts, f"{a:.3f}", f"{b:.3f}", f"{score.coverage:.0%}")
            for lead, score, a, b in zip(hours, scores, ours, persistence, strict=True)
        ]
        error = f"Mean error ({units.length_name})"
        headings = "Ahead", "Forecasts", error, "Had levels stood still", "Between p10 and p90"
        lines = {
            "Had levels stood still": (persistence, REFERENCE_LINE),
            "Forecast": (ours, TWIN_LINE),
        }
        return html_table(headings, rows), _plot(hours, lines, y_title=error, x_title="Hours ahead")

    def _sensors(self) -> Iterable[str]:
        """Yield a plot of each sensor's readings beside the twin's estimate."""
        shape = len(self._times), len(self._tags)
        measured, estimated = np.reshape(self._measured, shape), np.reshape(self._estimated, shape)
        shown = slice(None, None, math.ceil(shape[0] / MAX_POINTS))
        times = [self._when(time) for time in self._times[shown]]
        tags = [
            (index, self._site.tags[name])
            for quantity in PLOTTED
            for index, name in enumerate(self._tags)
            if self._site.tags[name].quantity == quantity
        ]
        if len(tags) > MAX_PLOTS:
            yield f"<p>The first {MAX_PLOTS} of {len(tags)} tags; estimates.csv has all.</p>"
        for index, tag in tags[:MAX_PLOTS]:
            errors = np.abs(measured[:, index] - estimated[:, index])
            errors = errors[np.isfinite(errors)]
            fit = f"mean difference {errors.mean():.2g} {tag.unit}" if errors.size else "estimated"
            heading = f"{self._tags[index]}: {tag.quantity} of {tag.element}, {fit}"
            yield f"<h3>{escaped(heading)}</h3>"
            lines = {
                "Measured": (measured[shown, index], REFERENCE_LINE),
                "Estimated": (estimated[shown, index], TWIN_LINE),
            }
            yield _plot(times, lines, y_title=escaped(tag.unit))


def _plot(
    x: Sequence[Any],
    lines: dict[str, tuple[Any, dict[str, object]]],
    *,
    y_title: str,
    x_title: str = "",
) -> str:
    """Return a Plotly chart. `lines` gives the values and the style of each line, by its name."""
    data = [
        {"x": x, "y": np.round(y, 5).tolist(), "name": name, "mode": "lines", "line": style}
        for name, (y, style) in lines.items()
    ]
    layout = {"height": PLOT_HEIGHT, "margin": PLOT_MARGINS}
    layout |= {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    options = {"full_html": False, "include_plotlyjs": False, "config": {"displaylogo": False}}
    return str(
        to_html(
            {"data": data, "layout": layout}, validate=False, default_height=PLOT_HEIGHT, **options
        )
    )
