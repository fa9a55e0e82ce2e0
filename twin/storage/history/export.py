"""Exports the readings as CSV that `hydrotwin replay` reads."""

import io
import math
from collections.abc import Iterator

from twin.site import Site, unit_size
from twin.site.wall_clock import iso_time
from twin.storage.history.database import reading
from twin.storage.history.reading import spans
from twin.storage.history.rows import BLOCK_ROWS, HistoryRow, Rows, Span
from twin.storage.history.sampling import series_of
from twin.text import write_csv


def export_csv(site: Site, start: float, end: float, is_coarse: bool = False) -> Iterator[str]:
    """Yield the file in pieces, with a row for each time and a column for each tag in its unit.

    Each piece is a read of its own. One long read for a slow receiver would keep the write-ahead
    log growing.
    """
    tags = {name: tag for name, tag in site.tags.items() if not tag.quantity.is_written}
    with reading(site.data_dir) as database:
        series = database.execute("SELECT element, quantity, id FROM series")
        ids = {(element, quantity): number for element, quantity, number in series}
        periods = spans(Rows(database), start, end, is_coarse=is_coarse)
    columns = [
        (ids.get(series_of(tag)), unit_size(site.model, tag.quantity, tag.element, tag.unit))
        for tag in tags.values()
    ]
    header = io.StringIO()
    write_csv(header, [["time", *tags]])
    yield header.getvalue()
    for rows in _pages(site, periods):
        # Times and numbers need no quoting.
        lines = (",".join([iso_time(site, row.time), *_cells(row, columns)]) for row in rows)
        yield "".join(f"{line}\n" for line in lines)


def _pages(site: Site, periods: list[Span]) -> Iterator[list[HistoryRow]]:
    """Yield the spans' rows in order of time, about two blocks at once."""
    while periods:
        with reading(site.data_dir) as database:
            rows = Rows(database)
            times = {span: rows.next_time(span) for span in periods}
            ends = [t + 2 * BLOCK_ROWS * span.step for span, t in times.items() if t is not None]
            end = min(ends, default=math.inf)
            page = [
                row
                for span in periods
                for row in rows.within(span._replace(end=min(span.end, end)))
            ]
        yield sorted(page, key=lambda row: row.time)
        after = math.nextafter(end, math.inf)
        periods = [s._replace(start=max(s.start, after)) for s in periods if after <= s.end]


def _cells(row: HistoryRow, columns: list[tuple[int | None, float]]) -> Iterator[str]:
    """Yield a row's measured values. Each column is a series' id, and its unit's size in SI."""
    measured: dict[int | None, float] = dict(zip(row.series, row.values[0].tolist(), strict=True))
    for number, size in columns:
        value = measured.get(number, math.nan)
        yield "" if math.isnan(value) else f"{value / size:.10g}"
