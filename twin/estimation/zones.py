"""Divides the network into zones, each with a demand of its own to estimate, and those into areas.

The order in which nodes are visited breaks ties, and the result is hashed into the filter's
fingerprint. A search in another order could make a site learn everything again.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from solver import Link, Pipe
from twin.site import Quantity, Site

# The values in this file are judgements. Finer parts place a burst better, but each adds unknowns,
# which cost time at every tick and which the sensors may be unable to tell apart.
MAX_ZONES = 30
MAX_AREAS = 40
MIN_ZONE_SHARE = 0.01  # A zone with a smaller share of all demand joins a neighbour.
MIN_AREA_SHARE = 0.03  # An area with a smaller share of its zone's demand is given to the others.
# Connected junctions that share a demand pattern become a zone of their own if they have this share
# of their district's demand, and this many nodes.
MIN_PATTERN_SHARE = 0.15
MIN_PATTERN_NODES = 10

_HEAD_QUANTITIES = (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD)

Parts = dict[str, str]  # A partition of the network: for each node, the name of its part.


@dataclass(frozen=True, slots=True)
class Zone:
    """A set of junctions whose demand is estimated as a whole. An area is also one of these."""

    name: str
    junctions: tuple[str, ...]


def find_zones(site: Site) -> list[Zone]:
    """Return the site file's zones, grown to cover the network, or else those the sensors allow."""
    graph = _Graph(site)
    if named := site.estimation.zones:
        seeds = {node: name for name, nodes in named.items() for node in nodes}
        parts = graph.grow(graph.grow(seeds, graph.is_inner), lambda _: True)
        names = {name: name for name in named}
    else:
        districts = graph.components(graph.is_inner)
        parts = graph.merge_unobservable(graph.split_by_pattern(districts))
        names = graph.names(parts)
    members: dict[str, list[str]] = {part: [] for part in names}
    for name in site.model.junctions:
        if parts.get(name) in members:
            members[parts[name]].append(name)
    return [
        Zone(names[part], tuple(nodes))
        for part, nodes in members.items()
        if any(graph.demand[node] for node in nodes)
    ]


def find_areas(site: Site, zones: Sequence[Zone]) -> list[list[Zone]]:
    """Divide each zone into areas around its tanks and gauges, to which a burst can be traced."""
    graph, model, found = _Graph(site), site.model, []
    zone_of = {name: index for index, zone in enumerate(zones) for name in zone.junctions}
    centres = [(tank, node) for tank in model.tanks for _, node in graph.links_at[tank]]
    centres += [(name, name) for name in model.junctions if name in graph.gauged]
    for index, zone in enumerate(zones):
        # A junction that is next to several tanks, or is gauged too, takes the first name.
        own = {node: name for name, node in reversed(centres) if zone_of.get(node) == index}
        seeds = dict([*reversed(own.items())][: max(MAX_AREAS // len(zones), 1)])
        inside = set(zone.junctions)

        def is_inside(link: Link, inside: set[str] = inside) -> bool:
            return link.start in inside and link.end in inside

        sizes = graph.totals(graph.grow(seeds, is_inside))
        smallest = MIN_AREA_SHARE * sum(sizes.values())
        seeds = {node: name for node, name in seeds.items() if sizes[name] > smallest}
        parts = graph.grow(seeds, is_inside)
        members = defaultdict(list)
        for name in zone.junctions:
            members[parts.get(name) or next(iter(parts.values()), zone.name)].append(name)
        found.append([Zone(name, tuple(junctions)) for name, junctions in members.items()])
    return found


class _Graph:
    """The junctions and tanks, with their links, sensors, mean demands and main patterns."""

    def __init__(self, site: Site) -> None:
        model = self.model = site.model
        tags = site.tags.values()
        self.metered = {tag.element for tag in tags if tag.quantity is Quantity.FLOW}
        self.gauged = {tag.element for tag in tags if tag.quantity in _HEAD_QUANTITIES}
        self.links_at: dict[str, list[tuple[Link, str]]] = {
            name: [] for name in (*model.junctions, *model.tanks)
        }
        for link in model.links.values():
            if link.start in self.links_at and link.end in self.links_at:
                self.links_at[link.start].append((link, link.end))
                self.links_at[link.end].append((link, link.start))
        means = {name: fmean(multipliers) for name, multipliers in model.patterns.items()}
        self.demand = dict.fromkeys(self.links_at, 0.0)
        self.pattern: dict[str, str] = {}
        for name, junction in model.junctions.items():
            patterns = [each.pattern or model.options.default_pattern for each in junction.demands]
            sizes = [
                d.base * means.get(p, 1) for d, p in zip(junction.demands, patterns, strict=True)
            ]
            if sum(sizes) > 0:
                self.demand[name] = sum(sizes)
                self.pattern[name] = patterns[sizes.index(max(sizes))]

    def is_inner(self, link: Link) -> bool:
        """Return whether a link lies within a district: it is open, passive and has no meter."""
        is_plain = isinstance(link, Pipe) and link.status == "open"
        is_throttle = getattr(link, "kind", "") in ("TCV", "PCV") and link.status != "closed"
        return (is_plain or is_throttle) and link.id not in self.metered

    def grow(self, seeds: Mapping[str, str], passes: Callable[[Link], bool]) -> Parts:
        """Give each node that can be reached the part of its nearest seed, breadth first."""
        parts, frontier = dict(seeds), deque(seeds)
        while frontier:
            node = frontier.popleft()
            for link, other in self.links_at[node]:
                if other not in parts and passes(link):
                    parts[other] = parts[node]
                    frontier.append(other)
        return parts

    def components(self, passes: Callable[[Link], bool]) -> Parts:
        """Return the connected components, each named after its first node."""
        parts: Parts = {}
        for node in self.links_at:
            if node not in parts:
                parts |= self.grow({node: node}, passes)
        return parts

    def totals(self, parts: Parts) -> dict[str, float]:
        """Return the mean demand of each part."""
        totals = dict.fromkeys(parts.values(), 0.0)
        for node, part in parts.items():
            totals[part] += self.demand[node]
        return totals

    def split_by_pattern(self, districts: Parts) -> Parts:
        """Split the districts where a demand pattern covers a large, connected region.

        A pattern that stands for a kind of customer is scattered everywhere, and splits nothing.
        """
        pattern = self.grow(self.pattern, self.is_inner)
        regions = self.components(
            lambda link: self.is_inner(link) and pattern.get(link.start) == pattern.get(link.end)
        )
        sizes, wholes = self.totals(regions), self.totals(districts)
        counts = Counter(regions.values())
        seeds = {
            node: region
            for node, region in regions.items()
            if sizes[region] >= MIN_PATTERN_SHARE * wholes[districts[node]]
            and counts[region] >= MIN_PATTERN_NODES
        }
        return districts | self.grow(seeds, self.is_inner)

    def merge_unobservable(self, parts: Parts) -> Parts:
        """Join to a neighbour each part that is tiny, has no sensor, or is one too many.

        The smallest go first. Each joins its largest neighbour, if it can across an unmetered link.
        """
        sizes = self.totals(parts)
        smallest = MIN_ZONE_SHARE * sum(sizes.values())
        observed = {part for node, part in parts.items() if node in self.gauged}
        borders: defaultdict[str, list[tuple[bool, str]]] = defaultdict(list)
        for node, links in self.links_at.items():
            for link, other in links:
                if parts[other] != parts[node]:
                    borders[parts[node]].append((link.id in self.metered, parts[other]))
                    observed |= {parts[node]} if link.id in self.metered else set()
        joined: Parts = {}

        def final(part: str) -> str:
            while part in joined:
                part = joined[part]
            return part

        for part in sorted(sizes, key=sizes.__getitem__):
            choices = [(not metered, sizes[final(o)], final(o)) for metered, o in borders[part]]
            choices = [choice for choice in choices if choice[2] != part]
            is_surplus = len(sizes) - len(joined) > MAX_ZONES
            if is_surplus and not choices:
                choices = [(True, sizes[o], o) for o in sizes if o != part and o not in joined]
            if choices and (sizes[part] < smallest or part not in observed or is_surplus):
                host = joined[part] = max(choices)[2]
                sizes[host] += sizes[part]
                borders[host] += borders[part]
                observed |= {host} if part in observed else set()
        return {node: final(part) for node, part in parts.items()}

    def names(self, parts: Parts) -> dict[str, str]:
        """Name each part after its first tank, or else after the junction that draws most."""
        names: dict[str, str] = {}
        for node in (*self.model.tanks, *sorted(self.demand, key=lambda n: -self.demand[n])):
            names.setdefault(parts[node], node)
        return names
