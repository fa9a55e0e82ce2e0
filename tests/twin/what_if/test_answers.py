"""Tests what becomes of an edited link, which violations the edits cause, and the notes."""

import numpy as np
import pytest
from pytest import approx

import solver
from simulators import TOWN
from solver import LinkState, State, Status
from tests.twin.rig import STATION, tag
from tests.twin.what_if.support import HOUR, ask, levels, violations
from twin.errors import ErrorKind, InputError
from twin.site.service_pressure import pressure_driven

RUNNING = {"state": State(links={"A": LinkState(Status.OPEN)})}
SHORT = {"forecast": {"horizon": "4h"}}


@pytest.fixture
def station(tmp_path):
    def ask_station(*phrases, more="", **options):
        (path := tmp_path / "station.inp").write_text(STATION.read_text() + more)
        return ask(*phrases, path=path, **options)

    return ask_station


def rises(answer):
    """Return whether the tower rose in each of four hours, as it does while a pump runs."""
    level = levels(answer, "what_if", "Tower")
    return [level[(hour + 1) * HOUR] > level[hour * HOUR] for hour in range(4)]


@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        ("", [True, False, True, True]),
        ("LINK A CLOSED IF NODE Tower ABOVE 5.9", [True, False, True, True]),
        ("LINK A CLOSED AT TIME 1:30", [True, False, False, False]),
        ("LINK A CLOSED AT TIME 3", [True, False, True, False]),
    ],
    ids=["none", "asking nothing now", "missed meanwhile", "still to come"],
)
def test_a_link_goes_back_to_its_controls_or_else_to_how_it_was(station, controls, expected):
    more = f"[CONTROLS]\n{controls}"
    answer = station("stop A in 1h for 1h", more=more, keys=SHORT, initial=RUNNING)
    assert rises(answer) == expected


def test_edits_of_one_link_may_follow_each_other(station):
    answer = station("start A in 1h for 1h", "speed A 1.1 in 2h for 1h", keys=SHORT)
    assert rises(answer) == [False, True, True, False]


def test_a_tripped_pump_is_not_handed_back_to_its_controls(station):
    more, initial = "[CONTROLS]\nLINK A OPEN AT TIME 1", {"state": State(held_links=["A"])}
    answer = station("start A in 1h for 1h", more=more, keys=SHORT, initial=initial)
    assert rises(answer) == [False, True, False, False]
    assert answer["baseline"]["kwh"] == 0
    assert "Tripped, held or local" in answer["notes"][0]


def test_the_baseline_is_the_forecast_and_an_empty_edit_changes_nothing():
    model, random = solver.read_inp(TOWN), np.random.default_rng(0)
    losses = random.uniform(0.9, 1.1, len(model.links))
    state = State(7 * HOUR + 20, {"Tower": 2.5, "Ridge": 3.0}, loss_factors=losses)
    zones = {name: index % 3 for index, name in enumerate(model.junctions)}
    factors = random.uniform(0.7, 1.3, (2, 3, 96))
    initial = {"state": state, "zones": zones, "factors": factors}
    answer = ask("demand 100% in 100s for 5h", "fire H5 0.001 L/s for 1s", initial=initial)
    whole = solver.Simulator(pressure_driven(model, 14), zones=zones, accuracy=1e-4).run(
        24 * HOUR, state, report_step=900, demand_factors=factors[0], factor_step=900
    )
    for side in ("baseline", "what_if"):
        level = levels(answer, side, "Ridge")
        assert [level[900 * row] for row in range(97)] == approx(whole.level("Ridge"), abs=0.005)
        assert answer[side]["cost"] == approx(whole.cost, rel=1e-3)
    assert answer["first_break"] is None


@pytest.mark.parametrize(
    ("phrase", "change", "after"),
    [("demand 2", "sooner", 0.5), ("demand 0.5", "later", 2), ("open Gate", "same", 1)],
)
def test_a_violation_that_comes_anyway_is_told_from_one_that_is_caused(
    station, phrase, change, after
):
    answer = station(phrase)
    (empty,) = violations(answer, "tank_empty")
    lasts = 2.5 * np.pi * 10**2 / 0.025
    assert (empty["change"], empty["baseline_after"]) == (change, approx(lasts, abs=120))
    assert empty["after"] == approx(after * lasts, abs=240)
    assert answer["first_break"] == (empty if change == "sooner" else None)


def test_a_violation_may_be_avoided_and_another_caused(station):
    answer = station("start A")
    assert [(each["kind"], each["change"]) for each in answer["breaks"]] == [
        ("tank_full", "new"),
        ("tank_empty", "avoided"),
        ("service_pressure", "avoided"),
    ]


def test_an_edit_between_two_reports_is_seen(station):
    answer = station("close Branch in 61m for 2m", keys=SHORT)
    assert answer["first_break"]["message"] == "Quay is below service pressure"
    assert answer["first_break"]["after"] == 61 * 60
    assert answer["what_if"]["unserved_volume"] == approx(0.005 * 120)


def test_an_edit_that_has_ended_meets_no_later_peak(station):
    # The town's second main keeps its pressure up at the peak, which begins as that main reopens.
    more = "[PATTERNS]\n1 1 10 1 1\n[PIPES]\nThin Tower Town 100 150 120"
    ended, overlapping = (
        station(f"close Main for {length}", more=more, keys={"forecast": {"horizon": "70m"}})
        for length in ("60m", "61m")
    )
    assert (ended["first_break"], ended["nodes"]) == (None, [])
    assert overlapping["first_break"]["after"] == HOUR


def tagged(name, **keys):
    sources = {"plc": {"protocol": "mqtt", "url": "mqtt://127.0.0.1"}}
    return {"sources": sources, "tags": {name: tag(name, **keys)}}


def test_a_sites_limit_under_the_default_service_pressure_is_watched_too(station):
    model_default = "[OPTIONS]\nDemand Model PDA\nRequired Pressure 32"
    keys = {"pressure_limits": {"Town": {"unit": "m", "min": 31}}}
    answer = station("open Gate", more=model_default, keys=keys)
    town = next(node for node in answer["nodes"] if node["id"] == "Town")
    level = levels(answer, "what_if", "Tower")
    # The tower stands on 30 m, and its main loses 4 cm.
    assert level[town["what_if"]["after"]] == approx(2, abs=0.08)
    assert level[violations(answer, "pressure_low")[0]["after"]] == approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("alarm_low", "minimum", "service", "tightest"),
    [
        (31.5, 30.5, None, 31.5),
        (30.5, 31.5, None, 31.5),
        (31.5, 30.5, 32, 32),
        (31.5, 30.5, 31, 31.5),
    ],
    ids=["alarm_low", "pressure_limits", "service pressure", "looser service pressure"],
)
def test_the_tightest_low_limit_is_the_one_violated(station, alarm_low, minimum, service, tightest):
    keys = tagged("Town.pressure", alarm_low=alarm_low) | {
        "pressure_limits": {"Town": {"unit": "m", "min": minimum}},
        "service": {"min_pressure": service},
    }
    answer = station("open Gate", keys=keys)
    (low,) = violations(answer, "pressure_low")
    level = levels(answer, "what_if", "Tower")[low["after"]]
    assert (low["subject"], 30 + level) == ("Town", approx(tightest, abs=0.08))


@pytest.mark.parametrize(
    ("phrase", "kind", "limit", "change"),
    [("demand 2", "tank_low", 1.5, "sooner"), ("start A", "tank_high", 4, "new")],
)
def test_a_tank_violates_the_alarm_limits_of_its_tag(station, phrase, kind, limit, change):
    answer = station(phrase, keys=tagged("Tower.level", alarm_low=1.5, alarm_high=4))
    first, level = answer["first_break"], levels(answer, "what_if", "Tower")
    assert (first["kind"], first["subject"], first["change"]) == (kind, "Tower", change)
    assert np.interp(first["after"], [*level], [*level.values()]) == approx(limit, abs=0.08)
    assert violations(station(phrase), kind) == []  # A tank's default limits are not reported.


def test_a_tank_of_unknown_level_has_no_levels_and_no_violations(station):
    answer = station("demand 2", keys=tagged("Tower.level", alarm_low=1.5), unknown_tanks={"Tower"})
    assert set(answer["what_if"]["tanks"]["Tower"]["level"]) == {None}
    assert violations(answer, "tank_empty") == violations(answer, "tank_low") == []
    assert "The level of Tower is not known" in answer["notes"][0]


def test_a_plan_is_set_aside_and_the_answer_says_so(station):
    answer = station("open Gate", initial={"schedule": {"A": [(0, 1)]}})
    assert (answer["plan_set_aside"], answer["baseline"]["kwh"]) == (True, 0)
    assert "pump plan" in answer["notes"][0]


def test_a_pump_too_slow_to_lift_is_noted(station):
    assert "A cannot lift" in station("speed A 30%", keys=SHORT)["notes"][0]


def test_a_time_of_day_is_on_the_sites_clock_across_its_change(station):
    saturday_evening = 1774728000  # 21:00 in Rome; the clocks go forward that night.
    keys = {"timezone": "Europe/Rome"}
    answer = station("close Branch at 06:00", keys=keys, issued=saturday_evening)
    assert answer["edits"][0]["after"] == 8 * HOUR
    assert answer["first_break"]["time"] == "2026-03-29T06:00:00.000+02:00"


@pytest.mark.parametrize(
    ("phrases", "message"),
    [
        (["stop Duty", "stop Boster"], "edit 2: the model has no pump 'Boster'; did you mean"),
        (["close Duty"], "'Duty' is a pump; use stop or start"),
        (["stop P1"], "'P1' is not a pump; use close or open"),
        (["fire Tower 5 L/s"], "no junction 'Tower'"),
        (["demand Quay 2"], "no zone 'Quay'; use one of High"),
        (["stop Duty in 25h"], "after the forecast's 24 h"),
        (["stop Duty for 2h", "start Duty in 1h"], "edit 2: edit 1 has 'Duty' at the same time"),
    ],
)
def test_an_edit_that_does_not_fit_is_refused(phrases, message):
    with pytest.raises(InputError, match=message):
        ask(*phrases)


@pytest.mark.parametrize(
    ("phrases", "parts"),
    [
        (["stop Duty", "close Duty"], ("edit 2", "use stop or start", ErrorKind.INVALID)),
        (["stop Duty", "start Duty"], ("edit 2", "let one end before", ErrorKind.CONFLICT)),
        (["stop Duty", "speed Duty 80"], ("edit 2", "give a speed", ErrorKind.INVALID)),
        (["stop Duty for 2y"], ("'stop Duty for 2y'", "write a number", ErrorKind.INVALID)),
    ],
)
def test_a_refusal_carries_its_place_remedy_and_kind(phrases, parts):
    with pytest.raises(InputError) as refusal:
        ask(*phrases)
    error, (place, remedy, kind) = refusal.value, parts
    assert (error.place, error.kind) == (place, kind)
    assert error.remedy.startswith(remedy) and error.remedy not in error.problem
