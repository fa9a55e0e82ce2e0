"""Over random sites, faults, clocks and restarts, the twin keeps every tank that its PLC would."""

import pytest

from tests.twin.liveness import try_site
from twin.tick.alarms import control
from twin.tick.control import hand_over

SEEDS = range(12)
HELD = 76  # A site whose operator holds a pump until its tank is out of range.


@pytest.mark.parametrize("seed", SEEDS)
def test_every_tank_stays_in_range_and_every_link_has_one_master(seed):
    outcome = try_site(seed)
    assert outcome.failures == []
    assert outcome.seen["tanks"], "the PLCs' own logic keeps no tank, so nothing was shown"


def test_the_oracle_notices_a_missing_hand_back(monkeypatch):
    monkeypatch.setattr(hand_over, "review", lambda plant, update: None)
    assert any("is at" in failure for seed in SEEDS for failure in try_site(seed).failures)


def test_the_oracle_excuses_a_hold_only_if_an_alarm_named_it(monkeypatch):
    outcome = try_site(HELD)
    assert (outcome.failures, outcome.seen["lost to a hold"]) == ([], 1)
    monkeypatch.setattr(control, "_unmet", lambda name, link, group: ())
    assert try_site(HELD).failures
