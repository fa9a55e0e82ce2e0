"""One pump's day, and the rules that it must keep."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from solver import DAY

# Changes as (seconds from the start, speed). The first is at 0, and a speed of 0 is off.
Timetable = tuple[tuple[int, float], ...]
Schedule = tuple[Timetable, ...]  # One for each pump that is planned.

OFF: Timetable = ((0, 0.0),)
SPEEDS_IN_A_RUN = 3  # On average. More would gain little, and be hard to read.


@dataclass(frozen=True, slots=True)
class PumpRules:
    max_starts: int
    min_run: int
    min_off: int
    min_speed: float = 1.0
    max_speed: float = 1.0
    max_speed_step: float = 2.0
    # A live plan starts from the pump's present speed, and may have to keep it for a while.
    # Without one the day repeats, and starts are counted around the clock.
    speed_now: float | None = None
    wait: int = 0

    @property
    def is_variable(self) -> bool:
        return self.max_speed > self.min_speed

    def shortest(self, table: Timetable, index: int) -> int:
        """How long a spell must last."""
        speed = table[index][1]
        if self.speed_now is not None:
            if index == 0 and bool(speed) == bool(self.speed_now):
                return max(self.wait, 1)
            if index == len(table) - 1:
                return 1
        return max(self.min_run if speed else self.min_off, 1)

    def starts(self, table: Timetable) -> list[int]:
        before = table[-1][1] if self.speed_now is None else self.speed_now
        changes = pairwise(((0, before), *table))
        return [time for (_, old), (time, new) in changes if new and not old]

    def is_too_busy(self, table: Timetable) -> bool:
        most_spells = (SPEEDS_IN_A_RUN + 1) * (self.max_starts + 1)
        return len(table) > most_spells or len(self.starts(table)) > self.max_starts

    def enforce(self, table: Timetable) -> Timetable:
        """The table, less the spells that are too short or too many."""
        if self.wait and self.speed_now is not None:
            speed = (table[0][1] or self.speed_now) if self.speed_now else 0.0
            if bool(table[0][1]) != bool(speed) or end_of(table, 0) < self.wait:
                table = paint(table, 0, self.wait, speed)
        table = merged(table)
        while len(table) > 1:
            lengths = [end_of(table, index) - time for index, (time, _) in enumerate(table)]
            spare = [i for i, n in enumerate(lengths) if n < self.shortest(table, i)]
            if not spare and self.is_too_busy(table):
                spare = list(range(1 if self.wait else 0, len(table)))
            if not spare:
                break
            table = without(table, min(spare, key=lengths.__getitem__))
        if self.is_too_busy(table):
            return OFF
        return self._within_speeds(table)

    def _within_speeds(self, table: Timetable) -> Timetable:
        changes, before = [], self.speed_now or 0.0
        for time, speed in table:
            if speed and before:
                speed = min(max(speed, before - self.max_speed_step), before + self.max_speed_step)
            before = speed and min(max(round(speed, 3), self.min_speed), self.max_speed)
            changes.append((time, before))
        return merged(tuple(changes))


def end_of(table: Timetable, index: int) -> int:
    return table[index + 1][0] if index + 1 < len(table) else DAY


def speed_at(table: Timetable, time: float) -> float:
    return table[max(bisect_right(table, time, key=lambda change: change[0]) - 1, 0)][1]


def merged(table: Timetable) -> Timetable:
    """With no spell that is empty, or the same as the one before."""
    kept: list[tuple[int, float]] = []
    for time, speed in table:
        if time >= DAY:
            break
        if kept and time <= kept[-1][0]:
            time = kept.pop()[0]
        if not kept or speed != kept[-1][1]:
            kept.append((time, speed))
    return tuple(kept)


def paint(table: Timetable, start: int, end: int, speed: float) -> Timetable:
    """The table with one speed from `start` to `end`."""
    before = [change for change in table if change[0] < start]
    after = [change for change in table if change[0] > end]
    return merged((*before, (max(start, 0), speed), (end, speed_at(table, end)), *after))


def without(table: Timetable, index: int) -> Timetable:
    """A spell gives way to the one before it; the first, to the next."""
    speed = table[index - 1 if index else 1][1]
    return merged((*table[:index], (table[index][0], speed), *table[index + 1 :]))


def spliced(before: Timetable, after: Timetable, time: int) -> Timetable:
    first = [change for change in before if change[0] < time]
    rest = [change for change in after if change[0] > time]
    return merged((*first, (time, speed_at(after, time)), *rest))


def rotated(table: Timetable, seconds: int) -> Timetable:
    """The same daily table, begun later."""
    seconds %= DAY
    later = [(time - seconds, speed) for time, speed in table if time > seconds]
    again = [(time + DAY - seconds, speed) for time, speed in table if time < seconds]
    return merged(((0, speed_at(table, seconds)), *later, *again))
