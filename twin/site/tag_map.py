"""How a site's tags attach to its model, worked out once so that a tick only looks things up."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from solver import Control, Link, Pipe, Premise, Pump, Rule, Status, Valve, Variable
from twin.site import Mode, Quantity, Site, Tag, unit_size
from twin.site.topology import Region, find_regions
from twin.text import listed

_HEIGHTS = (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD)
_POSITIONS = (Quantity.STATUS, Quantity.SPEED, Quantity.SETTING)
_LINK_COMMANDS = [quantity for quantity in Quantity if quantity.is_command]


class MissingTag(NamedTuple):
    quantity: Quantity
    element: str

    def __str__(self) -> str:
        return f"the {self.quantity} of {self.element}"


@dataclass(frozen=True, slots=True)
class LinkTags:
    """The tags of a link that is measured, commanded or has controls.

    A link's value is a pump's speed or a valve's setting.
    """

    link: Link
    status: str | None
    value: str | None
    remote: str | None
    fault: str | None
    switch_command: str | None
    value_command: str | None
    causes: tuple[Control | Rule, ...]  # The controls and rules that act on it.
    inputs: tuple[str, ...]  # The tags that must be good for anything to be decided about it.
    lacks: tuple[MissingTag, ...]  # What would have to be measured as well.
    watched_tanks: frozenset[str]  # The tanks whose levels its controls look at.

    @property
    def commands(self) -> list[str]:
        return [tag for tag in (self.switch_command, self.value_command) if tag]

    @property
    def is_controlled(self) -> bool:
        return bool(self.causes or (isinstance(self.link, Pump) and self.link.pattern))

    @property
    def shows_switching(self) -> bool:
        return bool(self.status or (self.value and isinstance(self.link, Pump)))


@dataclass(frozen=True, slots=True, eq=False)
class HeartbeatGroup:
    """Heartbeats that share links, and so beat or stop together for each to have one master."""

    heartbeats: tuple[str, ...]
    links: tuple[str, ...]  # The commanded links that they cover.
    # Links with controls and no command tag, for which the same PLC may stand back as well.
    watched: tuple[str, ...]
    defect: str | None  # Why they never beat, if that is so.

    @property
    def name(self) -> str:
        return self.heartbeats[0]

    @property
    def members(self) -> tuple[str, ...]:
        return self.links + self.watched


class TagMap:
    """A site's tags by node, link and heartbeat. `zones` has each node's region between pumps."""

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
        self._controlled = set(causes)
        names = {*causes, *(pump for station in site.stations.values() for pump in station.pumps)}
        names |= {pump.id for pump in model.pumps.values() if pump.pattern}
        of_links = (*_POSITIONS, *_LINK_COMMANDS, Quantity.FAULT)
        names |= {link for link, quantity in self._tags if link and quantity in of_links}
        self.links = {
            name: self._tags_of(link, causes[name])
            for name, link in model.links.items()
            if name in names
        }
        self.commanded = {
            name: link_tags for name, link_tags in self.links.items() if link_tags.commands
        }
        self.heartbeats = {
            name: self._covered_by(tag)
            for name, tag in site.tags.items()
            if tag.quantity is Quantity.HEARTBEAT
        }
        self.groups = [self._group(tags) for tags in _sharing(self.heartbeats)]
        self.group_of = {name: group for group in self.groups for name in group.members}
        # The tags that give a solve its boundary conditions. The others are compared with it.
        self.boundary = [name for name, (n, _) in self.heads.items() if n not in model.junctions]
        self.boundary += [name for (_, kind), name in self._tags.items() if kind in _POSITIONS]

    def gaps(self) -> Iterator[str]:
        """Yield a warning for each thing that the site file allows, but can hardly have meant."""
        for name, link_tags in self.links.items():
            if link_tags.commands and link_tags.lacks:
                lacks = " or ".join(map(str, link_tags.lacks))
                yield f"{name} is never commanded, because no tag gives {lacks}"
            premises = (premise for cause in link_tags.causes for premise in premises_of(cause))
            if not self.site.model_start and any(p.variable is Variable.TIME for p in premises):
                yield f"a control of {name} counts time from the model's start; set model_start"
        for group in self.groups:
            if group.defect and self.site.mode is not Mode.MONITOR:
                yield f"{group.name} never beats, because {group.defect}"

    def tanks_around(self, link: Link) -> set[str]:
        """Return the tanks whose inflow a switch of the link can change at once."""
        return self._regions[link.start].tanks | self._regions[link.end].tanks

    def filled_by(self, link: Link) -> set[str]:
        return {tank for zone in self.zones_beyond(link, "end") for tank in zone.tanks}

    def drawn_by(self, link: Link) -> set[str]:
        return {tank for zone in self.zones_beyond(link, "start") for tank in zone.tanks}

    def zones_beyond(self, link: Link, side: Literal["start", "end"]) -> list[Region]:
        """Return the zone on one side of a link, and those behind pumps in series with it."""
        near = "start" if side == "end" else "end"
        zones = [self.zones[getattr(link, side)]]
        for zone in zones:
            for pump in self._model.pumps.values() if not (zone.tanks or zone.reservoirs) else ():
                far = self.zones[getattr(pump, side)]
                if self.zones[getattr(pump, near)] is zone and far not in zones:
                    zones.append(far)
        return zones

    def _group(self, heartbeats: list[str]) -> HeartbeatGroup:
        covered = {name for tag in heartbeats for name in self.heartbeats[tag]}
        links = tuple(name for name in self.commanded if name in covered)
        controlled = [n for n, w in self.links.items() if w.is_controlled and not w.commands]
        defect = None
        if not links:
            defect = "it covers no link that has a command tag"
        elif unrun := [name for name in controlled if name in covered]:
            defect = f"it covers {listed(unrun)}, which the twin cannot command"
        tags = [self.site.tags[tag] for tag in heartbeats]
        sources = {tag.source for tag in tags if tag.covers is None}
        watched = tuple(
            name
            for name in controlled
            if (tag := self.links[name].status or self.links[name].value)
            and self.site.tags[tag].source in sources
        )
        return HeartbeatGroup(tuple(heartbeats), links, () if defect else watched, defect)

    def _find(self, element: str, *quantities: Quantity) -> list[str]:
        return [self._tags[element, each] for each in quantities if (element, each) in self._tags]

    def _covered_by(self, heartbeat: Tag) -> list[str]:
        if heartbeat.covers is not None:
            return [link for link in heartbeat.covers if link in self.links]
        return [
            name
            for name, link_tags in self.links.items()
            if any(self.site.tags[tag].source == heartbeat.source for tag in link_tags.commands)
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

    def _tags_of(self, link: Link, causes: list[Control | Rule]) -> LinkTags:
        def first(*quantities: Quantity) -> str | None:
            return next(iter(self._find(link.id, *quantities)), None)

        status, value = first(Quantity.STATUS), first(Quantity.SPEED, Quantity.SETTING)
        remote, fault = first(Quantity.REMOTE), first(Quantity.FAULT)
        switch_command = first(Quantity.RUN_COMMAND, Quantity.OPEN_COMMAND)
        value_command = first(Quantity.SPEED_COMMAND, Quantity.SETTING_COMMAND)
        inputs = {tag for tag in (status, value, remote, fault) if tag}
        tanks: set[str] = set()
        premises = [premise for cause in causes for premise in premises_of(cause)]
        for premise in premises:
            measured, regions = self._rests_on(premise)
            inputs.update(measured)
            for region in regions:
                tanks |= region.tanks
                inputs.update(self._edge_of(region))

        lacks = [
            MissingTag(Quantity.LEVEL, tank)
            for tank in sorted(tanks)
            if not self._find(tank, *_HEIGHTS)
        ]
        lacks += filter(None, (self._unmeasured(p) for p in premises if p.link != link.id))
        is_pump = isinstance(link, Pump)
        if switch_command and not (status or (is_pump and value)):
            lacks.append(MissingTag(Quantity.STATUS, link.id))
        if value_command and not value:
            lacks.append(MissingTag(Quantity.SPEED if is_pump else Quantity.SETTING, link.id))
        return LinkTags(
            link=link,
            status=status,
            value=value,
            remote=remote,
            fault=fault,
            switch_command=switch_command,
            value_command=value_command,
            causes=tuple(causes),
            inputs=tuple(sorted(inputs)),
            lacks=tuple(dict.fromkeys(lacks)),
            watched_tanks=frozenset(self._model.tanks).intersection(p.node for p in premises),
        )

    def _unmeasured(self, premise: Premise) -> MissingTag | None:
        """Name what a premise looks at, if it has no tag and a solve cannot tell it either."""
        if (node := premise.node or "") in self._model.reservoirs:
            is_a_height = premise.variable in (Variable.HEAD, Variable.LEVEL, Variable.PRESSURE)
            return (
                MissingTag(Quantity.HEAD, node)
                if is_a_height and not self._find(node, *_HEIGHTS)
                else None
            )
        if premise.link is None:
            return None
        link = self._model.links[premise.link]
        is_pump = isinstance(link, Pump)
        if premise.variable is Variable.SETTING:
            is_measured = self._find(link.id, Quantity.SPEED, Quantity.SETTING)
            return (
                None
                if is_measured
                else MissingTag(Quantity.SPEED if is_pump else Quantity.SETTING, link.id)
            )
        if self._find(link.id, Quantity.STATUS, Quantity.SPEED):
            return None
        if premise.variable is Variable.FLOW:
            is_switched = is_pump or link.status is Status.CLOSED or link.id in self._controlled
            is_known = self._find(link.id, Quantity.FLOW) or not is_switched
        else:
            is_known = _moves_by_itself(link) and link.id not in self._controlled
        return None if is_known else MissingTag(Quantity.STATUS, link.id)

    def _rests_on(self, premise: Premise) -> tuple[list[str], set[Region]]:
        """Return the tags that measure what a premise looks at, or the regions that decide it."""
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
        """Yield the tags that give a region's boundary conditions."""
        for (element, quantity), name in self._tags.items():
            if quantity in _POSITIONS:
                if element in region.links:
                    yield name
            elif quantity in _HEIGHTS and (element in region.tanks or element in region.reservoirs):
                yield name


def _sharing(heartbeats: dict[str, list[str]]) -> list[list[str]]:
    """Sort the heartbeats into sets, so that two which cover one link are in the same set."""
    sets: list[list[str]] = []
    for tag, links in heartbeats.items():
        joined = [each for each in sets if any({*heartbeats[other]} & {*links} for other in each)]
        sets = [each for each in sets if each not in joined]
        sets.append([*(other for each in joined for other in each), tag])
    return sets


def _moves_by_itself(link: Link) -> bool:
    """Whether the water opens and shuts it, so that a solve can tell its status."""
    if isinstance(link, Valve):
        return link.status is Status.ACTIVE and link.kind in ("PRV", "PSV", "FCV")
    return isinstance(link, Pipe) and link.check_valve


def premises_of(cause: Control | Rule) -> list[Premise]:
    """Return what a control or rule looks at. A control's threshold keeps only its node."""
    if isinstance(cause, Rule):
        return [premise for group in cause.premises for premise in group]
    if cause.node is None:
        return [Premise(Variable(cause.trigger), "=", cause.value)]
    return [Premise(Variable.HEAD, "=", cause.value, node=cause.node)]
