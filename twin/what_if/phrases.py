"""Edits as an operator would say them: "stop Duty at 18:00 for 2h"."""

import re
from contextlib import suppress
from typing import Any

from connectors.duration import parse_duration
from solver import Model, suggest
from twin.errors import InputError
from twin.site import Quantity, unit_size
from twin.what_if.edits import DRAWS, Action

EXAMPLES = {
    Action.STOP: "stop Duty",
    Action.START: "start Standby",
    Action.SPEED: "speed Booster 80%",
    Action.CLOSE: "close P21",
    Action.OPEN: "open V2",
    Action.FIRE: "fire J7 30 L/s",
    Action.BURST: "burst J7 30 L/s",
    Action.DEMAND: "demand +20%",
}
LONGEST = 400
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
    """The edit as the API takes it."""
    try:
        if len(phrase) > LONGEST:
            raise ValueError(f"it is over {LONGEST} characters; give each edit in its own quotes")
        verb, _, rest = " ".join(phrase.split()).partition(" ")
        action = _action(verb.lower())
        rest, timing = _timing(f" {rest}")
        return {"action": action, **_subject(action, rest.strip()), **timing}
    except ValueError as error:
        raise InputError(f"{phrase[:80]!r}: {error}") from None


def _action(verb: str) -> Action:
    with suppress(ValueError):
        return Action(_SYNONYMS.get(verb, verb))
    remedy = suggest(verb, list(Action), f"begin with one of {', '.join(Action)}")
    raise ValueError(f"there is no edit {verb!r}; {remedy}")


def _timing(text: str) -> tuple[str, dict[str, Any]]:
    """Takes when and how long off the end, in either order."""
    timing: dict[str, Any] = {}
    while found := _TIMING.search(text):
        text, word = text[: found.start()], (found["word"] or "").lower()
        key = "duration" if word == "for" else "at" if found["clock"] else "after"
        if key in timing:
            raise ValueError("a time is given twice; keep one")
        timing[key] = found["clock"] or _seconds(found["length"] or "0s")
    return text, timing


def _seconds(text: str) -> float:
    """The site file's durations, and also "1h30m" and "2 hours"."""
    if _LENGTH.sub("", text.lower()):
        raise ValueError(f"{text!r} is not a length of time; write it like 30m, 2h or 1h30m")
    return sum(
        parse_duration(f"{float(number):f}{_UNITS.get(unit.removesuffix('s'), unit)}")
        for number, unit in _LENGTH.findall(text.lower())
    )


def _subject(action: Action, text: str) -> dict[str, Any]:
    wrong = ValueError(f'it cannot be read; write it like "{EXAMPLES[action]} at 18:00 for 2h"')
    subject: dict[str, Any] = {}
    if action in DRAWS:
        text, subject["value"] = _flow(text.removeprefix("flow "), wrong)
    elif action in (Action.SPEED, Action.DEMAND):
        if (found := _RATIO.search(text)) is None:
            raise wrong
        text, subject["value"] = _without(text, found), _ratio(action, **found.groupdict(""))
    name = re.sub(r"^(?:(?:at|in|of|demand|pump|pipe|valve|zone|node) )+", "", text.strip())
    if action is Action.DEMAND and name in ("", "all", "demand"):
        return subject
    if not name:
        raise wrong
    return subject | {"element": name}


def _flow(text: str, wrong: ValueError) -> tuple[str, float]:
    """An id may look like a flow, so each candidate is tried."""
    for found in _FLOW.finditer(text):
        try:
            size = unit_size(Model({}, {}), Quantity.FLOW, None, found[2])
        except ValueError as error:
            wrong = wrong if found[2] == "at" else error
        else:
            return _without(text, found), float(found[1]) * size
    raise wrong


def _without(text: str, found: re.Match[str]) -> str:
    return text[: found.start()] + text[found.end() :]


def _ratio(action: Action, word: str, sign: str, number: str, percent: str) -> float:
    value = float(number) / (100 if percent else 1)
    is_relative = sign in ("+", "-")
    if action is Action.SPEED and (is_relative or word == "by "):
        raise ValueError("a speed is not a change of speed; give the new one, like 80%")
    if is_relative and percent:
        return 1 + (value if sign == "+" else -value)
    if is_relative or (percent and word == "by "):
        raise ValueError("the change could be read two ways; write it like +20%, -20% or 1.2")
    return value
