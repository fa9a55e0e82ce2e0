"""Random changes to a schedule, large enough to take the search out of a local optimum."""

from collections.abc import Sequence
from random import Random

from solver import DAY, HOUR
from twin.planning.timetable import (
    PumpRules,
    Schedule,
    end_of,
    speed_at,
    spliced,
    with_speed,
    without_interval,
)

# These are judgements, meant to give every kind of change its turn. A larger perturbation leaves a
# local optimum more surely, but the descent from it takes longer.

# One random number between 0 and 1 picks the first kind of change whose threshold is above it, and
# which can be made. Above them all, an interval is added.
SWAP_BELOW, SEPARATE_BELOW, RELOCATE_BELOW = 0.25, 0.35, 0.7
OTHER_PUMP_PROBABILITY = 0.3  # A relocated interval goes to a random pump with this probability.
MIN_NEW_INTERVAL, MAX_NEW_INTERVAL = HOUR // 2, 3 * HOUR
# After each change, no more follow with the first probability. The second applies while the pumps'
# rules have undone every change. It is above zero because the rules may allow no other schedule.
STOP_PROBABILITY, GIVE_UP_PROBABILITY = 0.6, 0.05


def perturbed(schedule: Schedule, rules: Sequence[PumpRules], random: Random) -> Schedule:
    """Return the schedule after one or more random changes, within the pumps' rules."""
    tables = list(schedule)
    while True:
        pump, other = random.randrange(len(tables)), random.randrange(len(tables))
        table, kind = tables[pump], random.random()
        time = random.randrange(DAY)
        if kind < SWAP_BELOW and other != pump:
            # Two pumps swap a part of the day, which can free a start for one of them.
            end = random.choice([DAY, random.randint(time, DAY)])
            theirs = tables[other]
            tables[pump] = spliced(spliced(table, theirs, time), table, end)
            tables[other] = spliced(spliced(theirs, table, time), theirs, end)
        elif kind < SEPARATE_BELOW and other != pump:
            # One pump stops whenever the other runs. Small moves do not find this, because the peak
            # power, and so the demand charge, falls only when the last overlap has gone.
            for interval, (start, speed) in enumerate(tables[other]):
                if speed:
                    end = end_of(tables[other], interval)
                    tables[pump] = with_speed(tables[pump], 0.0, start=start, end=end)
        elif kind < RELOCATE_BELOW and len(table) > 1:
            # An interval moves to another time of day, and perhaps to another pump.
            interval = random.randrange(len(table))
            start, speed = table[interval]
            half = (end_of(table, interval) - start) // 2
            tables[pump] = without_interval(table, interval)
            receiver = other if random.random() < OTHER_PUMP_PROBABILITY else pump
            tables[receiver] = with_speed(
                tables[receiver], speed, start=time - half, end=time + half
            )
        else:
            # The pump stops for a while where it ran, or runs where it was off.
            speed = 0.0 if speed_at(table, time) else rules[pump].max_speed
            end = time + random.randint(MIN_NEW_INTERVAL, MAX_NEW_INTERVAL)
            tables[pump] = with_speed(table, speed, start=time, end=end)
        result = tuple(map(PumpRules.enforce, rules, tables))
        if random.random() < (STOP_PROBABILITY if result != schedule else GIVE_UP_PROBABILITY):
            return result
