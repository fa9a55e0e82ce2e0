"""Runs one pump or valve as its PLC does, with its selector, start delay and interlocks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

from solver import Link, LinkState, Model, Pump, Status, Valve, Variable

CLOSED = LinkState(Status.CLOSED)
TOP_SPEED = 2.0  # By judgement, a command for over twice a pump's rated speed is a mistake.
# A float switch trips and resets at these shares of a tank's range from its top or its bottom. They
# are judgements: it acts just before the end, and has enough hysteresis not to chatter.
_FLOAT_TRIPS = 0.005
_FLOAT_RESETS = 0.02


class Selector(StrEnum):
    HAND = "hand"
    OFF = "off"
    AUTO = "auto"


@dataclass(slots=True)
class FloatSwitch:
    """A float switch is hard-wired, so it acts on the true level whatever a transmitter says."""

    name: str
    tank: str
    trips_at: float
    resets_at: float
    tripped: bool = False

    def update(self, levels: Mapping[str, float]) -> None:
        mark = self.resets_at if self.tripped else self.trips_at
        is_high = self.trips_at > self.resets_at
        self.tripped = levels[self.tank] >= mark if is_high else levels[self.tank] <= mark


class Drive:
    """A drive holds the state that is wanted of a link, and the state that the link is in."""

    def __init__(self, model: Model, link: Link, start_delay: float) -> None:
        self.link = link
        self.is_pump = isinstance(link, Pump)
        self.selector = Selector.AUTO
        self.tripped = self.seized = self.powerless = False
        self.supervised = False  # If it is supervised, commands run it in place of local logic.
        self.starts_at: float | None = None
        self._start_delay = start_delay if self.is_pump else 0.0
        self._floats = list(_float_switches(model, link)) if self.is_pump else []
        self._opens_wide = LinkState(Status.OPEN) in states_asked_of(model, link.id)
        self.value = _first_value(link)  # It runs at this speed or setting when it is on.
        self.wanted = link.status is not Status.CLOSED and not (self.is_pump and _is_idle(link))
        self.state = self._when_on() if self.wanted else CLOSED
        self.wanted_by = "model"
        if not self.wanted:
            self.switch(on=False, by="model")

    @property
    def is_on(self) -> bool:
        return self.state.status is not Status.CLOSED

    @property
    def obeys_commands(self) -> bool:
        return self.supervised and self.selector is Selector.AUTO and not self.powerless

    @property
    def position(self) -> float:
        """This is 0 when it is off. When it is on, this is a pump's speed, or else 1."""
        return float(self.is_on and ((self.state.setting or 1) if self.is_pump else 1))

    def switch(self, on: bool, by: str) -> None:
        self.wanted, self.wanted_by = on, by
        if not on and self._opens_wide and not self.is_pump:
            self.value = None  # As in the model, OPEN with no new setting is wide open.

    def adjust(self, value: float | None, by: str) -> None:
        self.value, self.wanted_by = value, by

    def follow(self, state: LinkState, by: str) -> None:
        """Take up a state that one of the model's controls asks for."""
        on = state.status is not Status.CLOSED and not (self.is_pump and state.setting == 0)
        if on:
            self.adjust((state.setting or 1.0) if self.is_pump else state.setting, by)
        self.switch(on, by)

    def interlock(self) -> str | None:
        """Return the name of whatever keeps it from running, whoever asks, or None."""
        if self.tripped:
            return "motor trip"
        if self.powerless and self.is_pump:
            return "PLC restart"
        return next((each.name for each in self._floats if each.tripped), None)

    def scan(self, time: float, levels: Mapping[str, float]) -> bool:
        """Move towards the wanted state, and return whether the state has changed."""
        for each in self._floats:
            each.update(levels)
        if self.selector is not Selector.AUTO:
            self.switch(self.selector is Selector.HAND, "selector")
        if reason := self.interlock():
            self.switch(on=False, by=reason)  # It must not start by itself afterwards.
        if self.wanted and not self.is_on:
            if self.starts_at is None:
                self.starts_at = time + self._start_delay
            if time < self.starts_at:
                return False
            self.wanted = not self.seized
        self.starts_at = None
        before, self.state = self.state, self._when_on() if self.wanted else CLOSED
        return self.state != before

    def _when_on(self) -> LinkState:
        is_regulating = isinstance(self.link, Valve) and self.value is not None
        return LinkState(Status.ACTIVE if is_regulating else Status.OPEN, self.value)


def states_asked_of(model: Model, link: str) -> list[LinkState]:
    """Return every state that a control or rule may ask of a link."""
    actions = [each for rule in model.rules for each in rule.then_actions + rule.else_actions]
    states = [control.state for control in model.controls if control.link == link]
    return states + [action.state for action in actions if action.link == link]


def _is_idle(link: Link) -> bool:
    return isinstance(link, Pump) and link.speed == 0


def _first_value(link: Link) -> float | None:
    if isinstance(link, Pump):
        return link.speed or 1.0
    if isinstance(link, Valve) and link.status is not Status.OPEN and link.kind != "GPV":
        return link.setting
    return None


def _float_switches(model: Model, pump: Link) -> Iterator[FloatSwitch]:
    """Yield a float switch for each tank that stops the pump, and for a tank at its suction."""
    floats, unwanted = {}, set()
    for name, is_high, mark in [(pump.start, False, math.inf), *_stop_levels(model, pump.id)]:
        if (tank := model.tanks.get(name)) and tank.max_level > tank.min_level:
            span = tank.max_level - tank.min_level
            end, inwards = (tank.max_level, -span) if is_high else (tank.min_level, span)
            label = f"{'high' if is_high else 'low'} float in {name}"
            trips_at = end + _FLOAT_TRIPS * inwards
            floats[label] = FloatSwitch(
                name=label, tank=name, trips_at=trips_at, resets_at=end + _FLOAT_RESETS * inwards
            )
            if (mark >= trips_at) == is_high:  # The model means to use the tank to its very end.
                unwanted.add(label)
    return (each for label, each in floats.items() if label not in unwanted)


def _stop_levels(model: Model, pump: str) -> Iterator[tuple[str, bool, float]]:
    """Yield each node that stops the pump, whether it does so by rising, and at what level."""
    for control in model.controls:
        if control.link == pump and control.node and control.state.status is Status.CLOSED:
            yield control.node, control.trigger == "above", control.value
    for rule in model.rules:
        if any(a.link == pump and a.state.status is Status.CLOSED for a in rule.then_actions):
            for premise in (premise for group in rule.premises for premise in group):
                if premise.node and premise.variable is Variable.LEVEL:
                    yield premise.node, premise.relation.startswith(">"), float(premise.value)
