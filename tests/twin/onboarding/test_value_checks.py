"""What `check --live` says of a value that the twin would refuse."""

import pytest

from twin.onboarding.value_checks import check_values
from twin.site import build_site

TAGS = {
    "LEVEL": {"element": "Tower", "quantity": "level", "unit": "m"},
    "RUNNING": {"element": "Duty", "quantity": "status"},
}


@pytest.mark.parametrize(
    ("tag", "value", "remedy"),
    [
        ("LEVEL", 13.0, "is it in ft or cm or mm?"),
        ("LEVEL", 1e6, "check its unit and scale"),
        ("RUNNING", 7.0, ""),  # A flag has no unit to suggest.
    ],
)
def test_the_remedy_names_the_units_that_would_fit(tag, value, remedy):
    [finding] = check_values(build_site({"model": "town.inp", "tags": TAGS}), {tag: value})
    assert (finding.severity, finding.keys[:2], finding.remedy) == ("error", ("tags", tag), remedy)
