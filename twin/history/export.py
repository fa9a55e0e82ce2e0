"""The readings as CSV that `hydrotwin replay` reads."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import groupby

from twin.history.database import reading
from twin.history.reading import Span, spans
from twin.history.sampling import series_of
from twin.site import Site, unit_size
from twin.text import for_spreadsheet
from twin.wall_clock import iso_time

POINTS_AT_ONCE = 20_000
_TIMES = "SELECT time FROM moments WHERE step = ? AND slot BETWEEN ? AND ? AND time BETWEEN ? AND ?"
_READINGS = """
SELECT time, series, measured FROM moments CROSS JOIN points USING (step, slot)
WHERE step = ? AND moments.slot BETWEEN ? AND ? AND time BETWEEN ? AND ? ORDER BY moments.slot
"""


def export_csv(site: Site, start: float, end: float, is_coarse: bool = False) -> Iterator[str]:
    """Pieces of the file: a row for each moment, and a column for each tag in its own unit.

    Each piece is a read of its own, so that a slow receiver does not pin the daemon's log.
    """
    tags = {name: tag for name, tag in site.tags.items() if not tag.quantity.is_written}
    with reading(site.data_dir) as database:
        rows = database.execute("SELECT element, quantity, id FROM series")
        ids = {(element, quantity): number for element, quantity, number in rows}
        periods = spans(database, start, end, is_coarse)
    columns = [
        (ids.get(series_of(tag)), unit_size(site.model, tag.quantity, tag.element, tag.unit))
        for tag in tags.values()
    ]
    yield _lines([["time", *map(for_spreadsheet, tags)]])
    for span in periods:
        for moments in _pages(site, span, max(POINTS_AT_ONCE // max(len(ids), 1), 1)):
            yield _lines(
                [iso_time(site, time), *(_cell(values.get(id), size) for id, size in columns)]
                for time, values in moments
            )


def _pages(
    site: Site, span: Span, count: int
) -> Iterator[list[tuple[float, dict[int | None, float | None]]]]:
    while True:
        with reading(site.data_dir) as database:
            query = f"{_TIMES} ORDER BY slot LIMIT ?"
            if not (times := database.execute(query, (*span.bounds, count)).fetchall()):
                return
            (last,) = times[-1]
            rows = database.execute(_READINGS, span._replace(end=last).bounds).fetchall()
        yield [
            (time, {series: value for _, series, value in points})
            for time, points in groupby(rows, lambda row: row[0])
        ]
        span = span._replace(start=(last // span.step + 1) * span.step)


def _cell(value: float | None, size: float) -> str:
    return "" if value is None else f"{value / size:.10g}"


def _lines(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
