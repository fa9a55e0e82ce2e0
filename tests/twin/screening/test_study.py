"""Checks who is affected and when, against sums for small networks and against EPANET."""

import math
from dataclasses import replace

import pytest
from pytest import approx

import solver
from simulators import TOWN
from solver import LinkState, State, Status
from tests.solver.samples import CASES
from tests.twin.screening.epanet_screening import screen_with_epanet
from twin.screening.jobs import screen_failures
from twin.screening.outages import ElementKind, Impact, list_failures
from twin.screening.study import Conditions

HOUR, DAY = 3600, 86_400
AREA = math.pi * 10**2
# The tower holds 2 m, and gives 25 L/s. Hill is 10 m under it, so is always short of pressure.
VILLAGE = """[JUNCTIONS]\nOut 0 0\nTown 0 20\nHill 22 3\nEnd 0 2\nHydrant 0 0
[RESERVOIRS]\nWell 0\n[TANKS]\nTower 30 2 0 6 20 0
[PIPES]\nClimb Out Tower 900 250 120\nMain Tower Town 100 300 120\nUp Town Hill 100 200 120
Lane Town End 100 100 120 0 CV\nStub Town Hydrant 10 100 120
[PUMPS]\nLift Well Out HEAD C\n[CURVES]\nC 30 35
[CONTROLS]\nLINK Lift OPEN IF NODE Tower BELOW 1.5\n[OPTIONS]\nUnits LPS
"""


@pytest.fixture
def screened(tmp_path):
    def screened(text, **conditions):
        (tmp_path / "model.inp").write_text(text)
        model = solver.read_inp(tmp_path / "model.inp")
        conditions = replace(Conditions(pressure=14.0, horizon=DAY), **conditions)
        screening = screen_failures(model, conditions, list_failures(model, ElementKind))
        return screening, {outage.id: outage for outage in screening.outages}

    return screened


@pytest.mark.parametrize(
    "path",
    [TOWN, CASES / "rules_on_tanks.inp", CASES / "pressure_driven.inp"],
    ids=lambda p: p.stem,
)
def test_every_failure_agrees_with_epanet(path):
    model = solver.read_inp(path)
    failures = list_failures(model, ElementKind)
    screening = screen_failures(
        model, Conditions(pressure=14.0, horizon=DAY, accuracy=1e-5), failures
    )
    ours = {(outage.kind, outage.id): outage for outage in screening.outages}
    links = [failure.closes for failure in failures]
    theirs = screen_with_epanet(path, model, links, pressure=14.0, horizon=DAY, accuracy=1e-5)
    for failure, found in zip(failures, theirs, strict=True):
        outage = ours[failure.kind, failure.id]
        expected = found.seconds and approx(found.seconds, abs=5), found.junctions
        assert (outage.seconds, outage.junctions) == expected, failure
        assert outage.demand == approx(found.demand), failure
    assert screening.outages[0].verdict is Impact.AFFECTS_CUSTOMERS


def test_a_failed_pump_leaves_the_tank_to_last_as_long_as_it_can(screened):
    screening, outages = screened(VILLAGE.replace("Hill 22", "Hill 0"))
    lift = outages["Lift"]  # Its control may not start it again.
    assert lift.seconds == approx(2 * AREA / 0.025, abs=1)
    assert (lift.first_junction, lift.junctions_at_first, lift.junctions) == ("Town", 3, 3)
    assert lift.demand == approx(0.025)
    assert outages["Well"] == replace(lift, kind=ElementKind.RESERVOIR, id="Well")
    at_once_by_demand, later = ["Tower", "Main", "Up", "Lane"], ["Lift", "Well", "Climb"]
    assert [outage.id for outage in screening.outages] == [*at_once_by_demand, *later, "Stub"]
    assert outages["Stub"].verdict is Impact.HARMLESS


def test_a_customer_that_is_low_in_the_baseline_is_affected_only_by_running_dry(screened):
    screening, outages = screened(VILLAGE)
    assert (screening.junctions, screening.short_anyway) == (3, 1)
    assert (outages["Stub"].junctions, outages["Lane"].junctions) == (0, 1)
    assert (outages["Up"].seconds, outages["Up"].first_junction) == (0, "Hill")
    assert outages["Lift"].junctions_at_first == 3
    # Hill draws less than it asks for, so the tower lasts longer.
    assert 2 * AREA / 0.025 + 60 < outages["Lift"].seconds < 2 * AREA / 0.024


def test_a_failure_counts_where_it_brings_forward_what_is_coming_anyway(screened):
    tripped = State(5 * HOUR, links={"Lift": LinkState(Status.CLOSED)}, held_links=["Lift"])
    screening, outages = screened(VILLAGE, start=tripped)
    assert screening.short_anyway == 3
    assert (outages["Main"].seconds, outages["Main"].junctions) == (0, 3)
    assert outages["Lift"].verdict is outages["Stub"].verdict is Impact.HARMLESS


def test_the_state_the_demand_and_the_horizon_are_those_given(screened):
    text = VILLAGE.replace("Hill 22", "Hill 0")
    given = {"start": State(7 * HOUR, {"Tower": 1.0}), "zones": {"Town": 1}, "factor_step": HOUR}
    given["factors"] = [[1, 1], [1, 2]]
    lasts = HOUR + (AREA - 0.025 * HOUR) / 0.045
    assert screened(text, **given)[1]["Lift"].seconds == approx(lasts, abs=1)
    assert screened(text, **given, horizon=round(lasts) - 60)[1]["Lift"].verdict is Impact.HARMLESS


def test_a_run_that_does_not_converge_is_never_harmless(screened):
    # Backwards through a pressure breaker no flow fits. Only Relief keeps it from being so.
    text = """[JUNCTIONS]\nA 0 0\nB 0 0\nTap -20 1\n[RESERVOIRS]\nLow 10\nHigh 20\nTop 40
        [PIPES]\nP Low A 100 200 100\nQ B High 100 200 100\nRelief Top A 1 500 100
        Spur High Tap 10 100 100\nSpare Low Top 1000 50 100
        [VALVES]\nV A B 200 PBV 5 10\n[OPTIONS]\nUnits LPS"""
    screening, outages = screened(text, horizon=HOUR)
    assert (outages["Relief"].verdict, outages["Relief"].junctions) == (Impact.NOT_CONVERGED, None)
    assert outages["Spare"].verdict is Impact.HARMLESS and screening.converged
    impacts = [outage.verdict for outage in screening.outages]
    assert impacts == sorted(impacts, key=list(Impact).index)

    # If the baseline does not converge, no failure can be compared with it.
    screening, outages = screened(
        text, horizon=HOUR, start=State(links={"Relief": LinkState(Status.CLOSED)})
    )
    assert {outage.verdict for outage in outages.values()} == {Impact.NOT_CONVERGED}
    assert not screening.converged
