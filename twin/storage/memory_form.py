"""The stored form of the tick's memory: JSON documents, one for each part that changes by itself.

The tables below give each stored key and the attribute that it holds. A key never changes without
a new version and a migration, so an attribute may be renamed here alone. A key that is missing has
its default, and one that is unknown is an error.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from twin.errors import NewerDataError
from twin.tick.state.memory import Memory

VERSION = 2
CLOCK, ALARMS, REST, LINK = "clock", "alarms", "rest", "link "
# The time that a switch has waited is stored every this many seconds. It is a judgement, and the
# same as the interval at which the journal stores its clock.
WAITED_STEP = 5

_MEMORY = TypeAdapter(Memory)


class Nested(NamedTuple):
    """An attribute that holds an object, a list of them, or with `by_name` a mapping of them."""

    attribute: str
    form: "Form"
    by_name: bool = False


Form = Mapping[str, str | Nested]


def _form(plain: str, **others: str | Nested) -> Form:
    """Make a table of stored keys. Those in `plain` are also the names of their attributes."""
    return {key: key for key in plain.split()} | others


_STATE = _form("status setting")
_CHANGE = _form("link action value")
_GOAL = _form("cause timed", state=Nested("state", _STATE))
_COMMAND = _form(
    "id cause time stage attempts inherited",
    change=Nested("change", _CHANGE),
    goal=Nested("goal", _STATE),
)
_WAIT = _form(
    "since heads timed waited idle cause overdue held_link", change=Nested("change", _CHANGE)
)
_LINK = _form(
    "on changed_at unseen_since starts adjusted_at waiting_since held_by timers_read hand_backs "
    "taken_at unconfirmed addresses modelled",
    open_state=Nested("open_state", _STATE),
    command=Nested("command", _COMMAND),
    unfollowed=Nested("unfollowed", _CHANGE),
    refusal=Nested("refusal", _form("guard reason until", change=Nested("change", _CHANGE))),
    pause=Nested("pause", _form("since", change=Nested("change", _CHANGE))),
    disagreement=Nested("disagreement", _form("since message unasked")),
    decided=Nested("decided", _GOAL),
    unasked=Nested("unasked", _GOAL),
    mastership=Nested("mastership", _form("master why since")),
    wait=Nested("wait", _WAIT),
    hand_back=Nested(
        "hand_back", _form("since why operator ready_since", change=Nested("change", _CHANGE))
    ),
)
_ALARM = _form(
    "id kind subject message since raised priority state cause node link due count returned "
    "acknowledged_by shelved_by shelved_until"
)
PARTS = {
    CLOCK: _form("time wall_mark last_id"),
    ALARMS: _form("losses is_incomplete", alarms=Nested("alarms", _ALARM)),
    REST: _form(
        "heads sources_lost tags_lost",
        following=Nested("following", _form("changed reason refused")),
        levels=Nested("levels", _form("value time jump jumped_at doubted_since"), by_name=True),
        interruptions=Nested(
            "interruptions", _form("times is_sound last_fault is_flapping"), by_name=True
        ),
    ),
}


def to_documents(memory: Memory, parts: set[str]) -> dict[str, str]:
    """Return the JSON text of each of the named parts."""
    wanted: dict[str, Any] = {
        _attribute(entry): True for part in parts & PARTS.keys() for entry in PARTS[part].values()
    }
    wanted["links"] = {part.removeprefix(LINK) for part in parts if part.startswith(LINK)}
    plain = _MEMORY.dump_python(memory, mode="json", include=wanted)
    documents = {part: _stored(PARTS[part], plain) for part in parts & PARTS.keys()}
    documents |= {LINK + name: _stored(_LINK, link) for name, link in plain["links"].items()}
    if CLOCK in documents:
        documents[CLOCK]["version"] = VERSION
    return {part: json.dumps(each, separators=(",", ":")) for part, each in documents.items()}


def from_documents(texts: Mapping[str, str]) -> Memory:
    """Rebuild the memory. Raise ValueError if it is damaged, or NewerDataError if it is newer."""
    try:
        documents = {part: json.loads(text) for part, text in texts.items()}
        if (version := documents[CLOCK].pop("version")) > VERSION:
            raise NewerDataError(
                f"its memory has format {version}, and this release reads {VERSION}"
            )
        plain: dict[str, Any] = {"links": {}}
        for part in PARTS:
            plain |= _plain(PARTS[part], documents.pop(part))
        for part, document in documents.items():
            if not part.startswith(LINK):
                raise KeyError(part)
            plain["links"][part.removeprefix(LINK)] = _plain(_LINK, document)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"a part or a key is missing or unknown: {error}") from None
    return _MEMORY.validate_python(plain)


def urgent_values(memory: Memory) -> dict[str, object]:
    """Return, for each part, the values that must be on the disk as soon as they change.

    The rest is wording and readings, which change with every tick and are soon known again.
    """
    found: dict[str, object] = {
        CLOCK: memory.last_id,
        ALARMS: (
            [(each.id, each.state, each.priority, each.shelved_until) for each in memory.alarms],
            memory.losses,
            memory.is_incomplete,
        ),
        REST: (
            memory.following,
            [(each.times, each.is_flapping) for each in memory.interruptions.values()],
        ),
    }
    for name, link in memory.links.items():
        wait, hand_back = link.wait, link.hand_back
        found[LINK + name] = (
            (
                link.on,
                link.changed_at,
                link.unseen_since,
                link.starts,
                link.adjusted_at,
                link.pause,
            ),
            (link.command, link.unfollowed, link.decided, link.waiting_since, link.unasked),
            (link.held_by, link.unconfirmed, link.master, link.taken_at, link.modelled),
            hand_back and (hand_back.since, hand_back.operator),
            # The time waited is stored too, or a twin that keeps crashing would wait for ever.
            wait and (wait.since, wait.overdue or wait.waited // WAITED_STEP, wait.held_link),
            link.addresses,
            link.disagreement and link.disagreement.since,
        )
    return found


def _attribute(entry: str | Nested) -> str:
    return entry if isinstance(entry, str) else entry.attribute


def _stored(form: Form, plain: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the names of attributes into stored keys."""
    return {key: _within(entry, plain[_attribute(entry)], _stored) for key, entry in form.items()}


def _plain(form: Form, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Turn stored keys into the names of attributes."""
    return {_attribute(form[key]): _within(form[key], each, _plain) for key, each in stored.items()}


def _within(entry: str | Nested, value: Any, convert: Any) -> Any:
    """Apply `convert` to the objects that a nested attribute holds."""
    if isinstance(entry, str) or value is None:
        return value
    if entry.by_name:
        return {name: convert(entry.form, each) for name, each in value.items()}
    if isinstance(value, list):
        return [convert(entry.form, each) for each in value]
    return convert(entry.form, value)
