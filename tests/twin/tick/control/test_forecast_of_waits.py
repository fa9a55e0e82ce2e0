"""The forecast takes no switch for granted that is waiting."""

import pytest

from tests.twin.rig import LOW, NO_LIMITS, Rig
from tests.twin.tick.control.support import Station

RESTING = {"pumps": {"A": NO_LIMITS | {"min_off": "3h"}}}
WATCHDOG = 30


def start_in(rig) -> float | None:
    """Seconds until the central forecast starts the pump."""
    starts = (s.time for s in rig.twin.forecast(rig.last).switches if s.state.status != "closed")
    return next((time - rig.now for time in starts), None)


def test_a_start_that_is_sent_is_counted_on():
    rig = Station()
    rig.tick(LOW)
    assert start_in(rig) == 0


@pytest.mark.parametrize("keys", [RESTING, {"mode": "advise"}])
def test_one_that_is_refused_or_awaits_approval_comes_with_the_hand_back(keys):
    rig = Station(**keys)
    rig.run(210, LOW)
    assert start_in(rig) == 400 + WATCHDOG
    forecast = rig.twin.forecast(rig.last)
    assert forecast.levels["Tower"].p90[1] < 1.5 + 0.1, "the ensemble waits too"
    rig.until_handed_back()
    rig.run(60)
    assert start_in(rig) == 0, "it runs on its controls"


def test_a_timer_that_ends_sooner_brings_it_then():
    rig = Station(pumps={"A": NO_LIMITS | {"min_off": "4m"}})
    rig.tick(LOW, after=40)
    assert start_in(rig) == 200


def test_a_timed_start_that_waits_is_not_forgotten():
    rig = Station("[CONTROLS]\nLINK A OPEN AT CLOCKTIME 12:01 AM", mode="advise")
    rig.tick(after=60)
    assert start_in(rig) == 600 + WATCHDOG


def test_with_no_heartbeat_nothing_will_start_it_and_the_tank_is_forecast_to_empty():
    rig = Rig(mode="advise")
    rig.tick(LOW)
    assert start_in(rig) is None
    assert "Tower" in rig.twin.forecast(rig.last).empties


def test_a_held_pump_stays_off_unless_its_plc_has_it():
    rig = Station(tags=["A.speed"])
    rig.ask("hold", "A")
    rig.tick(LOW)
    assert start_in(rig) is None
    rig.run(60, {"A.speed": None})
    assert start_in(rig) == 0


def test_a_pump_that_ignores_its_plc_as_well_stays_off():
    rig = Station()
    rig.run(100, LOW)
    assert start_in(rig) is None
    rig.until_handed_back()
    assert start_in(rig) == WATCHDOG
    rig.run(70)
    assert start_in(rig) is None
