"""Runs the shipped week on the pump plan, cut to most of a day and with fewer reviews."""

from tests.twin.bench.support import CONFIG
from twin.bench.rehearsal import rehearse

WEEK = (CONFIG / "scenarios" / "planned_week.toml").read_text()


def rehearsed(folder, changes, **options):
    text = WEEK
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (path := folder / "scenario.toml").write_text(text)
    return rehearse(path, **options)


def test_a_day_with_a_trip_breaks_no_limit_and_saves(tmp_path):
    changes = {'"7d"': '"20h"', '"74h"': '"2h"', '"30h"': '"9h"', '"103h"': '"10h"'}
    changes |= {'every = "1h"': 'every = "3h"\nmax_age = "4h"', 'tick = "2m"': 'tick = "4m"'}
    result = rehearsed(tmp_path, changes)
    assert result.failures == []
    causes = [e.details["cause"] for e in result.record.twin_events if e.kind == "command_sent"]
    assert causes.count("The pump plan asks for it") > 0.7 * len(causes)


def test_a_saving_that_is_not_made_fails(tmp_path):
    changes = {'"7d"': '"20m"', '"74h"': '"4m"', '"103h"': '"10m"', "min = 0.10": "min = 0.95"}
    assert not rehearsed(tmp_path, changes, protocols=True).verdicts["plan_saves"].passed
