"""The twin beside an EPANET plant that differs from its model."""

import copy
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import solver
from simulators import TOWN
from simulators.faults import FaultKind
from tests.twin.estimation.watched_plant import DAY, HOUR, WatchedPlant, instrument
from twin.estimation.observability import unobserved_zones
from twin.estimation.zones import find_zones
from twin.site import build_site
from twin.site.readings import Sample
from twin.storage import learning_form as storage
from twin.storage.journal import open_journal
from twin.tick import Twin
from twin.tick.state.messages import Inputs

MODEL = solver.read_inp(TOWN)


def last(moments):
    return deque(moments, maxlen=1)[0]


@pytest.fixture(scope="module")
def plant():
    return WatchedPlant(instrument(MODEL), days=6, demand=1.25)


@pytest.fixture(scope="module")
def healthy(plant):
    return list(plant.run(plant.first, 3 * DAY))


@pytest.fixture(scope="module")
def pumping(healthy):
    """Return a moment after the warm-up at which the duty pump has hours to run."""
    runs = [moment.water.flow("Duty") > 0 for moment in healthy]
    return next(healthy[i] for i in range(500, len(runs)) if all(runs[i - 3 : i + 36]))


def first_diagnosed(plant, start, *, hours, **options):
    moments = plant.run(start, hours * HOUR, **options)
    return next(moment for moment in moments if moment.memory.diagnoses)


def changed(tag, change):
    return lambda readings, elapsed: readings | {tag: change(readings[tag], elapsed)}


def test_a_healthy_plant_gets_no_diagnosis(healthy):
    assert not any(moment.memory.diagnoses for moment in healthy)


def test_unmeasured_heads_beat_the_reset_model_and_know_their_error(plant, healthy):
    plain, errors, inside = solver.Simulator(MODEL), [], []
    gauged = {tag.element for tag in plant.site.tags.values()}
    hidden = [name in MODEL.junctions and name not in gauged for name in MODEL.nodes]
    for moment in healthy[300::7]:
        fit, truth = moment.tick.estimate.fit, np.array([*map(moment.water.head, MODEL.nodes)])
        ours, reset = (
            np.abs(s.heads - truth)[hidden] for s in (fit.snapshot, plain.solve(moment.state))
        )
        errors.append((ours.mean(), reset.mean()))
        inside.append(np.mean(ours < 2 * fit.head_spreads[hidden]))
    ours, reset = np.mean(errors, axis=0)
    assert ours < 0.6 * reset
    assert np.mean(inside) > 0.8


def test_zone_demands_are_found(plant, healthy):
    for moment in healthy[300::50]:
        for zone in plant.twin.zones:
            truth = sum(map(moment.water.demand, zone.junctions))
            assert moment.tick.estimate.fit.zones[zone.name].flow == approx(truth, rel=0.1)


def test_one_outlier_changes_little(plant, pumping):
    outlier = last(
        plant.run(pumping, 300, distort=changed("WorksOut.pressure", lambda v, _: v + 30))
    )
    normal = last(plant.run(pumping, 300))
    np.testing.assert_allclose(
        outlier.tick.estimate.snapshot.heads, normal.tick.estimate.snapshot.heads, atol=0.1
    )
    assert not last(plant.run(outlier, 3 * HOUR)).memory.diagnoses


def test_a_lost_level_is_carried_by_the_model_and_marked(plant, pumping):
    moments = list(plant.run(pumping, 6 * HOUR, distort=changed("Tower.level", lambda *_: None)))
    truth = [moment.state.tank_levels["Tower"] for moment in moments]
    moment, estimate = moments[-1], moments[-1].tick.estimate
    assert estimate.unknown_tanks == {"Tower"}
    assert np.ptp(truth) > 0.4
    assert [m.tick.estimate.snapshot.level("Tower") for m in moments] == approx(truth, abs=0.1)
    assert estimate.fit.level_spreads["Tower"] > estimate.fit.level_spreads["Ridge"]
    assert "Tower" in plant.twin.forecast(moment.tick).levels


def test_a_burst_is_named_with_its_zone_size_and_start_and_clears_when_repaired(plant, pumping):
    node = next(n for n in plant.twin.zones[0].junctions if MODEL.junctions[n].demands)
    burst = plant.with_fault(pumping, FaultKind.BURST, node, 0.006)
    moment = first_diagnosed(plant, pumping, hours=3, physics=burst)
    (diagnosis,) = moment.memory.diagnoses
    assert (diagnosis.kind, diagnosis.subject) == ("burst", "Ridge")
    assert diagnosis.evidence["size"] == approx(0.006, rel=0.35)
    assert diagnosis.since == approx(pumping.time, abs=900)
    moment = last(plant.run(moment, 8 * HOUR, physics=burst))
    assert moment.memory.diagnoses == (diagnosis,)
    assert not last(plant.run(moment, 6 * HOUR)).memory.diagnoses


@pytest.mark.parametrize(
    ("tag", "change", "cause"),
    [
        ("Ridge.level", lambda value, _: value - 0.5, "offset"),
        ("WorksOut.pressure", lambda value, _: value + 2, "offset"),
        ("WorksOut.pressure", lambda value, elapsed: value + 0.3 * elapsed / HOUR, "drift"),
        ("Tower.level", None, "stuck"),
    ],
)
def test_a_wrong_sensor_is_named_left_out_and_trusted_again(plant, pumping, tag, change, cause):
    distort = changed(tag, change or (lambda *_: pumping.readings[tag]))
    moment = first_diagnosed(plant, pumping, hours=8, distort=distort)
    (diagnosis,) = moment.memory.diagnoses
    assert (diagnosis.kind, diagnosis.subject, diagnosis.cause) == ("sensor_fault", tag, cause)
    later = last(
        plant.run(moment, 300, distort=lambda r, t: distort(r, t + moment.time - pumping.time))
    )
    assert later.tick.readings.faults[tag] == diagnosis.message
    node = tag.partition(".")[0]
    assert later.tick.estimate.snapshot.head(node) == approx(later.water.head(node), abs=0.25)
    assert not last(plant.run(later, 4 * HOUR)).memory.diagnoses


def test_a_worn_pump_is_told_from_an_inefficient_one(plant, pumping):
    worn = plant.with_fault(pumping, FaultKind.PUMP_WEARS, "Duty", 0.1)
    diagnosis = first_diagnosed(plant, pumping, hours=3, physics=worn).memory.diagnoses[0]
    assert (diagnosis.kind, diagnosis.subject, diagnosis.cause) == (
        "pump_degraded",
        "Duty",
        "curve",
    )
    assert diagnosis.evidence["size"] == approx(-0.1, abs=0.03)
    inefficient = changed("Duty.power", lambda value, _: 1.12 * value)
    (diagnosis,) = first_diagnosed(plant, pumping, hours=3, distort=inefficient).memory.diagnoses
    assert (diagnosis.subject, diagnosis.cause) == ("Duty", "efficiency")


def test_a_wrong_status_is_told_from_a_dead_meter(plant, pumping):
    moment = first_diagnosed(plant, pumping, hours=1, stopped=["Duty"])
    assert [(d.kind, d.subject) for d in moment.memory.diagnoses] == [("status_conflict", "Duty")]
    assert moment.tick.estimate.snapshot.flow("Duty") == 0
    moment = first_diagnosed(plant, pumping, hours=3, distort=changed("Duty.flow", lambda *_: 0.0))
    assert [(d.kind, d.subject) for d in moment.memory.diagnoses] == [("sensor_fault", "Duty.flow")]


def test_diagnosis_can_be_turned_off():
    plant = WatchedPlant(instrument(MODEL, estimation={"diagnose": False}), days=1)
    stuck = changed("Tower.level", lambda *_: 3.0)
    assert not any(m.memory.diagnoses for m in plant.run(plant.first, 8 * HOUR, distort=stuck))


def test_a_tank_resting_at_full_is_no_fault():
    pump = solver.LinkState(solver.Status.OPEN)
    always = replace(
        MODEL,
        rules=(),
        controls=(*MODEL.controls, solver.Control("Booster", pump, "below", 9, "Tower")),
    )
    plant = WatchedPlant(instrument(always), days=3)
    moments = list(plant.run(plant.first, 2 * DAY))
    assert sum(m.state.tank_levels["Tower"] > 4.95 for m in moments[288:]) > 100
    assert not any(moment.memory.diagnoses for moment in moments)


def test_forecasts_have_ordered_bands_and_are_scored(plant, healthy):
    memory, forecast = replace(healthy[287].memory), None
    for index, moment in enumerate(healthy[288:]):
        samples = {tag: Sample(value, moment.time) for tag, value in moment.readings.items()}
        tick = plant.twin.tick(memory, Inputs(moment.time, samples, forecast=forecast))
        memory, forecast = tick.memory, forecast if index % 12 else plant.twin.forecast(tick)
    for band in (*forecast.levels.values(), forecast.pressures["WorksOut"], forecast.flows["Duty"]):
        assert (band.p10 <= band.p50).all() and (band.p50 <= band.p90).all()
    assert (
        0 < forecast.cost.p10 < forecast.cost.p90 and forecast.switches[0].time >= forecast.issued
    )
    assert [score.lead // HOUR for score in memory.skill.scores] == [1, 3, 6, 12, 24]
    for score in memory.skill.scores[:3]:
        assert score.error < 0.5 * score.persistence_error
    assert 0.6 < np.mean([score.coverage for score in memory.skill.scores]) < 0.97


def test_risks_give_a_chance_and_a_time():
    limits = {"WorksOut": {"unit": "m", "max": 1}}
    plant = WatchedPlant(instrument(replace(MODEL, rules=()), pressure_limits=limits), days=1)
    moment = last(plant.run(plant.first, 600))
    forecast = plant.twin.forecast(moment.tick)
    risks = {(risk.kind, risk.subject): risk for risk in forecast.risks}
    assert risks["pressure_high", "WorksOut"].time.p90 == moment.time
    dry = risks["tank_empty", "Tower"]
    assert dry.chance == 1 and dry.time.p10 < forecast.empties["Tower"] < dry.time.p90


def test_what_is_learned_survives_a_restart(plant, healthy, tmp_path):
    moment = healthy[-1]
    with open_journal(tmp_path) as (journal, _):
        journal.write([], moment.memory)
    with open_journal(tmp_path) as (_, recalled):
        assert storage.to_bytes(recalled.belief, recalled.skill) == storage.to_bytes(
            moment.memory.belief, moment.memory.skill
        )
    going_on, restarted = (
        last(plant.run(replace(moment, memory=m), 600)) for m in (moment.memory, recalled)
    )
    assert restarted.memory.belief.updates == going_on.memory.belief.updates
    assert restarted.memory.belief.demand_prior.factors == approx(
        going_on.memory.belief.demand_prior.factors, rel=0.01
    )
    with pytest.raises(ValueError, match="damaged"):
        storage.from_bytes(storage.to_bytes(recalled.belief, recalled.skill)[:-99])


def test_new_sensors_keep_the_learned_demand(healthy):
    moment, twin = healthy[-1], Twin(instrument(MODEL, tank_meters=False))
    samples = {tag: Sample(value, moment.time) for tag, value in moment.readings.items()}
    filter_state = twin.tick(moment.memory, Inputs(moment.time + 1, samples)).memory.belief
    assert filter_state.updates == 1
    assert filter_state.demand_prior.learned is moment.memory.belief.demand_prior.learned


def test_a_tick_leaves_the_filter_state_that_it_was_given(plant, pumping):
    before = copy.deepcopy(pumping.memory.belief)
    last(plant.run(pumping, 900))
    filter_state, skill = pumping.memory.belief, pumping.memory.skill
    assert storage.to_bytes(filter_state, skill) == storage.to_bytes(before, skill)
    np.testing.assert_array_equal(filter_state.evidence.sums, before.evidence.sums)


def site(*points, **keys):
    units = {"level": "m", "pressure": "m", "flow": "L/s"}
    tags = {e + q: {"element": e, "quantity": q, "unit": units[q]} for e, q in points}
    return build_site({"model": MODEL, "tags": tags} | keys)


LEVELS = ("Ridge", "level"), ("Tower", "level")


def test_zones_follow_the_sensors_or_the_site_file():
    assert [zone.name for zone in find_zones(site(*LEVELS))] == ["Ridge", "Tower"]
    metered = find_zones(site(*LEVELS, ("QuayPRV", "flow")))
    assert "QuayOut" in metered[2].junctions and "QuayIn" in metered[0].junctions
    named = find_zones(site(*LEVELS, estimation={"zones": {"Low": ["L1"], "High": ["BoostOut"]}}))
    assert [(z.name, z.junctions) for z in named] == list(
        zip(["Low", "High"], (z.junctions for z in find_zones(site(*LEVELS))), strict=True)
    )


def test_a_zone_with_no_sensor_is_unobserved_and_stays_at_its_forecast():
    blind = site(LEVELS[0], estimation={"zones": {"Low": ["L1"], "High": ["BoostOut"]}})
    assert unobserved_zones(blind) == ["High"]
    twin, memory = Twin(blind), WatchedPlant(instrument(MODEL), days=1).first.memory
    for minute in range(0, 60, 5):
        now = 1.8e9 + 60 * minute
        tick = twin.tick(memory, Inputs(now, {"Ridgelevel": Sample(5 - minute / 50, now)}))
        memory = tick.memory
    low, high = tick.estimate.fit.zones.values()
    assert low.flow > 1.5 * low.expected
    assert high.flow == approx(high.expected, rel=0.05)
