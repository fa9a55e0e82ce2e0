from dataclasses import replace

import numpy as np

from solver import Action, LinkState, Premise, Rule, Simulator, Status, Variable
from solver.units import DAY, HOUR
from tests.simulators.rig import MODEL

WEEK = 7 * DAY


def test_the_town_is_healthy_for_a_week():
    results = Simulator(MODEL).run(WEEK)
    served = [name for name, node in MODEL.junctions.items() if node.demands]
    pressures = np.array([results.pressure(name) for name in served])
    assert not results.warnings
    assert 25 < pressures.min() < pressures.max() < 60
    assert (results.status("QuayPRV") == 2).all()
    assert MODEL.coordinates.keys() == MODEL.nodes.keys()


def test_pumping_by_the_tariff_would_save_well_over_a_tenth():
    def rules(pump, tank, night, day):
        clock = Variable.CLOCKTIME
        by_night = ((Premise(clock, ">=", 23 * HOUR), Premise(clock, "<", 7 * HOUR)),)
        by_day = (Premise(clock, ">=", 7 * HOUR),), (Premise(clock, "<", 23 * HOUR),)
        for name, hours, marks in (("night", by_night, night), ("day", by_day, day)):
            for relation, mark, status in zip(
                "<>", marks, (Status.OPEN, Status.CLOSED), strict=True
            ):
                level = (Premise(Variable.LEVEL, relation, mark, node=tank),)
                yield Rule(
                    f"{pump}{name}{status}", (*hours, level), (Action(pump, LinkState(status)),)
                )

    thrifty = (
        *rules("Duty", "Ridge", (5.6, 5.8), (2.0, 2.4)),
        *rules("Standby", "Ridge", (5.0, 5.4), (1.0, 1.5)),
        *rules("Booster", "Tower", (4.5, 4.8), (1.5, 1.9)),
    )
    # Both end at dawn, when the thrifty plan has its tanks full.
    usual, planned = (
        Simulator(model).run(WEEK + 7 * HOUR)
        for model in (MODEL, replace(MODEL, controls=(), rules=thrifty))
    )
    costs = [sum(pump.cost for pump in each.energy.values()) for each in (usual, planned)]
    assert not planned.warnings
    assert all(planned.level(tank)[-1] >= usual.level(tank)[-1] for tank in MODEL.tanks)
    assert costs[1] < 0.8 * costs[0]
