"""How a site's tags attach to its model, worked out once so that a tick only looks things up."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from solver import Control, Link, Premise, Pump, Rule, Variable
from twin.site import Quantity, Site, Tag, unit_size
from twin.topology import Region, find_regions

_HEIGHTS = (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD)
_POSITIONS = (Quantity.STATUS, Quantity.SPEED, Quantity.SETTING)
_LINK_COMMANDS = [quantity for quantity in Quantity if quantity.is_command]


@dataclass(frozen=True, slots=True)
class Wired:
    """A link that is measured, commanded or controlled. Its value is a speed or a setting."""

    link: Link
    status: str | None
    value: str | None
    remote: str | None
    fault: str | None
    switch_command: str | None
    value_command: str | None
    causes: tuple[Control | Rule, ...]  # The controls and rules that act on it.
    inputs: tuple[str, ...]  # The tags that must be good for anything to be decided about it.
    lacks: tuple[str, ...]  # What would have to be measured as well, and has no tag.

    @property
    def commands(self) -> list[str]:
        return [tag for tag in (self.switch_command, self.value_command) if tag]

    @property
    def shows_switching(self) -> bool:
        return bool(self.status or (self.value and isinstance(self.link, Pump)))


class Wiring:
    def __init__(self, site: Site) -> None:
        self.site = site
        model = self._model = site.model
        self._tags = {(tag.element, tag.quantity): name for name, tag in site.tags.items()}
        self._regions = find_regions(model, across_pumps=True)
        self.zones = find_regions(model, across_pumps=False)
        self.sizes = {
            name: unit_size(model, tag.quantity, tag.element, tag.unit)
            for name, tag in site.tags.items()
        }
        # Each tag that gives a node's head: the node, and what to add to the reading.
        self.heads = {
            name: (node, 0.0 if quantity is Quantity.HEAD else model.nodes[node].elevation)
            for (node, quantity), name in self._tags.items()
            if node and quantity in _HEIGHTS
        }
        self.flows = {
            name: link
            for (link, quantity), name in self._tags.items()
            if link and quantity is Quantity.FLOW
        }
        causes = self._causes()
        wired = {*causes, *(pump for station in site.stations.values() for pump in station.pumps)}
        wired |= {pump.id for pump in model.pumps.values() if pump.pattern}
        of_links = (*_POSITIONS, *_LINK_COMMANDS, Quantity.FAULT)
        wired |= {link for link, quantity in self._tags if link and quantity in of_links}
        self.links = {
            name: self._wire(link, causes[name])
            for name, link in model.links.items()
            if name in wired
        }
        self.heartbeats = {
            name: self._covered_by(tag)
            for name, tag in site.tags.items()
            if tag.quantity is Quantity.HEARTBEAT
        }
        # What a solve starts from, as opposed to what it can be compared with.
        self.boundary = [name for name, (n, _) in self.heads.items() if n not in model.junctions]
        self.boundary += [name for (_, kind), name in self._tags.items() if kind in _POSITIONS]

    def gaps(self) -> Iterator[str]:
        """What the site file allows, but can hardly have meant."""
        for name, wired in self.links.items():
            if wired.commands and wired.lacks:
                yield f"{name} is never commanded, for no tag gives {' or '.join(wired.lacks)}"
            premises = (premise for cause in wired.causes for premise in premises_of(cause))
            if not self.site.model_start and any(p.variable is Variable.TIME for p in premises):
                yield f"a control of {name} counts time from the model's start; set model_start"

    def _find(self, element: str, *quantities: Quantity) -> list[str]:
        return [self._tags[element, each] for each in quantities if (element, each) in self._tags]

    def _covered_by(self, heartbeat: Tag) -> list[str]:
        if heartbeat.covers is not None:
            return [link for link in heartbeat.covers if link in self.links]
        return [
            name
            for name, wired in self.links.items()
            if any(self.site.tags[tag].source == heartbeat.source for tag in wired.commands)
        ]

    def _causes(self) -> defaultdict[str, list[Control | Rule]]:
        causes: defaultdict[str, list[Control | Rule]] = defaultdict(list)
        for control in self._model.controls:
            if control.enabled:
                causes[control.link].append(control)
        for rule in self._model.rules:
            if rule.enabled:
                for link in {action.link for action in rule.then_actions + rule.else_actions}:
                    causes[link].append(rule)
        return causes

    def _wire(self, link: Link, causes: list[Control | Rule]) -> Wired:
        def first(*quantities: Quantity) -> str | None:
            return next(iter(self._find(link.id, *quantities)), None)

        status, value = first(Quantity.STATUS), first(Quantity.SPEED, Quantity.SETTING)
        remote, fault = first(Quantity.REMOTE), first(Quantity.FAULT)
        switch_command = first(Quantity.RUN_COMMAND, Quantity.OPEN_COMMAND)
        value_command = first(Quantity.SPEED_COMMAND, Quantity.SETTING_COMMAND)
        inputs = {tag for tag in (status, value, remote, fault) if tag}
        tanks: set[str] = set()
        for premise in (premise for cause in causes for premise in premises_of(cause)):
            measured, regions = self._rests_on(premise)
            inputs.update(measured)
            for region in regions:
                tanks |= region.tanks
                inputs.update(self._edge_of(region))

        lacks = [
            f"the level of {tank}" for tank in sorted(tanks) if not self._find(tank, *_HEIGHTS)
        ]
        is_pump = isinstance(link, Pump)
        if switch_command and not (status or (is_pump and value)):
            lacks.append(f"the status of {link.id}")
        if value_command and not value:
            lacks.append(f"the {'speed' if is_pump else 'setting'} of {link.id}")
        tags = status, value, remote, fault, switch_command, value_command
        return Wired(link, *tags, tuple(causes), tuple(sorted(inputs)), tuple(lacks))

    def _rests_on(self, premise: Premise) -> tuple[list[str], set[Region]]:
        """The tags that measure what a premise looks at, or else the regions that decide it."""
        if premise.link is not None:
            link = self._model.links[premise.link]
            ends = {self._regions[link.start], self._regions[link.end]}
            if premise.variable is Variable.FLOW and (flow := self._find(link.id, Quantity.FLOW)):
                return flow, set()
            position = self._find(link.id, *_POSITIONS)
            return position, set() if position and premise.variable is not Variable.FLOW else ends
        if premise.node is None:
            return [], set()
        node = premise.node
        if premise.variable in (Variable.HEAD, Variable.LEVEL, Variable.PRESSURE):
            heights = self._find(node, *_HEIGHTS)
            return heights, set() if heights else {self._regions[node]}
        # A demand, or a time to fill or drain, comes from the flows all around the node.
        links = [link for link in self._model.links.values() if node in (link.start, link.end)]
        own = [tag for link in links for tag in self._find(link.id, *_POSITIONS)]
        return own, {self._regions[end] for link in links for end in (link.start, link.end)}

    def _edge_of(self, region: Region) -> Iterator[str]:
        for (element, quantity), name in self._tags.items():
            if quantity in _POSITIONS:
                if element in region.links:
                    yield name
            elif quantity in _HEIGHTS and (element in region.tanks or element in region.reservoirs):
                yield name


def premises_of(cause: Control | Rule) -> list[Premise]:
    """What a control or rule looks at, in one form. Of a threshold, only the place is kept."""
    if isinstance(cause, Rule):
        return [premise for group in cause.premises for premise in group]
    if cause.node is None:
        return [Premise(Variable(cause.trigger), "=", cause.value)]
    return [Premise(Variable.HEAD, "=", cause.value, node=cause.node)]
