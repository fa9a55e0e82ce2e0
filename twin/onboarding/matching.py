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
from twin.onboarding.field_tags import FieldTag
from twin.onboarding.proposal import Proposal
from twin.site import Quantity, unit_size
from twin.site.quantities import find_element
from twin.text import listed

# The English words and the ISA letters for each quantity.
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
# A tag with one of these words is a command, an alarm or a statistic, and not the reading itself.
_NOT_A_READING = re.compile(
    r"cmd|command|start|stop|sp|setpoint|ref|hi|high|hh|lo|low|ll|min|max|alarm|alm|warning|will"
    r"|limit|hours?|hrs|time|runtime|total|totali[sz]er|count|starts|avg|average|reset|heartbeat"
)
# These words say nothing about which element or quantity is meant.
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
# A tag's unit alone can point to these quantities.
_UNIT_QUANTITIES = (Quantity.FLOW, Quantity.POWER, Quantity.LEVEL, Quantity.PRESSURE)
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")

# These limits are judgements. They lie beyond real names, and bound the time for a hostile list.
MAX_NAME_LENGTH = 300
MAX_ID_WORDS = 6
# A misspelt id is recognised if it has this many letters and is this similar, by difflib's ratio.
# These are judgements, by which "towr" is taken for Tower and a code of three letters is not.
MIN_SIMILAR_LENGTH, MIN_SIMILARITY = 4, 0.8
MAX_SIMILAR = 2  # A second candidate is enough to mark the match as unsure.
MAX_ISA_LENGTH = 2  # A word as short as "L" or "PT" is a letter code, and may mean something else.


class _Mention(NamedTuple):
    """An element that `words[first:last]` of a tag's name or description seem to name."""

    element: str
    first: int
    last: int
    doubt: str  # It is empty if the words are the element's id.


def propose(model: Model, tags: list[FieldTag]) -> list[Proposal]:
    """Propose at most one tag for each element and quantity. A command is never proposed."""
    matcher = _Matcher(model)
    candidates = defaultdict(list)
    for tag in tags:
        if proposal := matcher.match(tag):
            candidates[proposal.element, proposal.quantity].append(proposal)
    proposals = []
    for group in candidates.values():
        best, *others = sorted(group, key=lambda proposal: len(proposal.doubts))
        if equals := [p.tag.name for p in others if p.tag and len(p.doubts) == len(best.doubts)]:
            best = replace(best, doubts=(*best.doubts, f"{listed(equals)} would fit as well"))
        proposals.append(best)
    return proposals


def words_of(text: str) -> list[str]:
    """Split a name into words: `WTW.Pump01_runFB` gives wtw, pump, 1, run, fb."""
    letters = unicodedata.normalize("NFKD", text[:MAX_NAME_LENGTH])
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return [word.lstrip("0") or "0" for word in map(str.casefold, _WORD.findall(bare))]


def _key(words: list[str]) -> str:
    """Join words so that `WorksOut` and `WORKSOUT` are one name, but `P1-1` and `P11` are two."""
    return "".join(f"{word}." if word.isdigit() else word for word in words)


class _Matcher:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._ids = defaultdict(list)
        for name in dict.fromkeys([*model.nodes, *model.links]):
            self._ids[_key(words_of(name))].append(name)
        self._equipment = {}  # Tanks, pumps and valves are few enough to match by similarity too.
        self._similar: dict[str, list[str]] = {}
        self._numbered = defaultdict(list)  # This finds the pump "PU3" from the words "pump 3".
        for kind, names in (("tank", model.tanks), ("pump", model.pumps), ("valve", model.valves)):
            for name in names:
                words = words_of(name)
                self._equipment[_key(words)] = name
                if numbers := [word for word in words if word.isdigit()]:
                    self._numbered[_key([kind, *numbers])].append(name)

    def match(self, tag: FieldTag) -> Proposal | None:
        """Return the meaning with the fewest doubts, and of those the one with the longest id."""
        with suppress(ValueError):  # The list may say outright what a tag is.
            quantity = Quantity(tag.quantity.lower())
            if quantity.is_written:
                return None
            find_element(self._model, quantity, tag.element)
            return self._with_unit(Proposal(tag.element, quantity, tag))
        name, description = words_of(tag.name), words_of(tag.description)
        stated = words_of(f"{tag.element} {tag.quantity}")
        found = [
            (len(proposal.doubts), mention.first - mention.last, proposal)
            for words, more in ((name + stated, description), (description, name))
            for mention in self._mentions(words)
            for proposal in self._proposals(tag, mention, words=words, more=more)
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
                is_long_word = last - first == 1 and len(key) >= MIN_SIMILAR_LENGTH
                if is_long_word and key not in (*QUANTITY_WORDS, *_FILLERS):
                    names = self._like(key)
                for name in names:
                    yield _Mention(name, first, last, f"its name is only like {name}")

    def _like(self, word: str) -> list[str]:
        if word not in self._similar:  # A server repeats its few words thousands of times.
            self._similar[word] = get_close_matches(
                word, self._equipment, n=MAX_SIMILAR, cutoff=MIN_SIMILARITY
            )
        return [self._equipment[near] for near in self._similar[word]]

    def _proposals(
        self, tag: FieldTag, mention: _Mention, *, words: list[str], more: list[str]
    ) -> Iterator[Proposal]:
        """Yield what the tag may measure at an element that `words` mention.

        `words` are those of its name or of its description, and `more` are those of the other.
        """
        before, after = words[: mention.first], words[mention.last :]
        own = set(words[mention.first : mention.last])
        # Folders and sites come first in a name, and may be called anything: "High Street".
        relevant = [*before[-1:], *after, *(word for word in more if word not in own)]
        if any(map(_NOT_A_READING.fullmatch, relevant)):
            return
        quantities = _named_in(after) or _named_in(before) or _named_in(relevant)
        doubts = [mention.doubt] if mention.doubt else []
        if not quantities:
            quantities = [q for q in _UNIT_QUANTITIES if self._suits(q, None, tag.unit)]
            doubts.append("only its unit says what it measures")
        known = (*QUANTITY_WORDS, *_FILLERS, *_PUMP_SIDES)
        if unknown := [word for word in after if word not in known]:
            doubts.append(f"{' '.join(unknown)!r} in its name is not understood")
        if "run" in after and "fb" not in after and not _named_in(more):
            doubts.append("'run' may be the command, not the feedback")
        for quantity in quantities:
            element, own_doubts = mention.element, doubts
            if quantity is Quantity.PRESSURE and (pump := self._model.pumps.get(element)):
                side = next((_PUMP_SIDES[word] for word in relevant if word in _PUMP_SIDES), "end")
                element, own_doubts = getattr(pump, side), [*doubts, f"it is named for {pump.id}"]
            with suppress(ValueError):
                find_element(self._model, quantity, element)
                yield Proposal(element, quantity, tag, doubts=tuple(own_doubts))

    def _suits(self, quantity: Quantity, element: str | None, unit: str | None) -> bool:
        with suppress(ValueError):
            return bool(unit_size(self._model, quantity, element, unit))
        return False

    def _with_unit(self, proposal: Proposal) -> Proposal:
        """Return the proposal with its unit and scale, and with any doubts about them."""
        element, quantity, tag = proposal.element, proposal.quantity, proposal.tag or FieldTag("")
        unit, scale, doubts = model_unit(self._model, element, quantity), None, [*proposal.doubts]
        words = {*words_of(tag.name), tag.unit.casefold()}
        if tag.unit and self._suits(quantity, element, tag.unit):
            unit = tag.unit
        elif tag.unit == "%" and quantity is Quantity.LEVEL:
            scale = self._model.tanks[element].max_level / self._model.units.length / 100
            doubts.append("100% is taken to be the tank's maximum level")
        elif quantity is Quantity.SPEED and words & {"hz", "hertz", "frequency", "freq", "rpm"}:
            doubts.append("it needs a scale that makes full speed 1, such as 0.02 for 50 Hz")
        elif tag.unit and unit:
            doubts.append(f"its unit {tag.unit!r} is not known, so {unit} is assumed")
        if tag.type.lower() in ("string", "text"):
            doubts.append("it holds text, so it needs words, like { RUN = 1, STOP = 0 }")
        elif tag.type.lower().startswith("bool") and (unit or quantity is Quantity.SPEED):
            doubts.append("it holds only true or false")
        return replace(proposal, unit=unit, scale=scale, doubts=tuple(doubts))


def _named_in(words: list[str]) -> list[Quantity]:
    """Return the quantities that the words name.

    A whole word outranks a letter code, and anything outranks the vague "status".
    """
    known = [word for word in words if word in QUANTITY_WORDS]
    found = [
        QUANTITY_WORDS[word] for word in [w for w in known if len(w) > MAX_ISA_LENGTH] or known
    ]
    return list(dict.fromkeys([each for each in found if each is not Quantity.STATUS] or found))


def model_unit(model: Model, element: str, quantity: Quantity) -> str | None:
    """Return the model's own unit for a quantity, as a site file spells it."""
    units = model.units
    match model.valves[element].kind if quantity is Quantity.SETTING else quantity:
        case "level" | "head":
            return units.length_name
        case "pressure" | "PRV" | "PSV" | "PBV":
            return units.pressure_symbol
        case "flow" | "FCV":
            return units.flow_symbol.replace("³", "3")
        case "power":
            return "kW"
    return None
