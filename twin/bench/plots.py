"""Draws time plots as inline SVG. They share one time axis, so that they line up on a page."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from solver import DAY, HOUR
from twin.html_report import escaped

Span = tuple[float, float]  # A start and an end, in seconds.

# The layout is in the drawing's own units, which are about pixels. It was chosen by eye.
_WIDTH, _LEFT, _RIGHT = 1000, 190, 985
_TOP, _AXIS_HEIGHT = 8, 22
_LINE_HEIGHT, _ROW_HEIGHT = 120, 22
_BAR_MARGIN, _NARROWEST_BAR = 4, 1.5
_LABEL_GAP, _LABEL_DROP, _TIME_LABEL_DROP = 6, 4, 13
_RIGHT_MARGIN = 10
_LONGEST_LABEL = 30  # This many letters fit to the left of a plot.
_MAX_POINTS = 800  # This is about one point for each unit of a plot's width.

# The axes are divided at round values, into about as many parts as leave room for their labels.
_VALUE_DIVISIONS, _MAX_TIME_DIVISIONS = 4, 12
_TIME_STEPS = (10, 60, 300, 900, 1800, *(n * HOUR for n in (1, 2, 3, 6, 12, 24, 48, 168)), 56 * DAY)
_SMALLEST_RANGE = 0.01  # A series that never changes still needs an axis.


class Plots:
    """Draws the plots of one run. The `shaded` spans of time are marked behind every plot."""

    def __init__(self, times: Sequence[float], shaded: Iterable[Span]) -> None:
        self._times, self._end = np.array(times), times[-1]
        self._shaded = list(shaded)

    def lines(
        self,
        label: str,
        *,
        series: Sequence[tuple[str, Sequence[float]]],
        limits: Sequence[tuple[Span, float]],
        unit_size: float,
    ) -> str:
        """Return a line plot, with each limit as a dashed line over its span of time.

        Each series has a CSS class and values in SI. `unit_size` is the plot's unit in SI, and
        the limits are in that unit already.
        """
        shown = [(style, np.array(values) / unit_size) for style, values in series]
        everything = np.concatenate([*(values for _, values in shown), [v for _, v in limits]])
        marks = _round_marks(float(np.nanmin(everything)), float(np.nanmax(everything)))

        def y(value: float) -> float:
            return _TOP + _LINE_HEIGHT * (marks[-1] - value) / (marks[-1] - marks[0])

        parts = [_label(label, x=0, y=_TOP + _LINE_HEIGHT / 2, anchor="start")]
        for mark in marks:
            parts.append(f'<path class="grid" d="M{_LEFT} {y(mark):.1f}H{_RIGHT}"/>')
            parts.append(_label(f"{mark:g}", x=_LEFT - _LABEL_GAP, y=y(mark), anchor="end"))
        for style, values in shown:
            path, pen = [], "M"
            for index in _thinned(values):
                if not (is_gap := math.isnan(values[index])):
                    path.append(f"{pen}{self._x(self._times[index]):.1f} {y(values[index]):.1f}")
                pen = "M" if is_gap else "L"
            parts.append(f'<path class="{style}" d="{"".join(path)}"/>')
        for (start, end), value in limits:
            line = f"M{self._x(start):.1f} {y(value):.1f}H{self._x(end):.1f}"
            parts.append(f'<path class="limit" d="{line}"/>')
        return self._frame(label, _LINE_HEIGHT, parts)

    def rows(self, label: str, rows: Sequence[tuple[str, Iterable[tuple[str, Span]]]]) -> str:
        """Return a row of bars for each name. Each bar has a CSS class and a span of time."""
        parts = []
        for number, (name, bars) in enumerate(rows):
            top = _TOP + number * _ROW_HEIGHT
            parts.append(_label(name, x=0, y=top + _ROW_HEIGHT / 2, anchor="start"))
            parts += [
                self._box(style, span, top=top + _BAR_MARGIN, height=_ROW_HEIGHT - 2 * _BAR_MARGIN)
                for style, span in bars
            ]
        return self._frame(label, len(rows) * _ROW_HEIGHT, parts)

    def spans(self, styles: Iterable[str]) -> Iterator[tuple[str, Span]]:
        """Turn a CSS class for each tick into bars. Ticks whose class is empty get no bar."""
        index = 0
        for style, run in groupby(styles):
            start, index = index, index + sum(1 for _ in run)
            if style:
                yield style, (self._times[start], self._times[min(index, len(self._times) - 1)])

    def _x(self, time: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * min(time, self._end) / self._end

    def _box(self, style: str, span: Span, *, top: float, height: float) -> str:
        left = self._x(span[0])
        width = max(self._x(span[1]) - left, _NARROWEST_BAR)
        size = f'x="{left:.1f}" y="{top}" width="{width:.1f}" height="{height}"'
        return f'<rect class="{style}" {size}/>'

    def _frame(self, label: str, height: int, parts: list[str]) -> str:
        """Return the whole drawing, with the shading and the time axis behind its parts."""
        behind = [self._box("shade", span, top=_TOP, height=height) for span in self._shaded]
        step = next(
            (each for each in _TIME_STEPS if self._end / each <= _MAX_TIME_DIVISIONS), self._end
        )
        for time in np.arange(0, self._end + 1e-6, step).tolist():
            x = self._x(time)
            behind.append(f'<path class="grid" d="M{x:.1f} {_TOP}v{height}"/>')
            unit, size = ("h", HOUR) if step >= HOUR else ("min", 60) if step >= 60 else ("s", 1)
            behind.append(
                _label(
                    f"{time / size:g} {unit}",
                    x=x,
                    y=_TOP + height + _TIME_LABEL_DROP,
                    anchor="middle",
                )
            )
        box = f"0 0 {_WIDTH + _RIGHT_MARGIN} {_TOP + height + _AXIS_HEIGHT}"
        drawing = "".join(behind + parts)
        return f'<svg viewBox="{box}" role="img" aria-label="{escaped(label)}">{drawing}</svg>'


def _label(words: str, *, x: float, y: float, anchor: str) -> str:
    if len(words) > _LONGEST_LABEL:
        words = words[: _LONGEST_LABEL - 1] + "…"
    place = f'x="{x:.1f}" y="{y + _LABEL_DROP:.1f}"'
    return f'<text {place} text-anchor="{anchor}">{escaped(words)}</text>'


def _round_marks(low: float, high: float) -> list[float]:
    """Return evenly spaced round values for an axis that covers `low` to `high`."""
    rough = max(high - low, _SMALLEST_RANGE) / _VALUE_DIVISIONS
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    first = math.floor(low / step)
    return [round(n * step, 6) for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _thinned(values: np.ndarray) -> list[int]:
    """Return the indexes to draw. A long series keeps the extremes and gaps of each stretch."""
    if len(values) <= _MAX_POINTS:
        return list(range(len(values)))
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), _MAX_POINTS // 2):
        kept.update(stretch[[values[stretch].argmin(), values[stretch].argmax()]].tolist())
    return sorted(kept)
