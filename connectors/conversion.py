"""Converts between what a device holds and the number that a tag stands for."""

import math

from connectors.payloads import canonical, quote
from connectors.tags import TagSettings

_LARGEST_FLOAT32 = 3.4028234e38
# Rounding to a whole number may change an unscaled value by this share. It is a judgement, which
# lets 41.6 become 42, but not 0.6 become 1.
_ROUNDING_TOLERANCE = 0.05

# OPC UA and Sparkplug give their types the same names, but for the two bytes.
_INTEGERS = {f"Int{bits}": range(-(1 << bits - 1), 1 << bits - 1) for bits in (8, 16, 32, 64)}
_INTEGERS |= {f"UInt{bits}": range(1 << bits) for bits in (8, 16, 32, 64)}
_INTEGERS |= {"SByte": _INTEGERS["Int8"], "Byte": _INTEGERS["UInt8"]}


class Conversion:
    """This applies a tag's scale, offset and words. It raises ValueError rather than guess."""

    __slots__ = ("_offset", "_raw_by_value", "_scale", "_value_by_raw")

    def __init__(self, tag: TagSettings) -> None:
        self._scale, self._offset = tag.scale, tag.offset
        self._value_by_raw: dict[float | str, float] = {}
        self._raw_by_value: dict[float, float | str] = {}
        for word, value in (tag.words or {}).items():
            raw = canonical(word)
            self._value_by_raw[raw] = value
            self._raw_by_value.setdefault(value, word if isinstance(raw, str) else raw)

    def to_value(self, raw: object) -> float:
        """Return the number that a device's raw value stands for."""
        known = canonical(raw)
        if self._value_by_raw:
            if known not in self._value_by_raw:
                raise ValueError(f"{quote(raw)} is not among the tag's words")
            return self._value_by_raw[known]
        if isinstance(known, str):
            raise ValueError(f"{quote(raw)} is not a number; map it with the tag's words")
        return _finite(known * self._scale + self._offset)

    def to_raw(self, value: float) -> int | float | str:
        """Return the first word that stands for the value, or else the value unscaled."""
        if self._raw_by_value and value not in self._raw_by_value:
            raise ValueError(f"none of the tag's words stands for {value:g}")
        raw = self._raw_by_value.get(value)
        if isinstance(raw, str):
            return raw
        if raw is None:
            raw = _finite((value - self._offset) / self._scale)
            if not raw.is_integer():  # Drop the round-off of dividing by a scale such as 0.1.
                raw = float(f"{raw:.15g}")
        return int(raw) if raw.is_integer() and abs(raw) < 2**53 else raw

    def to_typed(self, value: float, type_name: str) -> bool | int | float | str:
        """Return the raw value in a device's own type, since no server converts it for us."""
        raw = self.to_raw(value)
        if type_name in ("String", "Text"):
            return str(raw)
        if isinstance(raw, str):
            raise ValueError(f"the word {quote(raw)} does not fit the device's type, {type_name}")
        if type_name == "Boolean" and raw in (0, 1):
            return bool(raw)
        if type_name == "Double" or (type_name == "Float" and abs(raw) <= _LARGEST_FLOAT32):
            return float(raw)
        if round(raw) not in _INTEGERS.get(type_name, ()):
            raise ValueError(f"{raw:g} does not fit the device's type, {type_name}")
        # A forgotten scale would otherwise turn a speed of 0.6 into full speed.
        if self._scale == 1 and abs(round(raw) - raw) > _ROUNDING_TOLERANCE * abs(raw):
            raise ValueError(f"{raw:g} would become {round(raw)} as {type_name}; give a scale")
        return round(raw)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise ValueError("the value is not a finite number")
    return number
