from dataclasses import replace

import numpy as np
import pytest

from simulators import Fault, FaultKind
from solver.units import HOUR
from tests.simulators.rig import Rig, town_points


def errors(plant, count=200):
    found = []
    for _ in range(count):
        plant.advance(1)
        found.append(plant.readings["ridge"] - plant.levels["Ridge"])
    return found


def test_noise_is_small_and_follows_the_seed():
    first, again, other = (
        errors(Rig(noise=1, mismatch=0.1, seed=seed).plant) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert np.std(first) == pytest.approx(0.005, rel=0.2)


def test_a_noisy_sensor_has_the_deviation_asked_for():
    plant = Rig().plant
    plant.begin(Fault(FaultKind.SENSOR_NOISY, "ridge", 0.3))
    assert np.std(errors(plant)) == pytest.approx(0.3, rel=0.2)


def test_a_drift_grows_from_its_onset():
    plant = Rig().plant
    plant.advance(600)
    plant.begin(Fault(FaultKind.SENSOR_DRIFTS, "ridge", -0.2 / HOUR))
    plant.advance(HOUR / 2)
    assert plant.readings["ridge"] - plant.levels["Ridge"] == pytest.approx(-0.1, abs=1e-4)


@pytest.mark.parametrize(("kind", "reading", "starts"), [("stuck", 3.08, 0), ("dead", None, 1)])
def test_a_stuck_sensor_misleads_local_logic_and_a_dead_one_does_not(kind, reading, starts):
    rig = Rig(supervised=False)
    rig.plant.begin(Fault(FaultKind(f"sensor_{kind}"), "tower"))
    rig.plant.advance(HOUR)
    assert (rig.plant.readings["tower"], len(rig.switches())) == (reading, starts)


def test_a_slow_connection_delays_both_ways():
    rig = Rig(start_delay=0, watchdog=600)
    rig.plant.begin(Fault(FaultKind.LINK_SLOW, "plc", 25))
    rig.plant.write("run", 1)
    seen = []
    for _ in range(7):
        rig.plant.advance(10)
        seen.append(rig.plant.readings["running"])
    assert [event.time for event in rig.events if event.kind == "started"] == [25]
    assert seen == [0, 0, 0, 0, 0, 1, 1]


def test_a_command_expires_on_a_slow_connection():
    rig = Rig({name: replace(each, expiry=10) for name, each in town_points().items()})
    rig.plant.begin(Fault(FaultKind.LINK_SLOW, "plc", 11))
    rig.plant.write("run", 1)
    rig.plant.advance(25)
    assert (rig.refusals(), rig.switches()) == (["it expired on its way"], [])


def test_what_is_sent_down_a_lost_connection_never_arrives():
    rig, loss = Rig(), Fault(FaultKind.LINK_LOST, "plc")
    rig.plant.begin(loss)
    rig.plant.write("run", 1)
    rig.plant.advance(10)
    rig.plant.end(loss)
    rig.plant.advance(10)
    assert rig.switches() == []
