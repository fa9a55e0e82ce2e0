"""Reads the payloads that devices send, within limits."""

import json
import re
import sys
from datetime import UTC, datetime

# These two limits are judgements. They bound the time and the depth of recursion that a hostile
# payload can cost the event loop.
MAX_PAYLOAD_BYTES = 1 << 20
MAX_NESTING = 32

# The closing quote is optional so that an unfinished string is passed over once, not once a quote.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
# This is stricter than float(), which also takes "1_000" and other scripts' digits.
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]{0,40})?|\.[0-9]{1,40})(?:e[+-]?[0-9]{1,3})?")
_BOOLEANS = {"true": 1.0, "false": 0.0}
# A larger time is in milliseconds. As seconds this is the year 5138, and as milliseconds 1973.
_MILLISECONDS_FROM = 1e11
_MAX_QUOTED = 60  # This many characters leave room for the rest of a line.


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"the payload is larger than {MAX_PAYLOAD_BYTES} bytes")


def parse_payload(payload: bytes) -> object:
    """Return the JSON value, or the text itself if it is a bare word such as RUN."""
    check_size(payload)
    _check_nesting(payload)
    try:
        # .NET gateways put a byte-order mark first, and firmware in C its terminator last.
        text = payload.decode("utf-8-sig").rstrip("\0").strip()
    except UnicodeError:
        raise ValueError("the payload is not UTF-8 text") from None
    try:
        return json.loads(text)
    except ValueError:
        if text.startswith(("{", "[")):
            raise ValueError("the payload is broken JSON") from None
        return text


def _check_nesting(payload: bytes) -> None:
    if payload.count(b"[") + payload.count(b"{") <= MAX_NESTING:
        return
    depth = 0
    for bracket in _STRING.sub(b"", payload).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            raise ValueError(f"the payload is nested deeper than {MAX_NESTING} levels")


def canonical(raw: object) -> float | str:
    """Return one form for the many that devices send: 2, 2.0 and "2", or "RUN" and " run"."""
    if isinstance(raw, int | float):
        if not abs(raw) <= sys.float_info.max:
            raise ValueError("the value is not a finite number")
        return float(raw)
    if isinstance(raw, str):
        word = raw.strip().casefold()
        return float(word) if _NUMBER.fullmatch(word) else _BOOLEANS.get(word, word)
    if raw is None:
        raise ValueError("the value is null")
    raise ValueError(f"the value is a {type(raw).__name__}, not a single number or word")


def parse_time(given: object) -> datetime:
    """Read ISO 8601 with a zone, or seconds or milliseconds since 1970."""
    try:
        if isinstance(given, str) and (moment := datetime.fromisoformat(given)).tzinfo:
            return moment.astimezone(UTC)
        if isinstance(given, int | float) and not isinstance(given, bool):
            return datetime.fromtimestamp(given / (1000 if given > _MILLISECONDS_FROM else 1), UTC)
    except (ValueError, OverflowError, OSError):
        pass
    raise ValueError(
        f"{quote(given)} is not a time; send ISO 8601 with a zone, or epoch seconds or milliseconds"
    )


def quote(given: object) -> str:
    """Return someone else's text, made short and safe for one line of a log."""
    shown = repr(given[:_MAX_QUOTED] if isinstance(given, str | bytes) else given)
    return shown if len(shown) <= _MAX_QUOTED else f"{shown[: _MAX_QUOTED - 3]}..."
