"""A forecast and a plan agree on which pumps stay as they are."""

import pytest

from tests.twin.rig import Rig


def held_in_forecast_and_plan(rig):
    request = rig.twin.briefing(rig.last)
    in_forecast = set(rig.twin.forecast(rig.last).outset.state.held_links)
    assert in_forecast == set(request.problem.start.held_links)
    return in_forecast, request.out_of_service


@pytest.mark.parametrize("mode", ["monitor", "control"])
@pytest.mark.parametrize("reading", [{"A.fault": 1}, {"A.remote": 0}])
def test_a_pump_that_is_tripped_or_in_local_control_stays_as_it_is(mode, reading):
    rig = Rig(mode=mode, planning={})
    rig.tick()
    assert held_in_forecast_and_plan(rig) == (set(), set())
    rig.tick(reading)
    assert held_in_forecast_and_plan(rig) == ({"A"}, {"A"})


def test_a_held_pump_stays_as_it_is_only_while_the_heartbeat_keeps_its_plc_back():
    rig = Rig(tags=["heartbeat"], planning={})
    rig.tick()
    rig.ask("hold", "A")
    assert held_in_forecast_and_plan(rig) == ({"A"}, {"A"})
    rig.tick(heartbeats={"heartbeat": "refused"})
    assert held_in_forecast_and_plan(rig) == (set(), {"A"})


def test_a_pump_that_is_handed_back_follows_its_controls_and_is_not_planned():
    rig = Rig(tags=["heartbeat"], planning={})
    rig.tick()
    rig.ask("hand_back", "A")
    assert held_in_forecast_and_plan(rig) == (set(), {"A"})
