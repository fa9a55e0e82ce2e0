"""Starting from a state, asking the controls, and ensembles."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import solver
from solver import LinkState, State, Status
from tests.solver.random_networks import random_network
from tests.solver.samples import CASES, case, lift

CLOSED, OPEN = LinkState(Status.CLOSED), LinkState(Status.OPEN, 1.0)
HOUR, DAY = 3600, 86_400


def simulator(name, **options):
    return solver.Simulator(solver.read_inp(CASES / f"{name}.inp"), accuracy=1e-8, **options)


@pytest.mark.parametrize(
    "name", ["simple_controls", "rules_on_tanks", "valve_orders", "volume_curve"]
)
def test_a_run_goes_on_from_its_final_state(name):
    town = simulator(name)
    whole, first = town.run(DAY), town.run(7 * HOUR)
    rest = town.run(17 * HOUR, first.final_state)
    assert_array_equal(rest.times, whole.times[7:])
    assert_allclose(rest.heads, whole.heads[7:], atol=1e-4)


def test_a_state_equals_a_model_that_begins_so(read):
    state = State(
        0, {"Tower": 4.2}, {"Well": 5}, {"Duty": LinkState(Status.OPEN, 0.9), "Assist": OPEN}
    )
    text = case("energy").replace("30 3 0.5", "30 4.2 0.5").replace("Well 2", "Well 5")
    changed = solver.Simulator(read(text.replace("Assist CLOSED", "Duty 0.9")), accuracy=1e-8)
    assert_allclose(simulator("energy").run(DAY, state).heads, changed.run(DAY).heads, atol=1e-6)


@pytest.mark.parametrize("pipe", ["AB", "BC", "Drip", "Supply"])
def test_any_pipe_can_be_closed(read, pipe):
    results = simulator("head_pattern").run(HOUR, State(links={pipe: CLOSED}))
    text = case("head_pattern").replace("2 CV", "2" if pipe == "Supply" else "2 CV")
    closed = solver.Simulator(
        read(text.replace("[END]", f"[STATUS]\n{pipe} CLOSED")), accuracy=1e-8
    )
    assert_allclose(results.heads, closed.run(HOUR).heads, atol=1e-5)
    assert results.final_state.links[pipe] == CLOSED


def test_reports_can_start_at_any_time_and_patterns_keep_theirs():
    results = simulator("pattern_start").run(1800, State(time=1500), report_step=300)
    assert results.times.tolist() == list(range(1500, 3301, 300))
    assert results.demand("A") == approx([0.003] * 3 + [0.006] * 4)


def test_without_controls_links_stay_as_they_are():
    assert not simulator("simple_controls").run(DAY, controls=False).switches


def test_a_held_link_ignores_its_controls():
    results = simulator("simple_controls").run(
        DAY, State(links={"Duty": CLOSED}, held_links=["Duty"])
    )
    assert not results.flow("Duty").any()
    assert {switch.link for switch in results.switches} == {"Assist"}


def test_a_level_outside_the_range_counts_as_full():
    assert simulator("energy").solve(State(tank_levels={"Tower": 99})).level("Tower") == approx(7)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (State(tank_levels={"tower": 1}), "no tank 'tower'.*did you mean 'Tower'"),
        (State(tank_levels={"Tower": math.nan}), "finite"),
        (State(reservoir_heads={"Town": 1}), "no reservoir 'Town'"),
        (State(links={"Nope": CLOSED}), "no link 'Nope'"),
        (State(links={"Duty": LinkState(Status.OPEN, -1)}), "negative"),
        (State(time=math.inf), "start time"),
    ],
)
def test_a_bad_state_is_refused(state, message):
    with pytest.raises(ValueError, match=message):
        simulator("energy").solve(state)


def test_a_run_too_large_to_hold_is_refused():
    with pytest.raises(ValueError, match="shorten it"):
        simulator("energy").run(1e10, report_step=1)


def test_a_model_made_in_code_is_checked():
    model = solver.read_inp(CASES / "energy.inp")
    links = {**model.links, "Main": replace(model.links["Main"], end="Nowhere")}
    with pytest.raises(solver.ModelError, match="Main"):
        solver.Simulator(replace(model, links=links))
    with pytest.raises(solver.ModelError, match="Nowhere"):
        solver.Simulator(replace(model, controls=(solver.Control("Nowhere", CLOSED, "time", 0),)))


def test_more_events_than_the_log_first_holds(read):
    model = read(lift("HEAD C PATTERN S", more="[PATTERNS]\nS 0 1"))
    assert len(solver.Simulator(model).run(3000 * HOUR).switches) == 3001


def wanted(town, state, since, **measured):
    decisions = town.evaluate_controls(town.solve(state), since, **measured)
    return {decision.link: decision.state for decision in decisions}


def test_level_controls_decide_on_the_state():
    town = simulator("simple_controls")
    levels = [wanted(town, State(60, {"Tower": level}), 59) for level in (3.5, 4, 5)]
    assert levels == [{"Duty": OPEN}, {}, {"Duty": CLOSED}]


def test_a_timed_control_fires_once_and_the_latest_wins():
    town = simulator("simple_controls")

    def between(since, now):
        return wanted(town, State(now, {"Tower": 4}), since).get("Assist")

    assert [between(5990, 5999), between(5999, 6010), between(6000, 6010)] == [None, OPEN, None]
    assert between(0, 5 * HOUR) == CLOSED
    assert (
        between(0, 6 * HOUR)
        == between(DAY + 5 * HOUR, DAY + 6 * HOUR)
        == LinkState(Status.OPEN, 0.9)
    )


def test_measured_values_outrank_solved_ones_and_unknown_ones_decide_nothing(read):
    rule = "[RULES]\nRULE r\nIF NODE J PRESSURE > 30\nOR LINK P FLOW > 500\n"
    rule += "THEN PUMP U STATUS IS CLOSED\nELSE PUMP U STATUS IS OPEN"
    town = solver.Simulator(read(lift("HEAD C SPEED 0.9", more=rule)))
    assert wanted(town, State(), -1) == {"U": LinkState(Status.OPEN, 0.9)}
    assert wanted(town, State(), -1, heads={"J": 31}) == {"U": CLOSED}
    assert wanted(town, State(), -1, flows={"P": -0.6}) == {"U": CLOSED}
    assert wanted(town, State(), -1, heads={"J": math.nan}) == {}
    (decision,) = town.evaluate_controls(town.solve(), -1)
    assert solver.describe(town.model, decision.cause).startswith(
        "RULE r IF NODE J PRESSURE > 30 OR"
    )


FACTORS = np.linspace(0.6, 1.4, 11)


@pytest.mark.parametrize("path", sorted(CASES.glob("*.inp")), ids=lambda path: path.stem)
def test_each_member_is_the_run_that_it_would_be_alone(path):
    town = simulator(path.stem)
    members = town.run_ensemble(DAY, FACTORS, nodes=town.model.nodes, links=town.model.links)
    for index in (0, 5, 10):
        alone, member = town.run(DAY, demand_factors=FACTORS[index]), members.member(index)
        for node in town.model.nodes:
            assert_allclose(members.head(node)[index], alone.head(node), atol=1e-5)
            assert_allclose(members.demand(node)[index], alone.demand(node), atol=1e-7)
        for link in town.model.links:
            assert_allclose(members.flow(link)[index], alone.flow(link), atol=1e-7)
        assert (member.switches, member.warnings) == (alone.switches, alone.warnings)
        assert [used.cost for used in member.energy.values()] == approx(
            [u.cost for u in alone.energy.values()]
        )


@pytest.mark.parametrize("seed", range(30))
def test_results_depend_neither_on_threads_nor_on_neighbours_nor_on_earlier_runs(seed):
    town, factors = solver.Simulator(random_network(seed)), np.linspace(0.2, 3, 21)

    def heads(factors, threads):
        members = town.run_ensemble(DAY, factors, nodes=town.model.nodes, threads=threads)
        return np.array([members.member(index).heads for index in range(len(members))])

    first = heads(factors, 1)
    assert_array_equal(heads(factors, 3), first)
    assert_array_equal(heads(factors[::-1], 2)[::-1], first)


def test_threads_can_share_a_simulator():
    town = simulator("rules_on_tanks")
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: town.run(DAY).heads, range(40)))
    assert all(np.array_equal(heads, runs[0]) for heads in runs)


def test_factors_by_zone_and_period():
    town = simulator("hazen_williams", zones={"C": 1})
    factors = [[[1, 1, 1], [1, 2, 3]], [[0, 0.5, 0.5], [1, 1, 1]]]
    members = town.run_ensemble(HOUR, factors, report_step=900, factor_step=1200, nodes=["A", "C"])
    assert members.demand("C") * 1000 == approx(np.array([[4, 4, 8, 12, 12], [4] * 5]))
    assert members.demand("A")[1] * 1000 == approx([0, 0, 1.25, 1.25, 1.5])
    with pytest.raises(ValueError, match="2 zones"):
        town.run_ensemble(HOUR, np.ones((2, 3)))


def test_schedules_and_closed_links_by_member():
    town = simulator("simple_controls")
    plan = {"Duty": [(0, 0), (5400, 0.95), (9000, 0)]}
    members = town.run_ensemble(
        4 * HOUR, [1, 1, 1], schedules=[{}, plan, {}], closed_links=[[], [], ["Assist", "Main"]]
    )
    assert_allclose(members.head("Tower")[0], town.run(4 * HOUR).head("Tower"), atol=1e-6)
    planned = [
        (t, state.setting) for t, link, state in members.member(1).switches if link == "Duty"
    ]
    assert planned == [(0, None), (5400, 0.95), (9000, None)]
    assert not members.flow("Assist")[2].any()
    assert (0, "cut_off", "Town") in members.member(2).warnings
