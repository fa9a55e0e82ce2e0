"""Reads edits as an operator would say them, such as "stop Duty at 18:00 for 2h"."""

import re
from contextlib import suppress
from typing import Any

from connectors import SettingsError
from connectors.duration import parse_duration
from solver import Model, suggest
from twin.errors import ErrorKind, InputError
from twin.site import Quantity, unit_size
from twin.site.problems import as_input_error
from twin.what_if.edits import OFFTAKE_ACTIONS, EditAction

EXAMPLES = {
    EditAction.STOP: "stop Duty",
    EditAction.START: "start Standby",
    EditAction.SPEED: "speed Booster 80%",
    EditAction.CLOSE: "close P21",
    EditAction.OPEN: "open V2",
    EditAction.FIRE: "fire J7 30 L/s",
    EditAction.BURST: "burst J7 30 L/s",
    EditAction.DEMAND: "demand +20%",
}
# A phrase may have this many characters, and an error repeats this many of them. Both are
# judgements: the first bounds the time that the patterns below take, and the second fills a line.
MAX_LENGTH, MAX_QUOTED = 400, 80
_SYNONYMS = {"trip": "stop", "run": "start", "shut": "close", "leak": "burst", "scale": "demand"}
_UNITS = {"sec": "s", "second": "s", "min": "m", "minute": "m", "hr": "h", "hour": "h", "day": "d"}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_LENGTH = re.compile(rf"({_NUMBER}) ?([a-z]+) ?")
_TIMING = re.compile(
    r" (?:(?P<word>in|after|for) (?P<length>[0-9.][^ ]*(?: (?!in |after |for |at |from )[^ ]+)*)"
    r"|(?:at|from) (?P<clock>[0-9]+:[0-9]+)|now)$",
    re.IGNORECASE,
)
_FLOW = re.compile(rf"(?:^| )(?:of |at )?({_NUMBER}) ?([a-z][a-z0-9³/]*)(?= |$)", re.IGNORECASE)
_RATIO = re.compile(
    rf"(?:^| )(?P<word>to |by |at )?(?P<sign>[-+x]?)(?P<number>{_NUMBER}) ?(?P<percent>%?)"
    r"(?= in |$)"
)


def read_phrase(phrase: str) -> dict[str, Any]:
    """Return the edit that a phrase asks for, in the form that the HTTP API takes."""
    try:
        if len(phrase) > MAX_LENGTH:
            raise InputError(
                f"it is over {MAX_LENGTH} characters",
                remedy="give each edit in its own quotes",
                kind=ErrorKind.TOO_LARGE,
            )
        verb, _, rest = " ".join(phrase.split()).partition(" ")
        action = _action(verb.lower())
        rest, timing = _split_timing(f" {rest}")
        return {"action": action, **_element_and_value(action, rest.strip()), **timing}
    except InputError as error:
        raise error.within(repr(phrase[:MAX_QUOTED])) from None


def _action(verb: str) -> EditAction:
    with suppress(ValueError):
        return EditAction(_SYNONYMS.get(verb, verb))
    remedy = suggest(verb, list(EditAction), f"begin with one of {', '.join(EditAction)}")
    raise InputError(f"there is no edit {verb!r}", remedy=remedy)


def _split_timing(text: str) -> tuple[str, dict[str, Any]]:
    """Take the start and the duration off the end, in either order. Return the rest, and them."""
    timing: dict[str, Any] = {}
    while found := _TIMING.search(text):
        text, word = text[: found.start()], (found["word"] or "").lower()
        key = "duration" if word == "for" else "at" if found["clock"] else "after"
        if key in timing:
            raise InputError("a time is given twice", remedy="keep one", kind=ErrorKind.CONFLICT)
        timing[key] = found["clock"] or _seconds(found["length"] or "0s")
    return text, timing


def _seconds(text: str) -> float:
    """Read a duration as the site file writes it, or one such as "1h30m" or "2 hours"."""
    if _LENGTH.sub("", text.lower()):
        remedy = "write it like 30m, 2h or 1h30m"
        raise InputError(f"{text!r} is not a length of time", remedy=remedy)
    try:
        return sum(
            parse_duration(f"{float(number):f}{_UNITS.get(unit.removesuffix('s'), unit)}")
            for number, unit in _LENGTH.findall(text.lower())
        )
    except SettingsError as error:
        raise InputError(error.problem, remedy=error.remedy) from None


def _element_and_value(action: EditAction, text: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if action in OFFTAKE_ACTIONS:
        text, keys["value"] = _split_flow(action, text.removeprefix("flow "))
    elif action in (EditAction.SPEED, EditAction.DEMAND):
        if (found := _RATIO.search(text)) is None:
            raise _unreadable(action)
        text, keys["value"] = _without(text, found), _ratio(action, **found.groupdict(""))
    name = re.sub(r"^(?:(?:at|in|of|demand|pump|pipe|valve|zone|node) )+", "", text.strip())
    if action is EditAction.DEMAND and name in ("", "all", "demand"):
        return keys
    if not name:
        raise _unreadable(action)
    return keys | {"element": name}


def _split_flow(action: EditAction, text: str) -> tuple[str, float]:
    """Take the flow out of the text. Return the rest, and the flow in m³/s."""
    failure = _unreadable(action)
    # An id such as "7B" looks like a flow too, so each match is tried in turn.
    for found in _FLOW.finditer(text):
        number, unit = found.groups()
        try:
            size = unit_size(Model({}, {}), Quantity.FLOW, element=None, unit=unit)
        except ValueError as error:
            if unit != "at":
                failure = as_input_error(error)
        else:
            return _without(text, found), float(number) * size
    raise failure


def _without(text: str, found: re.Match[str]) -> str:
    return text[: found.start()] + text[found.end() :]


def _ratio(action: EditAction, word: str, sign: str, number: str, percent: str) -> float:
    """Return the speed or the factor that is written like "80%", "+20%", "x2" or "1.2"."""
    value = float(number) / (100 if percent else 1)
    is_relative = sign in ("+", "-")
    if action is EditAction.SPEED and (is_relative or word == "by "):
        raise InputError("a speed is not a change of speed", remedy="give the new one, like 80%")
    if is_relative and percent:
        return 1 + (value if sign == "+" else -value)
    if is_relative or (percent and word == "by "):
        remedy = "write it like +20%, -20% or 1.2"
        raise InputError("the change could be read two ways", remedy=remedy)
    return value


def _unreadable(action: EditAction) -> InputError:
    remedy = f'write it like "{EXAMPLES[action]} at 18:00 for 2h"'
    return InputError("it cannot be read", remedy=remedy)
