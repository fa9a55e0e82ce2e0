"""Reads durations as people write them, such as "0.5s", "10m", "24h" and "7d"."""

import re
from typing import Annotated

from pydantic import BeforeValidator

from connectors.errors import SettingsError

HOUR = 3600
DAY = 24 * HOUR

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": HOUR, "d": DAY}
_DURATION = re.compile(r"([0-9]{1,12}(?:\.[0-9]+)?) ?(ms|s|m|h|d)")


def parse_duration(text: object) -> float:
    """Return seconds. A bare number is refused, since its unit would be a guess."""
    match = _DURATION.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise SettingsError(
            f"{text!r} is not a duration",
            remedy='write a number and a unit, such as "0.5s", "10m", "24h" or "7d"',
        )
    return float(match[1]) * _SECONDS[match[2]]


# A duration is text in a file, and seconds once it has been read.
Duration = Annotated[float, BeforeValidator(parse_duration)]
