"""What a tag is proposed to stand for."""

import pytest

from solver import read_inp
from twin.onboarding.field_tags import FieldTag
from twin.onboarding.matching import propose


@pytest.mark.parametrize(
    ("tag", "meaning", "is_sure"),
    [
        (FieldTag("Works/HighLift/Duty.Running"), "Duty status", True),
        (FieldTag("F_STANDBY"), "Standby flow", True),
        (FieldTag("PT_WORKSOUT_PV"), "WorksOut pressure", True),
        (FieldTag("p_l01"), "L1 pressure", True),
        (FieldTag("L11.Pressure"), "L11 pressure", True),
        (FieldTag("DutyFaultStatus"), "Duty fault", True),
        (FieldTag("X9", element="Ridge", quantity="Level"), "Ridge level", True),
        (FieldTag("Booster.Hertz"), "Booster speed", False),
        (FieldTag("Duty.Run"), "Duty status", False),
        (FieldTag("Duty.State", type="String"), "Duty status", False),
        (FieldTag("Duty suction pressure"), "WorksIn pressure", False),
        (FieldTag("Duty", unit="m3/h"), "Duty flow", False),
        (FieldTag("Ridge.Level", unit="%"), "Ridge level", False),
        (FieldTag("Ridge.Level.Cell2"), "Ridge level", False),
        (FieldTag("Ridge.Level.HighAlarm"), None, None),
        (FieldTag("Booster_Speed_SP"), None, None),
        (FieldTag("Duty.RunHours"), None, None),
        (FieldTag("Duty2.Running"), None, None),
        (FieldTag("Chlorine.Residual"), None, None),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_matching_by_name(tag, meaning, is_sure):
    found = [
        (f"{p.element} {p.quantity}", not p.doubts) for p in propose(read_inp("town.inp"), [tag])
    ]
    assert found == ([(meaning, is_sure)] if meaning else [])


def test_of_two_equal_matches_one_is_kept_and_marked():
    [proposal] = propose(read_inp("town.inp"), [FieldTag("Ridge.Level"), FieldTag("RIDGE_LVL")])
    assert proposal.doubts == ("RIDGE_LVL would fit as well",)
