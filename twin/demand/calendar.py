"""Where an hour falls in the local week, and which day it behaves like."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

HOUR = 3600
DAY = 24
WEEK = 168
_ONE_DAY = timedelta(days=1)


class Cells(NamedTuple):
    """Hours of the week, counted from Monday 00:00."""

    usual: NDArray[np.intp]  # A holiday counts as the weekly day of rest.
    other: NDArray[np.intp]  # What a holiday, or a bridge to one, may be like instead.
    holiday: NDArray[np.intp]  # 1 on a holiday.


def check_country(text: str) -> str:
    """Return the code as it is written in ISO 3166, or raise ValueError with the mend."""
    import holidays

    country, _, subdivision = text.strip().upper().partition("-")
    try:
        known = holidays.country_holidays(country).subdivisions if country.isalpha() else None
    except (NotImplementedError, TypeError):
        known = None
    if known is None:
        raise ValueError(
            f"no holidays are known for {text!r}; give a country's two-letter code, such as "
            '"IT", or "US-CA" with a subdivision'
        )
    if not subdivision:
        return country
    for name in known:
        if name.upper() == subdivision:
            return f"{country}-{name}"
    remedy = f"use one of {', '.join(known)}, or " if known else "use "
    raise ValueError(f'{country} has no subdivision {subdivision!r}; {remedy}"{country}" alone')


class Calendar:
    def __init__(self, timezone: ZoneInfo, country: str | None) -> None:
        self._timezone = timezone
        self._country = None if country is None else check_country(country)
        self.weekend = _weekend(self._country)
        self._days = lru_cache(maxsize=512)(self._behaves_like)

    def cells(self, start: float, hours_later: Iterable[int]) -> Cells:
        rows = []
        for later in hours_later:
            # By its middle, so that an hour need not start on the local clock's full hour.
            local = datetime.fromtimestamp(start + (later + 0.5) * HOUR, self._timezone)
            usual, other, holiday = self._days(local.date())
            rows.append((usual * DAY + local.hour, other * DAY + local.hour, holiday))
        return Cells(*np.array(rows, dtype=np.intp).reshape(-1, 3).T)

    def _behaves_like(self, day: date) -> tuple[int, int, bool]:
        weekday = day.weekday()
        if self._is_holiday(day):
            return self.weekend[-1], weekday, True
        if not self._is_free(day) and all(map(self._is_free, (day - _ONE_DAY, day + _ONE_DAY))):
            return weekday, self.weekend[0], False
        return weekday, weekday, False

    def _is_holiday(self, day: date) -> bool:
        return self._country is not None and day in _holidays(self._country, day.year)

    def _is_free(self, day: date) -> bool:
        return day.weekday() in self.weekend or self._is_holiday(day)


@lru_cache(maxsize=64)
def _holidays(code: str, year: int) -> frozenset[date]:
    import holidays

    country, _, subdivision = code.partition("-")
    return frozenset(holidays.country_holidays(country, subdivision or None, year))


def _weekend(code: str | None) -> list[int]:
    if code is None:
        return [5, 6]
    import holidays

    return sorted(holidays.country_holidays(code.partition("-")[0]).weekend)
