"""One pump's timetable for a day, and the operating rules that it must keep.

A timetable divides the day into intervals. In each, the pump is off or runs at one speed.
"""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from solver import DAY

# Each entry begins an interval, as (seconds from the start, relative speed). The first entry is at
# 0, and a speed of 0 means that the pump is off.
Timetable = tuple[tuple[int, float], ...]
Schedule = tuple[Timetable, ...]  # It has one timetable for each planned pump.

OFF: Timetable = ((0, 0.0),)
# This allows, on average, three speeds in a run and then a stop. It is a judgement: more speeds
# would save little, and would make a plan hard to read.
INTERVALS_PER_START = 4
SPEED_DECIMALS = 3  # A thousandth of full speed is 0.05 Hz on a 50 Hz drive.


@dataclass(frozen=True, slots=True)
class PumpRules:
    """The limits on how a pump is operated. Times are in seconds, and speeds are relative."""

    max_starts: int
    min_run: int
    min_off: int
    min_speed: float = 1.0
    max_speed: float = 1.0
    max_speed_step: float = 2.0  # The default is so large that it limits nothing.
    # A rolling plan starts from the pump's present speed. If that is None, the day repeats, and
    # starts are counted around the clock.
    speed_now: float | None = None
    wait: int = 0  # The pump may not start or stop until this long after the plan begins.

    @property
    def is_variable(self) -> bool:
        return self.max_speed > self.min_speed

    def min_length(self, table: Timetable, index: int) -> int:
        """Return how long an interval of the timetable must last."""
        speed = table[index][1]
        if self.speed_now is not None:
            # In a rolling plan the first interval may have begun already, and the last will go on.
            if index == 0 and bool(speed) == bool(self.speed_now):
                return max(self.wait, 1)
            if index == len(table) - 1:
                return 1
        return max(self.min_run if speed else self.min_off, 1)

    def starts(self, table: Timetable) -> list[int]:
        """Return the times at which the pump starts."""
        before = table[-1][1] if self.speed_now is None else self.speed_now
        changes = pairwise(((0, before), *table))
        return [time for (_, old), (time, new) in changes if new and not old]

    def switches_too_often(self, table: Timetable) -> bool:
        max_intervals = INTERVALS_PER_START * (self.max_starts + 1)
        return len(table) > max_intervals or len(self.starts(table)) > self.max_starts

    def enforce(self, table: Timetable) -> Timetable:
        """Return a similar timetable that keeps the rules.

        Intervals that are too short or too many are removed, the shortest first.
        """
        if self.wait and self.speed_now is not None:
            speed = (table[0][1] or self.speed_now) if self.speed_now else 0.0
            if bool(table[0][1]) != bool(speed) or end_of(table, 0) < self.wait:
                table = with_speed(table, speed, start=0, end=self.wait)
        table = merged(table)
        while len(table) > 1:
            lengths = [end_of(table, index) - time for index, (time, _) in enumerate(table)]
            removable = [
                i for i, length in enumerate(lengths) if length < self.min_length(table, i)
            ]
            if not removable and self.switches_too_often(table):
                removable = list(range(1 if self.wait else 0, len(table)))
            if not removable:
                break
            table = without_interval(table, min(removable, key=lengths.__getitem__))
        if self.switches_too_often(table):
            return OFF
        return self._within_speed_limits(table)

    def _within_speed_limits(self, table: Timetable) -> Timetable:
        changes, before = [], self.speed_now or 0.0
        for time, speed in table:
            if speed and before:
                speed = min(max(speed, before - self.max_speed_step), before + self.max_speed_step)
            if speed:
                speed = min(max(round(speed, SPEED_DECIMALS), self.min_speed), self.max_speed)
            changes.append((time, speed))
            before = speed
        return merged(tuple(changes))


def end_of(table: Timetable, index: int) -> int:
    """Return the time at which an interval ends."""
    return table[index + 1][0] if index + 1 < len(table) else DAY


def speed_at(table: Timetable, time: float) -> float:
    return table[max(bisect_right(table, time, key=lambda change: change[0]) - 1, 0)][1]


def merged(table: Timetable) -> Timetable:
    """Drop the intervals that are empty, and join neighbours that have the same speed."""
    kept: list[tuple[int, float]] = []
    for time, speed in table:
        if time >= DAY:
            break
        if kept and time <= kept[-1][0]:
            time = kept.pop()[0]
        if not kept or speed != kept[-1][1]:
            kept.append((time, speed))
    return tuple(kept)


def with_speed(table: Timetable, speed: float, *, start: int, end: int) -> Timetable:
    """Return the timetable with this speed from `start` to `end`."""
    before = [change for change in table if change[0] < start]
    after = [change for change in table if change[0] > end]
    return merged((*before, (max(start, 0), speed), (end, speed_at(table, end)), *after))


def without_interval(table: Timetable, index: int) -> Timetable:
    """Remove an interval. Its time goes to the one before it, or to the next if it is the first."""
    speed = table[index - 1 if index else 1][1]
    return merged((*table[:index], (table[index][0], speed), *table[index + 1 :]))


def spliced(before: Timetable, after: Timetable, time: int) -> Timetable:
    """Return a timetable that follows `before` until `time`, and `after` from then on."""
    first = [change for change in before if change[0] < time]
    rest = [change for change in after if change[0] > time]
    return merged((*first, (time, speed_at(after, time)), *rest))


def rotated(table: Timetable, seconds: int) -> Timetable:
    """Return the same daily timetable as it looks from a start that is `seconds` later."""
    seconds %= DAY
    later = [(time - seconds, speed) for time, speed in table if time > seconds]
    tomorrow = [(time + DAY - seconds, speed) for time, speed in table if time < seconds]
    return merged(((0, speed_at(table, seconds)), *later, *tomorrow))
