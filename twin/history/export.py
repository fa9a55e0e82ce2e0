"""The readings as CSV that `hydrotwin replay` reads."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator

from twin.history.database import reading
from twin.history.reading import Span, spans
from twin.history.sampling import series_of
from twin.site import Site, unit_size
from twin.text import for_spreadsheet
from twin.wall_clock import iso_time

Row = dict[int | None, float]  # By the id of the series.

POINTS_AT_ONCE = 20_000
_MOMENTS = """
SELECT slot, time FROM moments WHERE step = ? AND slot BETWEEN ? AND ? AND time BETWEEN ? AND ?
ORDER BY slot LIMIT ?
"""
_READINGS = """
SELECT slot, series, measured FROM points
WHERE step = ? AND slot BETWEEN ? AND ? AND measured NOT NULL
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


def _pages(site: Site, span: Span, count: int) -> Iterator[list[tuple[float, Row]]]:
    while True:
        with reading(site.data_dir) as database:
            if not (times := dict(database.execute(_MOMENTS, (*span.bounds, count)))):
                return
            rows: defaultdict[int, Row] = defaultdict(dict)
            for slot, series, value in database.execute(
                _READINGS, (span.step, min(times), max(times))
            ):
                rows[slot][series] = value
        yield [(time, rows[slot]) for slot, time in times.items()]
        span = span._replace(start=(max(times) + 1) * span.step)


def _cell(value: float | None, size: float) -> str:
    return "" if value is None else f"{value / size:.10g}"


def _lines(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
