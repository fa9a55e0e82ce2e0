"""Operations on timetables, and the rules of pumps and stations."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from tests.twin.rig import station
from twin.planning.problem import PumpingProblem, StationRules
from twin.planning.timetable import PumpRules, merged, rotated, speed_at, with_speed

DAY = 86_400
times = st.integers(0, DAY) | st.integers(0, 2000)
speeds = st.sampled_from([0.0, 0.0, 0.5, 0.8, 1.0])
tables = st.builds(
    lambda first, rest: merged(((0, first), *sorted(rest.items()))),
    speeds,
    st.dictionaries(times, speeds, max_size=14),
)


@given(tables, st.integers(0, 4), st.none() | speeds, st.sampled_from([0, 100, 4000]))
def test_an_enforced_table_keeps_every_rule(table, max_starts, now, wait):
    rules = PumpRules(
        max_starts=max_starts,
        min_run=600,
        min_off=900,
        min_speed=0.7,
        max_speed=1.0,
        max_speed_step=0.25,
        speed_now=now,
        wait=0 if now is None else wait,
    )
    table = rules.enforce(table)
    assert table[0][0] == 0
    running = [bool(speed) for _, speed in table]
    before = running[-1] if now is None else bool(now)
    assert sum(b > a for a, b in pairwise([before, *running])) <= max_starts
    assert all(speed == 0 or 0.7 <= speed <= 1 for _, speed in table)
    assert all(abs(a - b) < 0.2501 for (_, a), (_, b) in pairwise(table) if a and b)
    for (start, speed), (end, _) in pairwise(table):
        goes_on = start == 0 and now is not None and bool(speed) == bool(now)
        assert end - start >= (rules.wait if goes_on else 600 if speed else 900)
    if rules.wait:
        assert running[0] == bool(now)


@given(tables, times, times, speeds, st.integers(0, DAY - 1))
def test_setting_a_speed_changes_only_its_own_span(table, one, other, speed, probe):
    start, end = sorted((one, other))
    expected = speed if start <= probe < end else speed_at(table, probe)
    assert speed_at(with_speed(table, speed, start=start, end=end), probe) == expected


@given(tables, times, st.integers(0, DAY - 1))
def test_a_rotated_table_is_the_same_day_begun_later(table, by, probe):
    assert speed_at(rotated(table, by), probe) == speed_at(table, (probe + by) % DAY)


def test_overlaps_and_close_starts_violate_a_stations_rules():
    pumps = dict.fromkeys("AB", PumpRules(max_starts=4, min_run=0, min_off=0))
    works = StationRules(pumps="ABC", max_running=1, start_gap=300)
    problem = PumpingProblem(station(), pumps, limits={}, targets={}, stations={"Works": works})
    first = (0, 0), (1000, 1), (2000, 0)
    in_turn, overlapping = (((0, 0), (start, 1), (3000, 0)) for start in (2000, 1100))
    assert problem.station_violations((first, in_turn)) == {"Works": 0}
    assert problem.station_violations((first, overlapping)) == {"Works": 900 + 200}
