"""Holds edits against the model, and places them in time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from solver import HOUR, LinkState, Model, Status, suggest
from twin.errors import InputError
from twin.what_if.edits import DRAWS, Action, Edit


@dataclass(frozen=True, slots=True)
class Change:
    """An edit that can be made. Times are whole seconds from the start of the run."""

    number: int  # From 1.
    action: Action
    element: str  # Empty for the demand of all zones.
    value: float
    start: int
    end: int  # Past the horizon if it lasts to the end.
    link_state: LinkState | None

    def is_on(self, time: int) -> bool:
        return self.start <= time < self.end


def place_edits(
    edits: Sequence[Edit], model: Model, zones: Collection[str], now: datetime, horizon: int
) -> list[Change]:
    changes: list[Change] = []
    for number, edit in enumerate(edits, 1):
        try:
            _check_element(edit, model, zones)
            change = _place(number, edit, model, now, horizon)
            _check_alone(change, changes)
        except ValueError as error:
            raise InputError(f"edit {number}: {error}") from None
        changes.append(change)
    return changes


def _check_element(edit: Edit, model: Model, zones: Collection[str]) -> None:
    name = edit.element
    if edit.action is Action.DEMAND:
        if name is not None and name not in zones:
            remedy = f"use one of {', '.join(zones)}, or" if zones else "only a site has zones, so"
            remedy = suggest(name, zones, f"{remedy} name none to scale all demand")
            raise ValueError(f"there is no zone {name!r}; {remedy}")
        return
    known: Collection[str]
    if edit.action in DRAWS:
        kind, known = "junction", model.junctions
    elif edit.action in (Action.CLOSE, Action.OPEN):
        kind, known = "pipe or valve", model.links
        if name in model.pumps:
            raise ValueError(f"{name!r} is a pump; use stop or start")
    else:
        kind, known = "pump", model.pumps
        if name in model.links and name not in known:
            raise ValueError(f"{name!r} is not a pump; use close or open")
    if name is None:
        raise ValueError(f"the element is missing; name a {kind}")
    if name not in known:
        remedy = suggest(name, known, "use an id from the model")
        raise ValueError(f"the model has no {kind} {name!r}; {remedy}")


def _place(number: int, edit: Edit, model: Model, now: datetime, horizon: int) -> Change:
    start = round(_until(edit.at, now) if edit.at else edit.after or 0)
    if start >= horizon:
        raise ValueError(
            f"it begins after the forecast's {horizon / HOUR:g} h have ended; begin it sooner"
        )
    end = start + round(edit.duration or horizon)
    state = None
    match edit.action:
        case Action.STOP | Action.CLOSE:
            state = LinkState(Status.CLOSED)
        case Action.OPEN:
            state = LinkState(Status.OPEN)
        case Action.START | Action.SPEED:
            usual = model.pumps[edit.element or ""].speed or 1.0
            state = LinkState(Status.OPEN, edit.value or usual)
    end = end if end < horizon else horizon + 1
    return Change(number, edit.action, edit.element or "", edit.value or 0.0, start, end, state)


def _until(time_of_day: str, now: datetime) -> float:
    """Real seconds until the clock next reads so. The present minute counts as now."""
    hour, minute = map(int, time_of_day.split(":"))
    then = now.replace(hour=hour, minute=minute, second=0, microsecond=0)
    if (hour, minute) < (now.hour, now.minute):
        then += timedelta(days=1)
    return max(then.timestamp() - now.timestamp(), 0.0)


def _check_alone(change: Change, earlier: Sequence[Change]) -> None:
    """Draws add up and factors multiply, but a link can be in only one state."""
    for other in earlier:
        is_same_link = change.link_state and other.link_state and change.element == other.element
        if is_same_link and change.start < other.end and other.start < change.end:
            raise ValueError(
                f"edit {other.number} has {change.element!r} at the same time; "
                "let one end before the other begins"
            )
