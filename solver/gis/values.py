"""Reads the value of one field. A value that cannot be read raises BadValueError."""

import re
from typing import Any
from unicodedata import normalize

from solver.errors import BadValueError
from solver.gis.report import MAX_QUOTED
from solver.gis.vocabulary import CHOICES, TEXTS, plain
from solver.inp.text import LARGEST_NUMBER, SMALLEST_NUMBER, as_number

_EMPTY = ("", "null", "<null>")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def is_empty(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _EMPTY)


def as_text(value: object) -> str:
    """Return a field's value as text.

    A whole number has no ".0", since one layer may hold an id as a number and another as text.
    """
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, list):
        return ";".join(" ".join(map(str, v)) if isinstance(v, list) else str(v) for v in value)
    text = str(value).replace("\N{NO-BREAK SPACE}", " ").strip()
    # macOS stores an accent apart from its letter, and ids must match across layers.
    return text if text.isascii() else normalize("NFC", text.encode(errors="replace").decode())


def read_value(name: str, value: object, scale: float) -> Any:
    """Read a value as the text, choice, curve or number that the property `name` takes."""
    if name in TEXTS:
        return as_text(value)
    if name in CHOICES:
        return _choice(name, as_text(value))
    if name.endswith("_curve"):
        return _curve(as_text(value))
    return _number(value) * scale


def _number(value: object) -> float:
    text = value.strip() if isinstance(value, str) else repr(value)
    if "," in text and _THOUSANDS_OR_DECIMALS.fullmatch(text):
        raise BadValueError(
            f"{text!r} may have a decimal comma or a thousands mark", remedy="use no comma"
        )
    number = as_number(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    if number is None or abs(number) > LARGEST_NUMBER:
        raise BadValueError(
            f"{text[:MAX_QUOTED]!r} is not a finite number", remedy="correct it, or leave it empty"
        )
    return number if abs(number) > SMALLEST_NUMBER else 0.0


def _choice(name: str, text: str) -> str:
    choices, word = CHOICES[name], plain(text)
    if choice := choices.get(word) or choices.get(word.removesuffix("valve")):
        return choice
    known = ", ".join(dict.fromkeys(choices.values()))
    raise BadValueError(
        f"{text[:MAX_QUOTED]!r} is not one of {known}", remedy="list it under `values` in a mapping"
    )


def _curve(text: str) -> tuple[tuple[float, float], ...]:
    points = [point.split() for point in re.split(r"[;\r\n]", text) if point.strip()]
    if not points or any(len(point) != 2 for point in points):
        raise BadValueError(
            f"{text[:MAX_QUOTED]!r} is not a curve", remedy="write its points like 0 70;30 55;55 25"
        )
    return tuple((_number(x), _number(y)) for x, y in points)
