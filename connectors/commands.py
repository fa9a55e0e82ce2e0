"""Defines the JSON command that goes over MQTT, and the check that its receiver must make.

    {"value": 1, "id": "9f1c...", "expires": "2026-01-05T08:00:10.000+00:00"}

A stalled broker or radio can deliver a message late whatever its sender does, so only the receiver
can enforce the expiry. Both ends use the wall clock.
"""

import json
from datetime import UTC, datetime

from connectors.payloads import parse_payload, parse_time, quote

# These two limits are judgements. They are far above normal use, and bound a receiver's memory.
_MAX_ID_LENGTH = 128
_MAX_REMEMBERED = 10_000
_MAX_VALUE = 1e300  # JSON has whole numbers too large for a float, which ends at 1.8e308.


def encode_command(value: float | str, command_id: str, expires: datetime) -> bytes:
    expiry = expires.astimezone(UTC).isoformat(timespec="milliseconds")
    command = {"value": value, "id": command_id, "expires": expiry}
    return json.dumps(command, allow_nan=False).encode()


class CommandChecker:
    """This is a device's check that it obeys each command once, and never late.

    A device needs one for each of its command topics.
    """

    def __init__(self) -> None:
        self._obeyed: dict[str, datetime] = {}

    def accept(
        self, payload: bytes, *, retained: bool = False, now: datetime | None = None
    ) -> float | str:
        """Return the value to obey (a number, or a word), or raise a ValueError saying why not."""
        now = now or datetime.now(UTC)
        if retained:
            raise ValueError("the command was retained by the broker")
        match parse_payload(payload):
            case {"value": int() | float() | str() as value, "id": str(name), "expires": expiry}:
                expires = parse_time(expiry)
            case _:
                raise ValueError('a command needs "value", "id" (text) and "expires"')
        if not 0 < len(name) <= _MAX_ID_LENGTH:
            raise ValueError(f"a command's id has 1 to {_MAX_ID_LENGTH} characters")
        if not isinstance(value, str) and not abs(value) < _MAX_VALUE:
            raise ValueError(f"command {quote(name)} has no finite value")
        if expires <= now:
            raise ValueError(f"command {quote(name)} expired at {expires.isoformat()}")
        if name in self._obeyed:
            raise ValueError(f"command {quote(name)} was already obeyed")
        if len(self._obeyed) >= _MAX_REMEMBERED:
            # Only an expired id may be forgotten, since its replay is refused anyway.
            self._obeyed = {old: until for old, until in self._obeyed.items() if until > now}
        if len(self._obeyed) >= _MAX_REMEMBERED:
            raise ValueError(f"more than {_MAX_REMEMBERED} commands have yet to expire")
        self._obeyed[name] = expires
        return value if isinstance(value, str) else float(value)
