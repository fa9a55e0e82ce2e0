"""Payloads, conversions and the JSON command, with no connection."""

import json
import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors import CommandChecker, TagSettings
from connectors.commands import encode_command
from connectors.conversion import Conversion
from connectors.payloads import parse_payload, parse_time
from connectors.sparkplug import codec
from connectors.sparkplug.node import EdgeNode, ValuesLost

NOW = datetime(2026, 1, 5, 8, tzinfo=UTC)
SOON = NOW + timedelta(seconds=10)


def test_a_command_is_obeyed_once_and_only_in_time():
    checker = CommandChecker()
    assert checker.accept(encode_command(1, "a", SOON), now=NOW) == 1
    assert checker.accept(encode_command("STOP", "b", SOON), now=NOW) == "STOP"
    for payload, keys, reason in [
        (encode_command(0, "a", SOON), {"now": NOW}, "already obeyed"),
        (encode_command(1, "c", SOON), {"now": SOON}, "expired"),
        (encode_command(1, "d", SOON), {"now": NOW, "retained": True}, "retained"),
        (encode_command(1, "", SOON), {"now": NOW}, "id has 1 to"),
        (b"1", {}, "needs"),
        (b'{"value": 1, "id": "e"}', {}, "needs"),
        (b'{"value": NaN, "id": "e", "expires": 9e9}', {}, "no finite value"),
    ]:
        with pytest.raises(ValueError, match=reason):
            checker.accept(payload, **keys)


def test_the_checker_forgets_only_expired_ids():
    checker = CommandChecker()
    for number in range(10_000):
        checker.accept(encode_command(1, str(number), SOON), now=NOW)
    another = encode_command(1, "another", SOON + timedelta(seconds=1))
    with pytest.raises(ValueError, match="yet to expire"):
        checker.accept(another, now=NOW)
    assert checker.accept(another, now=SOON) == 1


def test_a_byte_order_mark_and_a_terminator_are_passed_over():
    assert parse_payload(b'\xef\xbb\xbf{"level": 2.5}') == {"level": 2.5}
    assert parse_payload(b"2.5\r\n\0") == 2.5


def test_nesting_is_limited_but_brackets_in_text_are_not():
    assert parse_payload(b"[" * 32 + b"]" * 32)
    with pytest.raises(ValueError, match="nested deeper"):
        parse_payload(b"[" * 33 + b"]" * 33)
    document = {"note": '\\"' + "[" * 100, "rows": [[]] * 100}
    assert parse_payload(json.dumps(document).encode()) == document


def test_a_long_unfinished_string_is_refused():
    with pytest.raises(ValueError, match="broken JSON"):
        parse_payload(b"[" + b"[]," * 40 + b'"' + b'\\"' * 500_000)


@pytest.mark.parametrize("given", ["2026-01-05T09:00:00+01:00", 1767600000, 1767600000000.0])
def test_times(given):
    assert parse_time(given) == NOW


@pytest.mark.parametrize("given", ["2026-01-05T08:00:00", math.nan, 1e300, 10**400, True, None])
def test_what_is_not_a_time(given):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(given)


def test_words_match_however_a_device_spells_them():
    words = Conversion(TagSettings(words={"2": 1, "RUN": 1, "Stop": 0}))
    assert [words.to_value(raw) for raw in (2, 2.0, "2", " run", "STOP")] == [1, 1, 1, 1, 0]
    assert (words.to_raw(1), words.to_raw(0)) == (2, "Stop")
    with pytest.raises(ValueError, match="not among"):
        words.to_value(1)
    with pytest.raises(ValueError, match="none of the tag's words"):
        words.to_raw(0.5)
    with pytest.raises(ValueError, match="does not fit"):
        words.to_typed(0, "Int16")


@given(st.binary() | st.text("0123456789+-.eE_nNaifty").map(str.encode))
def test_any_payload_gives_a_finite_number_or_a_value_error(payload):
    with suppress(ValueError):
        assert math.isfinite(Conversion(TagSettings(scale=1e10)).to_value(parse_payload(payload)))


@pytest.mark.parametrize("encoded", [4_294_967_209, 65_449])
def test_a_negative_sparkplug_integer_is_read_however_its_sign_was_extended(encoded):
    assert codec.value_of(codec.Payload().metrics.add(int_value=encoded), datatype=2) == -87


def test_a_negative_64_bit_sparkplug_integer():
    [metric] = codec.decode(codec.encode_command("a", 4, "long_value", -87)).metrics
    assert (metric.long_value, codec.value_of(metric, datatype=4)) == (2**64 - 87, -87)


def test_an_oversized_sparkplug_payload_is_refused():
    [lost] = EdgeNode().receive("NBIRTH", None, bytes(2_000_000), now=0.0)
    assert isinstance(lost, ValuesLost)
    assert "larger than" in lost.reason
