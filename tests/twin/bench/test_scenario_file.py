import pytest

from tests.twin.bench.support import CONFIG, QUIET, write_scenario
from twin.bench.scenario import load_scenario
from twin.errors import ErrorKind, InputError


def fault(keys):
    return f"faults.f = {{ {keys} }}\n{QUIET}"


def expect(keys):
    return f"expect.e = {{ {keys} }}"


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        (f"sead = 1\n{QUIET}", "sead", "'seed'"),
        (f"seed = -1\n{QUIET}", "seed", "0"),
        (f'tick = "1ms"\n{QUIET}', "tick", "0.1s"),
        (f'site = "nowhere.toml"\n{QUIET}', "site", "relative to the scenario"),
        (f'model = "a\\u0000b"\n{QUIET}', "model", "there is no file"),
        (f'model = "a"\nsite = "b"\n{QUIET}', "model", "remove site or model"),
        (f'plant.physics = "epanett"\n{QUIET}', "plant.physics", "'epanet'"),
        (f"plant.mismatch = nan\n{QUIET}", "plant.mismatch", "finite"),
        ("expect = {}", "expect", "add a table"),
        ('[[expect]]\nkind = "no_alarm"', "expect", "must be a table"),
        (fault('kind = "pump_trip", at = "0s"'), "faults.f", "'pump_trips'"),
        (fault('kind = "pump_trips", at = "0s"'), "faults.f", "needs pump"),
        (fault('kind = "pump_trips", at = "0s", pump = "Dutty"'), "faults.f.pump", "'Duty'"),
        (fault('kind = "pump_trips", at = 5, pump = "Duty"'), "faults.f.at", '"10m"'),
        (fault('kind = "pump_trips", at = "2h", pump = "Duty"'), "faults.f.at", "earlier"),
        (fault('kind = "pump_trips", at = "0s", pump = "Duty", flow = 1'), "faults.f", "remove"),
        (fault('kind = "burst", at = "0s", node = "L1", flow = -5'), "faults.f.flow", "than 0"),
        (fault('kind = "sensor_dead", at = "0s", tag = "Ridge"'), "faults.f.tag", "Ridge.level"),
        (fault('kind = "twin_restarts", at = "0s"'), "faults.f", "needs lasts"),
        (fault('kind = "twin_restarts", at = "0s", lasts = "1s"'), "faults.f.lasts", "lengthen"),
        (
            fault('kind = "broker_restarts", at = "0s", lasts = "1m", source = "plc"'),
            "faults.f.source",
            "plc_restarts",
        ),
        (
            fault('kind = "link_slow", at = "0s", source = "plc", delay = "1h"'),
            "faults.f.delay",
            "link_lost",
        ),
        (expect('kind = "levels"'), "expect.e", "'level'"),
        (expect('kind = "level", tank = "Ridge"'), "expect.e", "add min or max"),
        (expect('kind = "level", tank = "Ridge", min = 2, max = 1'), "expect.e", "swap"),
        (expect('kind = "level", tank = "Ridge", minn = 2'), "expect.e.minn", "'min'"),
        (expect('kind = "no_alarm", alarm = "bad_readings"'), "expect.e.alarm", "'bad_reading'"),
        (expect('kind = "no_alarm", subject = "Towr"'), "expect.e.subject", "'Tower'"),
        (expect('kind = "no_alarm", after = "1h"'), "expect.e.after", "earlier"),
        (expect('kind = "no_alarm", before = "2h"'), "expect.e", "run for longer"),
        (expect('kind = "no_alarm", after = "9m", before = "5m"'), "expect.e", "lengthen"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(tmp_path, text, place, remedy):
    path = write_scenario(tmp_path, text)
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    [message] = [line for line in str(caught.value).splitlines() if f": {place}: " in line]
    assert message.startswith(f"{path}, line 3: ")
    assert remedy in message


@pytest.mark.parametrize(
    ("text", "keys", "kind", "remedy"),
    [
        (
            expect('kind = "level", tank = "Ridge"'),
            ("expect", "e"),
            ErrorKind.MISSING,
            "add min or max",
        ),
        (
            fault('kind = "twin_restarts", at = "0s", lasts = "1s"'),
            ("faults", "f", "lasts"),
            ErrorKind.CONFLICT,
            "lengthen it, or shorten the tick",
        ),
    ],
)
def test_a_mistake_carries_its_parts_as_data(tmp_path, text, keys, kind, remedy):
    with pytest.raises(InputError) as caught:
        load_scenario(write_scenario(tmp_path, text))
    [error] = caught.value.errors
    assert (error.keys, error.kind, error.remedy) == (keys, kind, remedy)


@pytest.mark.parametrize(
    ("start", "remedy"),
    [
        ('duration = "1h"', "version: is missing"),
        ('version = 2\nduration = "1h"', "upgrade"),
        ('version = 1\nduration = "9999d"', "1,000,000 ticks"),
    ],
)
def test_the_version_and_the_length_are_checked(tmp_path, start, remedy):
    (path := tmp_path / "s.toml").write_text(f"{start}\n{QUIET}")
    with pytest.raises(InputError, match=remedy):
        load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    original = CONFIG / "scenarios" / "burst.toml"
    (path := tmp_path / "s.toml").write_text(original.read_text(), encoding, newline="\r\n")
    assert load_scenario(path).file == load_scenario(original).file
