"""The small changes to a schedule that a descent tries, and how several are made at once.

A move can be made in part: a fraction of 0.5 moves a switch half as far. The trust radius, in
seconds, bounds the size of a whole move.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from solver import DAY, HOUR
from twin.planning.timetable import PumpRules, Schedule, Timetable, end_of, speed_at, with_speed

# The trust radius is a time, so this converts it to a change of speed. It is a judgement: more
# reaches the best speed in fewer rounds, but flow is then further from linear in the speed.
SPEED_STEP_PER_HOUR = 0.06
MIN_SPEED_STEP = 0.002  # It is twice a timetable's resolution, so that rounding cannot undo it.
# An insertion cannot be shorter than the pump's rules allow, so it may exceed the trust radius by
# this factor. It is a judgement: longer ones would spoil the linear model.
MAX_INSERTION_RADII = 2


class Shift(NamedTuple):
    """A move that makes an interval begin later, or earlier if `seconds` is negative."""

    pump: int
    interval: int
    seconds: int
    removes_interval: bool  # Such a move is made in full or not at all.
    slack_used: float  # It takes this fraction of the time that the shortened interval can spare.

    @property
    def shortened_interval(self) -> int:
        return self.interval - (self.seconds < 0)


class SpeedChange(NamedTuple):
    """A move that adds `step` to the speed in an interval."""

    pump: int
    interval: int
    step: float


class Insertion(NamedTuple):
    """A move that adds an interval after `time`, or before it if `seconds` is negative."""

    pump: int
    time: int
    seconds: int
    speed: float


Move = Shift | SpeedChange | Insertion


def shifts(
    pump: int, table: Timetable, rules: PumpRules, radius: int, price_changes: Sequence[int]
) -> Iterator[Shift]:
    """Yield the moves that make each of a pump's switches earlier or later."""
    for interval in range(1, len(table)):
        time = table[interval][0]
        # A shift stops at a change of price, so that a switch can land on it exactly.
        earlier = time - price_changes[bisect_left(price_changes, time) - 1]
        later = price_changes[bisect_right(price_changes, time)] - time
        for sign, shortened, to_price_change in ((-1, interval - 1, earlier), (1, interval, later)):
            length = end_of(table, shortened) - table[shortened][0]
            if slack := length - rules.min_length(table, shortened):
                seconds = min(radius, slack, to_price_change)
                used = seconds / slack
                yield Shift(pump, interval, sign * seconds, removes_interval=False, slack_used=used)
            if slack < radius and not (shortened == 0 and rules.wait):
                yield Shift(pump, interval, sign * length, removes_interval=True, slack_used=1.0)


def speed_changes(
    pump: int, table: Timetable, rules: PumpRules, radius: int
) -> Iterator[SpeedChange]:
    """Yield the moves that lower or raise the speed in each interval in which a pump runs."""
    step = max(SPEED_STEP_PER_HOUR * radius / HOUR, MIN_SPEED_STEP)
    for interval, (_, speed) in enumerate(table):
        for to_limit in (rules.min_speed - speed, rules.max_speed - speed) if speed else ():
            if to_limit:
                yield SpeedChange(pump, interval, step=min(max(to_limit, -step), step))


def insertions(
    pump: int,
    table: Timetable,
    rules: PumpRules,
    radius: int,
    price_changes: Sequence[int],
    random: Random,
) -> Iterator[Insertion]:
    """Yield moves that add an interval: at each end of the day, at a price change, and anywhere."""

    def coin_toss() -> bool:
        return random.random() < 0.5

    length = max(radius, rules.min_run, rules.min_off)
    if length > MAX_INSERTION_RADII * radius:
        return
    for time in (0, DAY, random.choice(price_changes), random.randrange(DAY)):
        seconds = length if time == 0 or (time < DAY and coin_toss()) else -length
        speed = 0.0 if speed_at(table, time + seconds / 2) else rules.max_speed
        if rules.is_variable and coin_toss():
            speed = round(random.uniform(rules.min_speed, rules.max_speed), ndigits=2)
        start, end = sorted((time, time + seconds))
        changed = with_speed(table, speed, start=start, end=end)
        if len(changed) > len(table) and not rules.switches_too_often(changed):
            yield Insertion(pump, time, seconds, speed)


def apply_moves(
    schedule: Schedule, rules: Sequence[PumpRules], moves: Sequence[tuple[Move, float]]
) -> Schedule:
    """Return the schedule with the given fraction of each move made, within the pumps' rules."""
    tables = list(schedule)
    for pump in {move.pump for move, _ in moves}:
        own = [(move, fraction) for move, fraction in moves if move.pump == pump]
        times, speeds = map(list, zip(*tables[pump], strict=True))
        for move, fraction in own:
            if isinstance(move, Shift):
                made = round(fraction) if move.removes_interval else fraction
                times[move.interval] += round(move.seconds * made)
            elif isinstance(move, SpeedChange):
                speeds[move.interval] += move.step * fraction
        table = tuple(zip((max(time, 0) for time in times), speeds, strict=True))
        # Insertions come last, because they renumber the intervals.
        for move, fraction in own:
            if isinstance(move, Insertion):
                min_length = rules[pump].min_run if move.speed else rules[pump].min_off
                length = max(round(abs(move.seconds) * fraction), min_length)
                start = move.time if move.seconds > 0 else move.time - length
                table = with_speed(table, move.speed, start=start, end=start + length)
        tables[pump] = rules[pump].enforce(table)
    return tuple(tables)
