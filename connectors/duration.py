"""Durations as people write them: "0.5s", "10m", "24h", "7d"."""

import re
from typing import Annotated

from pydantic import BeforeValidator

from connectors.errors import SettingsError

_SECONDS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86_400.0}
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


# Text in a file, seconds in the model.
Duration = Annotated[float, BeforeValidator(parse_duration)]
