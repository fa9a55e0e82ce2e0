from dataclasses import replace

import pytest

from simulators import EventKind, Fault, FaultKind
from solver import Control, LinkState, Status
from solver.units import HOUR
from tests.simulators.rig import MODEL, Rig, point, town_points


def running_rig(**settings):
    rig = Rig(**settings)
    rig.plant.write("run", 1)
    rig.supervise(10)
    assert rig.plant.readings["running"] == 1
    return rig


def test_a_pump_starts_after_its_delay_at_the_speed_written():
    plant = Rig(start_delay=8).plant
    plant.write("set_speed", 0.9)
    plant.write("run", 1)
    plant.advance(7)
    assert (plant.readings["running"], plant.readings["flow"]) == (0, 0)
    plant.advance(2)
    assert (plant.readings["running"], plant.readings["speed"]) == (1, 0.9)
    assert plant.readings["flow"] == pytest.approx(25, abs=2)


def test_local_logic_stands_back_while_the_heartbeat_changes():
    rig = Rig()
    rig.supervise(HOUR, step=20)
    assert rig.plant.levels["Tower"] < 3
    assert rig.switches() == []
    assert rig.switches("Duty") == [("started", "local logic")]  # It has no command tag.


def test_a_heartbeat_that_stands_still_hands_back_and_commands_are_ignored():
    rig = Rig()
    for _ in range(180):
        rig.plant.write("beat", 7)
        rig.plant.advance(20)
    assert [e.time for e in rig.events if e.kind is EventKind.FALLBACK] == [40]
    rig.plant.write("run", 0)
    rig.plant.advance(10)
    assert rig.refusals() == ["there is no heartbeat"]
    assert rig.plant.readings["run"] == 1
    rig.supervise(30)
    assert rig.switches() == [("started", "local logic")]  # Taking over moved nothing.
    rig.plant.write("run", 0)
    rig.supervise(10)
    assert rig.switches()[-1] == ("stopped", "command")


def test_a_timed_control_missed_while_the_watchdog_ran_down_is_made_up_for():
    control = Control("Booster", LinkState(Status.OPEN), "time", 15)
    rig = Rig(model=replace(MODEL, controls=(control,), rules=()))
    for _ in range(6):
        rig.plant.advance(10)
    assert rig.switches() == [("started", "local logic")]


@pytest.mark.parametrize(("position", "on"), [("hand", 1), ("off", 0)])
def test_the_selector_outranks_commands_and_leaves_none_behind(position, on):
    rig, fault = Rig(), Fault(FaultKind(f"selector_{position}"), "Booster")
    rig.plant.begin(fault)
    rig.plant.write("run", 1 - on)
    rig.supervise(20)
    assert (rig.plant.readings["running"], rig.plant.readings["remote"]) == (on, 0)
    assert rig.refusals() == [f"the selector is at {position}"]
    rig.plant.end(fault)
    rig.supervise(20)
    assert (rig.plant.readings["running"], rig.plant.readings["remote"]) == (on, 1)


def test_a_tripped_pump_refuses_a_start_and_stays_off_after_its_reset():
    rig, trip = running_rig(), Fault(FaultKind.PUMP_TRIPS, "Booster")
    rig.plant.begin(trip)
    rig.plant.write("run", 1)
    rig.supervise(20)
    assert (rig.plant.readings["fault"], rig.refusals()) == (1, ["motor trip"])
    rig.plant.end(trip)
    rig.supervise(20)
    assert (rig.plant.readings["fault"], rig.plant.readings["running"]) == (0, 0)


def test_the_high_float_stops_a_pump_that_nobody_else_does():
    rig = running_rig()
    while rig.plant.readings["running"] and rig.plant.time < 4 * HOUR:
        rig.supervise(30, step=30)
    assert rig.switches()[-1] == ("stopped", "high float in Tower")
    assert 4.9 < rig.plant.levels["Tower"] < 5
    rig.plant.write("run", 1)
    rig.supervise(10)
    assert rig.refusals() == ["high float in Tower"]


def test_the_low_float_keeps_a_pump_from_running_dry():
    booster = replace(MODEL.links["Booster"], start="Ridge")
    ridge = replace(MODEL.tanks["Ridge"], initial_level=0.35)
    links, nodes = {**MODEL.links, "Booster": booster}, {**MODEL.nodes, "Ridge": ridge}
    rig = running_rig(model=replace(MODEL, links=links, nodes=nodes, controls=()))
    rig.supervise(600)
    assert rig.switches()[-1] == ("stopped", "low float in Ridge")


def test_a_restart_drops_the_pump_and_the_registers():
    rig, restart = running_rig(), Fault(FaultKind.PLC_RESTARTS, "plc")
    rig.plant.begin(restart)
    rig.plant.write("run", 1)
    rig.supervise(60)
    rig.plant.end(restart)
    rig.plant.advance(10)
    assert [rig.plant.readings[tag] for tag in ("running", "run", "beat")] == [0, 0, 0]


@pytest.mark.parametrize(
    ("tag", "value"),
    [("run", 2), ("set_speed", -1), ("set_speed", 90), ("set_speed", float("nan"))],
)
def test_a_senseless_command_is_refused(tag, value):
    rig = running_rig()
    rig.plant.write(tag, value)
    rig.supervise(10)
    assert len(rig.refusals()) == 1
    assert rig.plant.readings["speed"] == 1


def test_with_no_heartbeat_tag_the_first_command_takes_over():
    points = {name: each for name, each in town_points().items() if name != "beat"}
    rig = Rig(points, supervised=False)
    rig.plant.advance(HOUR)
    rig.plant.write("run", 0)
    rig.plant.advance(6 * HOUR)
    assert rig.plant.levels["Tower"] < 3
    assert rig.switches() == [("started", "local logic"), ("stopped", "command")]


def test_a_valve_takes_a_setting_and_closes():
    valve = [point("set", "setting_command", "QuayPRV"), point("open", "open_command", "QuayPRV")]
    plant = Rig(dict([*valve, point("gauge", "pressure", "QuayOut")])).plant
    for tag, value, pressure in (("set", 30, 30), ("open", 0, 0), ("open", 1, 30)):
        plant.write(tag, value)
        plant.advance(1)
        assert plant.readings["gauge"] == pytest.approx(pressure, abs=0.01)
