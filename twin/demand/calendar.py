"""Where an hour falls in the local week, and which day it behaves like."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.errors import BadInputError

HOUR = 3600  # In seconds.
DAY = 24  # In hours.
WEEK = 168  # In hours.
CACHED_DAYS = 512  # This is more than the longest forecast has.
_SATURDAY_AND_SUNDAY = (5, 6)
_ONE_DAY = timedelta(days=1)


class WeekHours(NamedTuple):
    """The places of some hours in the week, counted from Monday 00:00.

    A bridge day is a working day between two free days, which many people take off.
    """

    usual: NDArray[np.intp]  # A holiday counts as the last day of the weekend.
    # What the hour may be like instead. For a holiday that is its own weekday, for a bridge day the
    # first day of the weekend, and for any other day the same as `usual`.
    alternative: NDArray[np.intp]
    holiday: NDArray[np.intp]  # It is 1 on a holiday.


def check_country(text: str) -> str:
    """Return the code as ISO 3166 writes it. Raise ValueError if its holidays are not known."""
    import holidays

    country, _, subdivision = text.strip().upper().partition("-")
    try:
        known = holidays.country_holidays(country).subdivisions if country.isalpha() else None
    except (NotImplementedError, TypeError):
        known = None
    if known is None:
        raise BadInputError(
            f"no holidays are known for {text!r}",
            remedy='give a country\'s two-letter code, such as "IT", or "US-CA" with a subdivision',
        )
    if not subdivision:
        return country
    for name in known:
        if name.upper() == subdivision:
            return f"{country}-{name}"
    use = f"use one of {', '.join(known)}, or " if known else "use "
    raise BadInputError(
        f"{country} has no subdivision {subdivision!r}", remedy=f'{use}"{country}" alone'
    )


class Calendar:
    """The wall clock, the weekend and the holidays of one place."""

    def __init__(self, timezone: ZoneInfo, country: str | None) -> None:
        self._timezone = timezone
        self._country = None if country is None else check_country(country)
        self.weekend = _weekend(self._country)
        self._days = lru_cache(maxsize=CACHED_DAYS)(self._behaves_like)

    def week_hours(self, start: float, hours_later: Iterable[int]) -> WeekHours:
        """Place in the week the hours that begin so many hours after the time `start`."""
        rows = []
        for later in hours_later:
            # An hour is placed by its middle, so it need not start on the local clock's full hour.
            local = datetime.fromtimestamp(start + (later + 0.5) * HOUR, self._timezone)
            usual, alternative, holiday = self._days(local.date())
            rows.append((usual * DAY + local.hour, alternative * DAY + local.hour, holiday))
        return WeekHours._make(np.array(rows, dtype=np.intp).reshape(-1, 3).T)

    def _behaves_like(self, day: date) -> tuple[int, int, bool]:
        """Return the day's usual weekday, its alternative one, and whether it is a holiday."""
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
        return list(_SATURDAY_AND_SUNDAY)
    import holidays

    return sorted(holidays.country_holidays(code.partition("-")[0]).weekend)
