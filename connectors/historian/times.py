"""Turns a column of stamps into instants, settling the order of dates and the clock changes."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.duration import DAY
from connectors.historian.stamps import DateParts, Stamp, parse_stamp, spelled_out, time_number
from connectors.historian.table import Cell, Table, quoted

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
YEAR = 365.25 * DAY
_EPOCH = datetime(1970, 1, 1)
_HEADER_HINTS = {"dmy": r"\b(dd|tt|gg|jj)\Wmm\W", "mdy": r"\bmm\Wdd\Wyy", "ymd": r"yy\Wmm\Wdd"}
MAX_OFFSETS = 4  # This is a judgement: twice the offsets of a zone that has summer time.
_OFFSET_HINT = re.compile(r"(utc|gmt)\s?[+-]\d", re.I)
_UTC_HINT = re.compile(r"(?<![a-z])(utc|gmt)(?!\s?[a-z+-])", re.I)
NEARLY_A_YEAR = 360  # In days. Rows that are further apart are a year apart.
CENTURY_PIVOT = 70  # A two-digit year is taken to lie between 1970 and 2069.
FIRST_YEAR, LAST_YEAR = 1900, 2200  # By judgement, a year outside these is a mistake.


def read_times(
    table: Table,
    heading: str,
    lines: Sequence[int],
    cells: Sequence[Cell],
    tags: Sequence[str],
    timezone: ZoneInfo | None,
    date_order: str | None,
) -> NDArray[np.float64]:
    """Return each row's seconds since 1970, or NaN for a local time that the clocks skipped."""
    first_lines = dict(zip(reversed(cells), reversed(lines), strict=True))
    distinct = list(dict.fromkeys(cells))
    # Only all of them together tell 2024013112 from a count of seconds.
    compact = all(map(spelled_out, distinct))
    stamps = {cell: parse_stamp(spelled_out(cell) or "" if compact else cell) for cell in distinct}
    dated = {cell: stamp for cell, stamp in stamps.items() if stamp}
    midnights = _midnights(table, heading, dated, first_lines, date_order)

    _refuse_spans(table, dated, first_lines)
    if _UTC_HINT.search(heading) and timezone is not None and timezone.key != "UTC":
        table.notes.append(f"Times are read as UTC, as the heading {quoted(heading)} says.")
        timezone = ZoneInfo("UTC")
    elif _OFFSET_HINT.search(heading):  # Some mean a fixed offset by it, and some a local zone.
        table.notes.append(
            f"The offset in the heading {quoted(heading)} is not used. If it holds all year, "
            "give a --timezone such as Etc/GMT-1 for UTC+1."
        )
    readings, any_local = {}, False
    for cell, stamp in stamps.items():
        if stamp and stamp.seconds is not None:
            seconds = midnights[stamp.day] + stamp.seconds - (stamp.offset or 0)
            local, zone = stamp.offset is None, stamp.zone
        elif number := time_number(cell):
            (seconds, local), zone = number, ""
        else:
            raise table.error(
                first_lines[cell],
                f"{quoted(cell)} is not a time",
                remedy="write it like 2024-01-31 14:00",
            )
        any_local |= local
        both = _instants(seconds, zone, timezone) if local else (seconds, seconds)
        if both is None:
            raise table.error(
                first_lines[cell],
                f"{quoted(cell)} is in the zone {zone}",
                remedy="name that zone with --timezone, such as Europe/Rome",
            )
        readings[cell] = both
    if any_local and timezone is None and not _UTC_HINT.search(heading):
        table.notes.append("Times are read as UTC. If they are local, give --timezone.")

    earlier, later = np.array([readings[cell] for cell in cells], dtype=float).T
    return _in_file_order(earlier, later, tags)


def _refuse_spans(table: Table, stamps: dict[Cell, Stamp], lines: dict[Cell, int]) -> None:
    """Refuse spans such as 13:00-14:00, which look like times with far too many offsets."""
    offsets = {stamp.offset: cell for cell, stamp in stamps.items() if stamp.offset}
    if offsets and (len(offsets) > MAX_OFFSETS or min(offsets) < -DAY / 2):
        cell = offsets[min(offsets)]
        raise table.error(
            lines[cell], f"{quoted(cell)} looks like a span", remedy="give only its start"
        )


def _instants(wall: float, zone: str, timezone: ZoneInfo | None) -> tuple[float, float] | None:
    """Return the first and the last time at which the wall clock read this."""
    if timezone is None:
        return None if zone else (wall, wall)
    local = _EPOCH + timedelta(seconds=wall)
    folds = [local.replace(tzinfo=timezone, fold=fold) for fold in (0, 1)]
    named = [moment.timestamp() for moment in folds if not zone or moment.tzname() == zone]
    return (named[0], named[-1]) if named else None


def _in_file_order(
    earlier: NDArray[np.float64], later: NDArray[np.float64], tags: Sequence[str]
) -> NDArray[np.float64]:
    """Tell the two passes through the repeated hour apart, for each tag."""
    times = np.where(later < earlier, np.nan, earlier)
    repeated = np.flatnonzero(later > earlier).tolist()
    if np.sign(np.diff(earlier)).sum() < 0:  # The newest row comes first.
        repeated.reverse()
    nights = defaultdict(list)
    for row in repeated:
        # Clocks go back once a year, and nowhere at the turn of the year.
        nights[tags[row], earlier[row] // YEAR].append(row)
    for rows in nights.values():
        back = np.flatnonzero(np.diff(earlier[rows]) < 0)
        if len(back) == 1:
            second = rows[back[0] + 1 :]
        else:  # The rows are hourly or sorted by the wall clock, so take each second mention.
            total, met, second = Counter(earlier[rows]), Counter[float](), []
            for row in rows:
                if met[earlier[row]] >= total[earlier[row]] / 2:
                    second.append(row)
                met[earlier[row]] += 1
        times[second] = later[second]
    return times


def _midnights(
    table: Table,
    heading: str,
    stamps: dict[Cell, Stamp],
    lines: dict[Cell, int],
    asked: str | None,
) -> dict[DateParts, int]:
    """Return each date's wall seconds since 1970, in the one order that fits the whole column."""
    examples = {stamp.day: cell for cell, stamp in reversed(stamps.items())}
    days = sorted(examples, key=lambda day: lines[examples[day]])
    read = {order: [_count(day, order) for day in days] for order in ([asked] if asked else ORDERS)}
    fitting = {
        order: [count for count in counts if count is not None]
        for order, counts in read.items()
        if None not in counts
    }
    if not fitting:
        order = min(read, key=lambda order: read[order].count(None))
        day = days[read[order].index(None)]
        problem = f"{quoted(examples[day])} is not a date"
        if day.order is None:
            problem += f" with the {ORDERS[order]}"
            remedy = "correct it, or give the right --date-order"
        else:
            problem += f" between {FIRST_YEAR} and {LAST_YEAR}"
            remedy = "correct it"
        raise table.error(lines[examples[day]], problem, remedy=remedy)

    if len({tuple(counts) for counts in fitting.values()}) > 1:
        likely, reason = _likely_order(
            fitting, heading, days, several_a_day=len(stamps) >= 2 * len(days)
        )
        day = next(d for d in days if len({_count(d, order) for order in fitting}) > 1)
        if likely is None:
            choices = " or ".join(
                f"--date-order {order} for {_EPOCH + timedelta(counts[days.index(day)]):%d %B %Y}"
                for order, counts in fitting.items()
            )
            raise table.error(
                lines[examples[day]],
                f"the date {quoted(examples[day])} is ambiguous",
                remedy=f"give {choices}",
            )
        table.notes.append(
            f"Dates such as {quoted(examples[day])} are read with the {ORDERS[likely]}, {reason}. "
            "If that is wrong, give --date-order."
        )
        fitting = {likely: fitting[likely]}
    return {day: count * DAY for day, count in zip(days, next(iter(fitting.values())), strict=True)}


def _likely_order(
    fitting: dict[str, list[int]], heading: str, days: list[DateParts], several_a_day: bool
) -> tuple[str | None, str]:
    """Return the likeliest of the orders that fit, with the reason, or None if none stands out."""
    for order, hint in _HEADER_HINTS.items():
        if order in fitting and re.search(hint, heading, re.I):
            return order, "as the heading says"
    steps = {
        order: float(np.median([b - a for a, b in pairwise(sorted(set(counts)))] or [0]))
        for order, counts in fitting.items()
    }
    daily = [order for order, step in steps.items() if step == 1]
    # One row a month is plausible; one a year, or one day's rows a month, is not.
    monthly = any(1 < step < NEARLY_A_YEAR for step in steps.values())
    if len(daily) == 1 and (several_a_day or not monthly):
        return daily[0], "since only then do the days follow each other"
    if "dmy" in fitting and all(day.dotted and day.long_year for day in days):
        return "dmy", "as is usual with dots"
    return None, ""


def _count(day: DateParts, order: str) -> int | None:
    """Return the days since 1970, or None if there is no such date."""
    order = day.order or order
    parts = dict(zip(order, day.parts, strict=True))
    year = parts["y"]
    if year < 100 and not day.long_year:
        year += 1900 if year >= CENTURY_PIVOT else 2000
    try:
        count = (date(year, parts["m"], parts["d"]) - _EPOCH.date()).days
    except ValueError:
        return None
    return count if FIRST_YEAR <= year <= LAST_YEAR else None
