"""Time plots as inline SVG. They share one time axis, so that a page reads from top to bottom."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import groupby

import numpy as np

from solver import DAY, HOUR
from twin.text import printable

Span = tuple[float, float]

_WIDTH, _LEFT, _RIGHT = 1000, 190, 985
_TOP, _AXIS = 8, 22
_LINE_HEIGHT, _ROW_HEIGHT = 120, 22
_MAX_POINTS = 800
_LONGEST_LABEL = 30
_TIME_STEPS = (10, 60, 300, 900, 1800, *(n * HOUR for n in (1, 2, 3, 6, 12, 24, 48, 168)), 56 * DAY)


def text(given: object) -> str:
    """Anyone's text, as text in a page."""
    return escape(printable(given))


class Plots:
    def __init__(self, times: Sequence[float], shaded: Iterable[Span]) -> None:
        self._times, self._end = np.array(times), times[-1]
        self._shaded = list(shaded)

    def lines(
        self,
        label: str,
        series: Sequence[tuple[str, Sequence[float]]],
        limits: Sequence[tuple[Span, float]],
        size: float,
    ) -> str:
        """Each series has a CSS class and SI values; `size` is the shown unit in SI."""
        shown = [(style, np.array(values) / size) for style, values in series]
        everything = np.concatenate([*(values for _, values in shown), [v for _, v in limits]])
        marks = _round_marks(float(np.nanmin(everything)), float(np.nanmax(everything)))

        def y(value: float) -> float:
            return _TOP + _LINE_HEIGHT * (marks[-1] - value) / (marks[-1] - marks[0])

        parts = [_label(label, 0, _TOP + _LINE_HEIGHT / 2, "start")]
        for mark in marks:
            parts.append(f'<path class="grid" d="M{_LEFT} {y(mark):.1f}H{_RIGHT}"/>')
            parts.append(_label(f"{mark:g}", _LEFT - 6, y(mark), "end"))
        for style, values in shown:
            path, pen = [], "M"
            for index in _outline(values):
                if not (is_gap := math.isnan(values[index])):
                    path.append(f"{pen}{self._x(self._times[index]):.1f} {y(values[index]):.1f}")
                pen = "M" if is_gap else "L"
            parts.append(f'<path class="{style}" d="{"".join(path)}"/>')
        for (start, end), value in limits:
            line = f"M{self._x(start):.1f} {y(value):.1f}H{self._x(end):.1f}"
            parts.append(f'<path class="limit" d="{line}"/>')
        return self._frame(label, _LINE_HEIGHT, parts)

    def rows(self, label: str, rows: Sequence[tuple[str, Iterable[tuple[str, Span]]]]) -> str:
        """A row of bars for each name. Each bar has a CSS class and a span of time."""
        parts = []
        for number, (name, bars) in enumerate(rows):
            top = _TOP + number * _ROW_HEIGHT
            parts.append(_label(name, 0, top + _ROW_HEIGHT / 2, "start"))
            parts += [self._box(style, span, top + 4, _ROW_HEIGHT - 8) for style, span in bars]
        return self._frame(label, len(rows) * _ROW_HEIGHT, parts)

    def spans(self, styles: Iterable[str]) -> Iterator[tuple[str, Span]]:
        """Runs of one CSS class, given one for each tick. An empty one draws nothing."""
        index = 0
        for style, run in groupby(styles):
            start, index = index, index + sum(1 for _ in run)
            if style:
                yield style, (self._times[start], self._times[min(index, len(self._times) - 1)])

    def _x(self, time: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * min(time, self._end) / self._end

    def _box(self, style: str, span: Span, top: float, height: float) -> str:
        left = self._x(span[0])
        width = max(self._x(span[1]) - left, 1.5)
        size = f'x="{left:.1f}" y="{top}" width="{width:.1f}" height="{height}"'
        return f'<rect class="{style}" {size}/>'

    def _frame(self, label: str, height: int, parts: list[str]) -> str:
        behind = [self._box("shade", span, _TOP, height) for span in self._shaded]
        step = next((each for each in _TIME_STEPS if self._end / each <= 12), self._end)
        for time in np.arange(0, self._end + 1e-6, step).tolist():
            x = self._x(time)
            behind.append(f'<path class="grid" d="M{x:.1f} {_TOP}v{height}"/>')
            unit, size = ("h", HOUR) if step >= HOUR else ("min", 60) if step >= 60 else ("s", 1)
            behind.append(_label(f"{time / size:g} {unit}", x, _TOP + height + 13, "middle"))
        box = f"0 0 {_WIDTH + 10} {_TOP + height + _AXIS}"
        drawing = "".join(behind + parts)
        return f'<svg viewBox="{box}" role="img" aria-label="{text(label)}">{drawing}</svg>'


def _label(words: str, x: float, y: float, anchor: str) -> str:
    if len(words) > _LONGEST_LABEL:
        words = words[: _LONGEST_LABEL - 1] + "…"
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}">{text(words)}</text>'


def _round_marks(low: float, high: float) -> list[float]:
    rough = max(high - low, 0.01) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    first = math.floor(low / step)
    return [round(n * step, 6) for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _outline(values: np.ndarray) -> list[int]:
    """The indexes worth drawing: thinning keeps each stretch's extremes, and its gaps."""
    if len(values) <= _MAX_POINTS:
        return list(range(len(values)))
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), _MAX_POINTS // 2):
        kept.update(stretch[[values[stretch].argmin(), values[stretch].argmax()]].tolist())
    return sorted(kept)
