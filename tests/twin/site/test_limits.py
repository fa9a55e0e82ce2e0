"""Of the limits on a node the tightest wins, and every part of the tick goes by that one."""

import math

import pytest

from tests.twin.rig import HIGH, LOW, RUNNING, START, STOP, Rig
from twin.site.limits import Limits

# The tower stands on 30 m, so the town has about its level plus 30 m of pressure.
LOOSE, TIGHT = 20, 31.5
SOURCES = ("pressure_limits", "pressure tag", "head tag", "service")
each_source = pytest.mark.parametrize("tightest", SOURCES)


def limited(tightest, low=TIGHT, controls="", **keys):
    """A rig whose town has a low limit from every source. One of them is `low`."""
    value = dict.fromkeys(SOURCES, LOOSE) | {tightest: low}
    tags = {
        "Town.pressure": {"alarm_low": value["pressure tag"] / 0.3048, "unit": "ft"},
        "Town.head": {"alarm_low": value["head tag"]},
    }
    return Rig(
        controls,
        tags,
        pressure_limits={"Town": {"min": value["pressure_limits"], "unit": "m"}},
        service={"min_pressure": value["service"]},
        **keys,
    )


def standing(rig, kind):
    return {alarm.node: alarm for alarm in rig.memory.alarms if alarm.active and alarm.kind == kind}


def tick_with_forecast(rig):
    rig.tick()
    forecast = rig.twin.forecast(rig.last)
    rig.tick(forecast=forecast)
    return forecast


@each_source
def test_the_tightest_wins_whatever_its_source_and_unit(tightest):
    limit = Limits(limited(tightest).twin.site).pressures["Town"]
    assert limit.range == (pytest.approx(TIGHT), math.inf)
    assert limit.low.keys[0] == ("tags" if "tag" in tightest else tightest)


def test_each_side_has_its_own_winner():
    limits = {"Town": {"min": 20, "max": 50, "unit": "m"}}
    rig = Rig("", {"Town.pressure": {"alarm_low": 30, "alarm_high": 60}}, pressure_limits=limits)
    assert rig.twin.limits.pressures["Town"].range == (30, 50)


def test_two_tags_of_one_tank_give_the_tighter_level():
    tags = {"Tower.level": {"alarm_low": 2, "alarm_high": 5}, "Tower.head": {"alarm_low": 31}}
    assert Rig("", tags).twin.limits.tanks["Tower"].range == (2, 5)


def test_a_default_gives_way_even_to_a_looser_limit():
    limit = Rig("", {"Tower.level": {"alarm_low": 0.1}}).twin.limits.tanks["Tower"]
    assert limit.range == pytest.approx((0.1, 6.18))
    assert limit.set_range == (0.1, math.inf)


def test_the_service_pressure_is_a_limit_only_if_it_is_set_and_only_for_customers():
    assert Rig().twin.limits.pressures == {}
    assert Rig(service={"min_pressure": 15}).twin.limits.pressures.keys() == {"Town", "Quay"}


@each_source
def test_the_alarm_is_raised_at_it(tightest):
    rig = limited(tightest)
    rig.tick({"Tower.level": 1.7}, after=100)
    rig.tick(after=100)
    assert "Town" not in standing(rig, "pressure_low")
    rig.tick({"Tower.level": 1.4})
    assert standing(rig, "pressure_low")["Town"].message.endswith("its low limit is 31.5 m")


@each_source
def test_the_forecast_foresees_it(tightest):
    rig = limited(tightest)
    rig.tick(after=100)
    rig.tick(after=100)
    tick_with_forecast(rig)
    # The tower loses 25 L/s over 314 m², so the metre down to the limit takes about 3.4 hours.
    hours = (standing(rig, "pressure_will_be_low")["Town"].due - rig.now) / 3600
    assert hours == pytest.approx(3.4, abs=0.6)


@each_source
@pytest.mark.parametrize(("low", "refusal"), [(TIGHT, "look_ahead"), (LOOSE, None)])
def test_the_look_ahead_keeps_it(tightest, low, refusal):
    """With the short main shut, the town is fed through a thin one, and has about 27 m."""
    controls = (
        "[PIPES]\nThin Tower Town 250 150 120\n[CONTROLS]\nLINK Main CLOSED AT CLOCKTIME 1 AM"
    )
    rig = limited(tightest, low, controls)
    tags = {name: {"element": "Main", "quantity": name} for name in ("status", "open_command")}
    tags = {name: tag | {"source": "plc", "address": name} for name, tag in tags.items()}
    rig.restart(tags=rig.keys["tags"] | tags)
    rig.tick({"status": 1}, after=3500)
    writes = rig.tick(after=200)
    assert (rig.refusal("Main"), writes) == (refusal, {} if refusal else {"open_command": 0})


class TestServicePressureWithNoGauge:
    def test_a_zone_has_one_alarm(self):
        rig = Rig("", service={"min_pressure": 25})
        rig.tick()
        (alarm,) = standing(rig, "pressure_low").values()
        assert alarm.message.endswith("at 1 of its junctions; Quay is at 20 m")

    def test_it_is_foreseen_at_the_lowest_customer(self):
        rig = Rig("[STATUS]\nPRV Open", service={"min_pressure": TIGHT})
        tick_with_forecast(rig)
        assert not standing(rig, "pressure_low")
        assert standing(rig, "pressure_will_be_low")["Quay"].due > rig.now + 2 * 3600


class TestTankLimits:
    def test_the_forecast_has_the_risk_of_passing_one(self):
        rig = Rig("", {"Tower.level": {"alarm_low": 1.5}})
        risks = {risk.kind: risk for risk in tick_with_forecast(rig).risks}
        assert (risks["tank_low"].time.p50 - rig.now) / 3600 == pytest.approx(3.5, abs=0.6)

    @pytest.mark.parametrize(("high", "writes"), [(3.4, STOP), (5.0, {})])
    def test_a_stop_past_one_waits_for_no_timer(self, high, writes):
        limits = {"A": {"min_run": "1h", "min_off": "0s"}}
        rig = Rig(tags={"Tower.level": {"alarm_high": high}}, pumps=limits)
        assert rig.tick(LOW) == START
        rig.tick(RUNNING)
        assert rig.tick(HIGH) == writes
