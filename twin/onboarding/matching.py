"""Proposes what each of a utility's tags stands for, by the words in its name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

from solver import Model
from twin.onboarding.proposal import Offer, Proposal
from twin.site import Quantity, unit_size
from twin.site.quantities import find_element
from twin.text import listed

_QUANTITY_NAMES = {
    Quantity.LEVEL: "level lvl lev depth lt lit li l",
    Quantity.PRESSURE: "pressure press pres pt pit pi p",
    Quantity.HEAD: "head hgl",
    Quantity.FLOW: "flow flowrate ft fit fi f q",
    Quantity.STATUS: "status running run state stat sts on open opened s",
    Quantity.SPEED: "speed spd hz hertz frequency freq rpm",
    Quantity.SETTING: "setting",
    Quantity.POWER: "power kw",
    Quantity.REMOTE: "remote auto",
    Quantity.FAULT: "fault trip tripped fail failed failure",
}
QUANTITY_WORDS = {word: q for q, words in _QUANTITY_NAMES.items() for word in words.split()}
# A tag with one of these words is about the measurement, or is an order, and is not the value.
_NOT_A_READING = re.compile(
    r"cmd|command|start|stop|sp|setpoint|ref|hi|high|hh|lo|low|ll|min|max|alarm|alm|warning|will"
    r"|limit|hours?|hrs|time|runtime|total|totali[sz]er|count|starts|avg|average|reset|heartbeat"
)
_FILLERS = (
    "value",
    "pv",
    "fb",
    "feedback",
    "actual",
    "tank",
    "pump",
    "valve",
    "water",
    "is",
    "rate",
)
_PUMP_SIDES = dict.fromkeys(("suction", "inlet", "in"), "start")
_PUMP_SIDES |= dict.fromkeys(("discharge", "delivery", "outlet", "out"), "end")
_UNIT_QUANTITIES = (Quantity.FLOW, Quantity.POWER, Quantity.LEVEL, Quantity.PRESSURE)
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
LONGEST_NAME = 300
MAX_ID_WORDS = 6


class _Mention(NamedTuple):
    element: str
    first: int  # The words that name it.
    last: int
    doubt: str


def propose(model: Model, offers: list[Offer]) -> list[Proposal]:
    """At most one for each element and quantity, and only for what is read, never written."""
    matcher = _Matcher(model)
    rivals = defaultdict(list)
    for offer in offers:
        if proposal := matcher.match(offer):
            rivals[proposal.element, proposal.quantity].append(proposal)
    proposals = []
    for group in rivals.values():
        best, *others = sorted(group, key=lambda proposal: len(proposal.doubts))
        if equals := [
            p.offer.name for p in others if p.offer and len(p.doubts) == len(best.doubts)
        ]:
            best = replace(best, doubts=(*best.doubts, f"{listed(equals)} would fit as well"))
        proposals.append(best)
    return proposals


def words_of(text: str) -> list[str]:
    """`WTW.Pump01_runFB` gives wtw, pump, 1, run, fb."""
    letters = unicodedata.normalize("NFKD", text[:LONGEST_NAME])
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return [word.lstrip("0") or "0" for word in map(str.casefold, _WORD.findall(bare))]


def _key(words: list[str]) -> str:
    """`WorksOut` and `WORKSOUT` are one name, but `P1-1` and `P11` are two."""
    return "".join(f"{word}." if word.isdigit() else word for word in words)


class _Matcher:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._ids = defaultdict(list)
        for name in dict.fromkeys([*model.nodes, *model.links]):
            self._ids[_key(words_of(name))].append(name)
        self._plant = {}  # Tanks, pumps and valves are few enough to be known by likeness too.
        self._likenesses: dict[str, list[str]] = {}
        self._numbered = defaultdict(list)
        for kind, names in (("tank", model.tanks), ("pump", model.pumps), ("valve", model.valves)):
            for name in names:
                words = words_of(name)
                self._plant[_key(words)] = name
                if numbers := [word for word in words if word.isdigit()]:
                    self._numbered[_key([kind, *numbers])].append(name)

    def match(self, offer: Offer) -> Proposal | None:
        with suppress(ValueError):  # The list may say outright what a tag is.
            quantity = Quantity(offer.quantity.lower())
            if quantity.is_written:
                return None
            find_element(self._model, quantity, offer.element)
            return self._with_unit(Proposal(offer.element, quantity, offer))
        name, description = words_of(offer.name), words_of(offer.description)
        stated = words_of(f"{offer.element} {offer.quantity}")
        found = [
            (len(proposal.doubts), mention.first - mention.last, proposal)
            for words, more in ((name + stated, description), (description, name))
            for mention in self._mentions(words)
            for proposal in self._readings(offer, mention, words, more)
        ]
        if not found:
            return None
        rank, best = min(((each[:2], each[2]) for each in found), key=lambda pair: pair[0])
        equals = {f"the {p.quantity} of {p.element}" for *r, p in found if tuple(r) == rank}
        if others := sorted(equals - {f"the {best.quantity} of {best.element}"}):
            best = replace(best, doubts=(*best.doubts, f"it could be {listed(others)}"))
        return self._with_unit(best)

    def _mentions(self, words: list[str]) -> Iterator[_Mention]:
        spans = [
            (first, last, _key(words[first:last]))
            for first in range(len(words))
            for last in range(first + 1, min(first + MAX_ID_WORDS, len(words)) + 1)
        ]
        exact = [(first, last) for first, last, key in spans if key in self._ids]
        for first, last, key in spans:
            # "Duty 2" is not Duty, and the "1" of "T1" is not the node 1.
            is_part = any(a <= first and last <= b and b - a > last - first for a, b in exact)
            if is_part or (words[last:] and words[last].isdigit()):
                continue
            is_bare = words[first].isdigit() and words[first - 1] not in _FILLERS
            for name in self._ids.get(key, ()):
                yield _Mention(name, first, last, "only a number matches" if is_bare else "")
            if key not in self._ids:
                names = self._numbered.get(key, [])
                if last - first == 1 and len(key) > 3 and key not in (*QUANTITY_WORDS, *_FILLERS):
                    names = self._like(key)
                for name in names:
                    yield _Mention(name, first, last, f"its name is only like {name}")

    def _like(self, word: str) -> list[str]:
        if word not in self._likenesses:  # A server repeats its few words thousands of times.
            self._likenesses[word] = get_close_matches(word, self._plant, 2, 0.8)
        return [self._plant[near] for near in self._likenesses[word]]

    def _readings(
        self, offer: Offer, mention: _Mention, words: list[str], more: list[str]
    ) -> Iterator[Proposal]:
        before, after = words[: mention.first], words[mention.last :]
        own = set(words[mention.first : mention.last])
        # Folders and sites come first in a name, and may be called anything: "High Street".
        telling = [*before[-1:], *after, *(word for word in more if word not in own)]
        if any(map(_NOT_A_READING.fullmatch, telling)):
            return
        quantities = _named_in(after) or _named_in(before) or _named_in(telling)
        doubts = [mention.doubt] if mention.doubt else []
        if not quantities:
            quantities = [q for q in _UNIT_QUANTITIES if self._suits(q, None, offer.unit)]
            doubts.append("only its unit says what it measures")
        known = (*QUANTITY_WORDS, *_FILLERS, *_PUMP_SIDES)
        if strange := [word for word in after if word not in known]:
            doubts.append(f"{' '.join(strange)!r} in its name is not understood")
        if "run" in after and "fb" not in after and not _named_in(more):
            doubts.append("'run' may be the command, not the feedback")
        for quantity in quantities:
            element, own_doubts = mention.element, doubts
            if quantity is Quantity.PRESSURE and (pump := self._model.pumps.get(element)):
                side = next((_PUMP_SIDES[word] for word in telling if word in _PUMP_SIDES), "end")
                element, own_doubts = getattr(pump, side), [*doubts, f"it is named for {pump.id}"]
            with suppress(ValueError):
                find_element(self._model, quantity, element)
                yield Proposal(element, quantity, offer, doubts=tuple(own_doubts))

    def _suits(self, quantity: Quantity, element: str | None, unit: str | None) -> bool:
        with suppress(ValueError):
            return bool(unit_size(self._model, quantity, element, unit))
        return False

    def _with_unit(self, proposal: Proposal) -> Proposal:
        element, quantity, offer = proposal.element, proposal.quantity, proposal.offer or Offer("")
        unit, scale, doubts = usual_unit(self._model, element, quantity), None, [*proposal.doubts]
        words = {*words_of(offer.name), offer.unit.casefold()}
        if offer.unit and self._suits(quantity, element, offer.unit):
            unit = offer.unit
        elif offer.unit == "%" and quantity is Quantity.LEVEL:
            scale = self._model.tanks[element].max_level / self._model.units.length / 100
            doubts.append("100% is taken to be the tank's maximum level")
        elif quantity is Quantity.SPEED and words & {"hz", "hertz", "frequency", "freq", "rpm"}:
            doubts.append("it needs a scale that makes full speed 1, such as 0.02 for 50 Hz")
        elif offer.unit and unit:
            doubts.append(f"its unit {offer.unit!r} is not known, so {unit} is put")
        if offer.type.lower() in ("string", "text"):
            doubts.append("it holds text, so it needs words, like { RUN = 1, STOP = 0 }")
        elif offer.type.lower().startswith("bool") and (unit or quantity is Quantity.SPEED):
            doubts.append("it holds only true or false")
        return replace(proposal, unit=unit, scale=scale, doubts=tuple(doubts))


def _named_in(words: list[str]) -> list[Quantity]:
    """A whole word outranks a letter, and anything outranks the vague "status"."""
    known = [word for word in words if word in QUANTITY_WORDS]
    found = [QUANTITY_WORDS[word] for word in [w for w in known if len(w) > 2] or known]
    return list(dict.fromkeys([each for each in found if each is not Quantity.STATUS] or found))


def usual_unit(model: Model, element: str, quantity: Quantity) -> str | None:
    """The model's own, as a site file spells it."""
    units = model.units
    match model.valves[element].kind if quantity is Quantity.SETTING else quantity:
        case "level" | "head":
            return units.length_name
        case "pressure" | "PRV" | "PSV" | "PBV":
            return units.pressure_symbol
        case "flow" | "FCV":
            return {"LPS": "L/s", "CMH": "m3/h"}.get(units.flow_name, units.flow_name.lower())
        case "power":
            return "kW"
    return None
