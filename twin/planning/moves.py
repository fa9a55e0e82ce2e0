"""Small changes to a schedule, any share of which can be made together."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from solver import DAY, HOUR
from twin.planning.timetable import PumpRules, Schedule, Timetable, end_of, paint, speed_at

SPEED_FOR_AN_HOUR = 0.06  # The change of speed that counts as far as moving a switch by an hour.


class Shift(NamedTuple):
    """Moves the start of a spell."""

    pump: int
    spell: int
    seconds: int
    is_whole: bool  # It does away with a spell, which cannot be done by halves.
    bite: float  # The share that it takes of what the spell it shortens can spare.

    @property
    def shortens(self) -> int:
        return self.spell - (self.seconds < 0)


class Trim(NamedTuple):
    """Changes the speed of a spell."""

    pump: int
    spell: int
    speed: float


class Insert(NamedTuple):
    """Adds a spell at `time`, which runs backwards from it if `seconds` is negative."""

    pump: int
    time: int
    seconds: int
    speed: float


Move = Shift | Trim | Insert


def shifts(
    pump: int, table: Timetable, rules: PumpRules, reach: int, price_changes: Sequence[int]
) -> Iterator[Shift]:
    for spell in range(1, len(table)):
        time = table[spell][0]
        # Stopping at a change of price lets a switch land on it exactly.
        earlier = time - price_changes[bisect_left(price_changes, time) - 1]
        later = price_changes[bisect_right(price_changes, time)] - time
        for sign, eaten, gap in ((-1, spell - 1, earlier), (1, spell, later)):
            length = end_of(table, eaten) - table[eaten][0]
            if spare := length - rules.shortest(table, eaten):
                seconds = min(reach, spare, gap)
                yield Shift(pump, spell, sign * seconds, False, seconds / spare)
            if spare < reach and not (eaten == 0 and rules.wait):
                yield Shift(pump, spell, sign * length, True, 1.0)


def trims(pump: int, table: Timetable, rules: PumpRules, reach: int) -> Iterator[Trim]:
    step = max(SPEED_FOR_AN_HOUR * reach / HOUR, 0.002)
    for spell, (_, speed) in enumerate(table):
        for room in (rules.min_speed - speed, rules.max_speed - speed) if speed else ():
            if room:
                yield Trim(pump, spell, min(max(room, -step), step))


def inserts(
    pump: int,
    table: Timetable,
    rules: PumpRules,
    reach: int,
    price_changes: Sequence[int],
    chance: Random,
) -> Iterator[Insert]:
    """At each end of the day, at a change of price, and anywhere."""
    length = max(reach, rules.min_run, rules.min_off)
    if length > 2 * reach:
        return
    for time in (0, DAY, chance.choice(price_changes), chance.randrange(DAY)):
        seconds = length if time == 0 or (time < DAY and chance.random() < 0.5) else -length
        speed = 0.0 if speed_at(table, time + seconds / 2) else rules.max_speed
        if rules.is_variable and chance.random() < 0.5:
            speed = round(chance.uniform(rules.min_speed, rules.max_speed), 2)
        painted = paint(table, min(time, time + seconds), max(time, time + seconds), speed)
        if len(painted) > len(table) and not rules.is_too_busy(painted):
            yield Insert(pump, time, seconds, speed)


def moved(
    schedule: Schedule, rules: Sequence[PumpRules], shares: Sequence[tuple[Move, float]]
) -> Schedule:
    tables = list(schedule)
    for pump in {move.pump for move, _ in shares}:
        own = [(move, share) for move, share in shares if move.pump == pump]
        times, speeds = map(list, zip(*tables[pump], strict=True))
        for move, share in own:
            if isinstance(move, Shift):
                times[move.spell] += round(
                    move.seconds * (round(share) if move.is_whole else share)
                )
            elif isinstance(move, Trim):
                speeds[move.spell] += move.speed * share
        table = tuple(zip((max(time, 0) for time in times), speeds, strict=True))
        for move, share in own:
            if isinstance(move, Insert):
                least = rules[pump].min_run if move.speed else rules[pump].min_off
                length = max(round(abs(move.seconds) * share), least)
                other = move.time + (length if move.seconds > 0 else -length)
                table = paint(table, min(move.time, other), max(move.time, other), move.speed)
        tables[pump] = rules[pump].enforce(table)
    return tuple(tables)
