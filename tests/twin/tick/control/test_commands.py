"""A command's life: approval, feedback, retries and restarts."""

import pytest

from connectors import Outcome, WriteResult
from tests.twin.rig import HIGH, LOW, MIDDLE, RUNNING, START, STOP, Rig
from twin.tick.state.commands import NEXT_STAGES, Stage
from twin.tick.state.messages import Receipt


def test_no_stage_but_approved_leads_to_a_first_sending():
    assert Stage.SENT not in NEXT_STAGES[Stage.PROPOSED]
    reachable = {Stage.PROPOSED}.union(*NEXT_STAGES.values())
    assert reachable == set(Stage)


def test_a_command_is_journalled_with_its_cause_and_confirmed_by_feedback():
    rig = Rig()
    rig.tick(LOW)
    (sent,) = rig.recorded("command_sent")
    assert sent.details["writes"] == START
    assert sent.details["cause"] == "LINK A OPEN IF NODE Tower BELOW 2"
    assert sent.details["readings"] == {
        "Tower.level": 1.5,
        "A.status": 0,
        "A.remote": 1,
        "A.fault": 0,
    }
    assert rig.tick(after=10) == {}, "it is sent once, not at every tick"
    rig.tick(RUNNING)
    assert rig.stages == ["proposed", "approved", "sent", "confirmed"]


def test_a_pump_that_does_not_follow_is_tried_a_few_times_then_left_with_an_alarm():
    rig = Rig()
    rig.tick(LOW)
    ids = {rig.last.writes[0].id}
    for _ in range(2):
        assert rig.tick(after=30) == START
        ids.add(rig.last.writes[0].id)
    assert len(ids) == 3, "a device obeys each id once"
    assert rig.tick(after=30) == {}
    assert rig.stages[-1] == "failed"
    assert rig.alarms == {("not_following", "A")}
    assert rig.tick(after=899) == {}
    assert rig.tick() == START
    rig.tick(RUNNING)
    assert not rig.alarms


def test_releasing_a_link_ends_the_pause_after_a_failure():
    rig = Rig(commands={"attempts": 1})
    rig.tick(LOW)
    assert rig.tick(after=30) == {}
    assert rig.ask("release", "A") == START


def test_a_retry_has_to_pass_the_guards_again():
    rig = Rig()
    rig.tick(LOW)
    assert rig.tick({"A.remote": 0}, after=30) == {}
    assert rig.tick(MIDDLE, after=300) == {}
    assert rig.stages[-1] == "expired"
    assert rig.tick({"A.remote": 1}) == {}


def test_with_no_feedback_the_outcome_is_unknown_until_it_returns():
    rig = Rig()
    rig.tick(LOW)
    assert rig.tick({"A.status": None}, after=30) == rig.tick(after=1000) == {}
    assert rig.tick(RUNNING) == {}
    assert rig.stages[-3:] == ["sent", "unknown", "confirmed"]


def test_an_unanswered_write_is_unknown_and_is_not_doubled():
    rig = Rig()
    rig.tick(LOW)
    receipt = Receipt(rig.last.writes[0], WriteResult(Outcome.UNKNOWN, "no answer"))
    assert rig.tick(receipts=[receipt]) == {}
    assert rig.stages[-1] == "unknown"
    assert rig.recorded("write_failed")[0].details["command"] == rig.memory.commands[0].id


def test_a_stop_does_not_wait_for_a_speed_change():
    rig = Rig(tags=["A.speed", "A.speed_command"])
    assert rig.tick(LOW | RUNNING | {"A.speed": 0.8}) == {"A.speed_command": 1}
    assert rig.tick(HIGH) == STOP


def test_a_command_that_was_out_at_a_kill_is_watched_and_not_doubled():
    rig = Rig()
    rig.tick(LOW)
    rig.restart()
    assert rig.tick(after=5) == rig.tick(RUNNING) == {}
    assert rig.stages[-3:] == ["sent", "unknown", "confirmed"]


def test_a_command_that_a_kill_kept_from_leaving_is_decided_afresh():
    rig = Rig()
    rig.tick(LOW)
    rig.restart()
    assert rig.tick(after=30) == START
    assert rig.stages[-4:] == ["withdrawn", "proposed", "approved", "sent"]


@pytest.mark.parametrize("mode", ["monitor", "advise"])
def test_a_restart_in_a_humbler_mode_sends_nothing_left_over(mode):
    rig = Rig()
    rig.tick(LOW)
    rig.restart(mode=mode)
    assert rig.tick() == rig.tick(after=30) == rig.tick(after=30) == {}


class TestAdviseMode:
    @pytest.fixture
    def rig(self):
        rig = Rig(mode="advise")
        assert rig.tick(LOW) == rig.tick(after=100) == {}
        (rig.proposed,) = rig.memory.commands
        return rig

    def test_an_approved_command_is_sent_even_from_inside_the_dead_band(self, rig):
        rig.tick(MIDDLE)
        assert rig.ask("approve", rig.proposed.id) == START
        assert rig.recorded("command_approved")[0].details["operator"] == "ada"
        assert rig.ask("approve", rig.proposed.id) == {}
        assert rig.last.answers == ["no such command is waiting"]

    def test_approval_does_not_outrank_a_guard(self, rig):
        rig.tick({"A.remote": 0})
        assert rig.ask("approve", rig.proposed.id) == {}
        assert rig.tick({"A.remote": 1}) == START

    def test_a_rejected_command_is_not_proposed_again_at_once(self, rig):
        rig.ask("reject", rig.proposed.id)
        rig.tick(after=800)
        assert rig.stages == ["proposed", "rejected"]
        rig.tick(after=100)
        assert rig.stages[-1] == "proposed"

    def test_an_approval_that_comes_too_late_sends_nothing(self, rig):
        rig.now += 200
        assert rig.ask("approve", rig.proposed.id) == {}
        assert rig.last.answers == ["the command has expired"]
        assert rig.stages == ["proposed", "expired", "proposed"]

    @pytest.mark.parametrize("change", [HIGH, RUNNING])
    def test_a_proposal_is_withdrawn_when_events_overtake_it(self, rig, change):
        rig.tick(change)
        assert rig.stages == ["proposed", "withdrawn"]
