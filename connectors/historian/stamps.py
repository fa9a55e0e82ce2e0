"""Reads the many spellings of one date or time. `times` settles what takes a whole column."""

import re
import unicodedata
from typing import NamedTuple

from connectors.duration import DAY, HOUR
from connectors.historian.table import Cell, name_of

# These are the first letters in English, German, French, Italian, Spanish, Portuguese and Dutch.
_MONTH_NAMES = (
    "jan gen ene", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WORD = r"[^\W\d_]{3,10}\.?"
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,:]\d{1,9})?))?)?"
    r"\s?(?:(?P<half>[ap])\.?\s?m\.?)?"
)
_ZONE = (
    r"\s?(?:(?:utc|gmt)?(?P<offset>[+-](?:[01]?\d)(?::?[0-5]\d)?)(?:\s?[a-z]{3,5}|\[[\w/]+\])?"
    r"|(?P<zone>z|utc|[a-z]{1,4}t))?"
)
_DATES = (
    r"(?P<a>\d{1,4})(?P<mark>[-/.年])\s?(?P<b>\d{1,2})[-/.月]\s?(?P<c>\d{4}|\d{1,2})[.日]?",
    rf"(?P<a>\d{{1,4}})(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>{_WORD})[-/, ]{{0,2}}(?P<c>\d{{4}}|\d\d)",
    rf"(?P<month>{_WORD})[-/ ](?P<a>\d{{1,2}})(?:st|nd|rd|th)?[-/, ]{{1,2}}(?P<c>\d{{4}}|\d\d)",
    r"(?P<a>(?:19|20)\d\d)(?P<b>0[1-9]|1[0-2])(?P<c>[0-3]\d)(?=[t_ ])",
)
_STAMPS = [
    re.compile(rf"(?:{_WORD},? )??{day}(?:(?:[t_:]|,?\s+(?:at |- )?){_CLOCK}{_ZONE})?", re.I)
    for day in _DATES
]
_CLOCK_ALONE = re.compile(rf"(?=\d+(?::|\s?[ap])){_CLOCK}{_ZONE}", re.I)
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:[0-2]\d(?:[0-5]\d){0,2})?)")
_NUMBER = re.compile(r"\d{5,19}(?:[.,]\d{1,15})?")
_SHORTEST, _LONGEST = 6, 80  # The shortest is like 1/2/24, and the longest is a judgement.

SERIAL_DAYS = (25_569, 73_051)  # These are 1970 and 2100, as a spreadsheet counts days.
EPOCH_SECONDS = (3e8, 4.1e9)  # These are 1979 and 2099.


class DateParts(NamedTuple):
    """These are a date's three numbers as written, before their order is known."""

    parts: tuple[int, int, int]
    order: str | None  # It is "dmy" or "ymd" where the spelling shows it.
    long_year: bool
    dotted: bool


class Stamp(NamedTuple):
    """A stamp is a date with its time of day and any zone, as one cell spells them."""

    day: DateParts
    seconds: float | None  # These count from midnight, and are None for an impossible time.
    offset: int | None  # In seconds ahead of UTC.
    zone: str  # This is an abbreviation, such as CEST.


def parse_stamp(cell: Cell) -> Stamp | None:
    if not isinstance(cell, str) or not _SHORTEST <= len(cell) <= _LONGEST:
        return None
    text = name_of(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    for pattern in _STAMPS:
        if (match := pattern.fullmatch(text)) and (day := _day(match.groupdict())):
            zone = (match["zone"] or "").upper()
            offset = 0 if zone in ("Z", "UTC", "GMT") else _offset(match["offset"])
            return Stamp(day, _seconds(match), offset, zone)
    return None


def is_date(cell: Cell) -> bool:
    return parse_stamp(cell) is not None


def is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and _CLOCK_ALONE.fullmatch(cell) is not None


def is_time_number(cell: Cell) -> bool:
    return spelled_out(cell) is not None or time_number(cell) is not None


def spelled_out(cell: Cell) -> str | None:
    """Rewrite a time such as 202401311200 so that `parse_stamp` reads it."""
    match = _COMPACT.fullmatch(name_of(cell))
    return f"{match[1]}T{match[2] or '00'}" if match else None


def time_number(cell: Cell) -> tuple[float, bool] | None:
    """Return seconds since 1970, and whether they are on the wall clock, as a spreadsheet's are."""
    if isinstance(cell, str) and not _NUMBER.fullmatch(cell):
        return None
    number = float(cell.replace(",", ".")) if isinstance(cell, str) else cell
    if SERIAL_DAYS[0] <= number < SERIAL_DAYS[1]:
        return round((number - SERIAL_DAYS[0]) * DAY), True
    for per_second in (1, 1e3, 1e6, 1e9):
        if EPOCH_SECONDS[0] <= number / per_second < EPOCH_SECONDS[1]:
            return number / per_second, False
    return None


def _day(found: dict[str, str]) -> DateParts | None:
    first, last = found["a"], found["c"]
    order = "ymd" if len(first) == 4 else None
    if "month" in found:
        name = unicodedata.normalize("NFKD", found["month"]).encode("ascii", "ignore").decode()
        middle = _MONTHS.get(name[:4].lower()) or _MONTHS.get(name[:3].lower())
        order = order or "dmy"
    else:
        middle = int(found["b"])
    if middle is None or len(first) == 3 or max(len(first), len(last)) < 2:
        return None
    return DateParts(
        parts=(int(first), middle, int(last)),
        order=order,
        long_year=len(last) == 4,
        dotted=found.get("mark") == ".",
    )


def _seconds(match: re.Match[str]) -> float | None:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", ".").replace(":", "."))
    if half := match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half.lower() == "p")
    seconds = hour * HOUR + minute * 60 + second
    return seconds if minute < 60 and second < 61 and seconds <= DAY else None


def _offset(text: str | None) -> int | None:
    if text is None:
        return None
    digits = text[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    return (hours * HOUR + minutes * 60) * (-1 if text[0] == "-" else 1)
