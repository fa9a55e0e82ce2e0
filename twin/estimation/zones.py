"""Divides the network into zones, each with a demand of its own to estimate."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from solver import Link, Pipe
from twin.site import Quantity, Site

MAX_ZONES, MAX_AREAS = 30, 40
MIN_AREA_SHARE = 0.03  # Of its zone's demand.
MIN_SHARE = 0.01  # Of all demand. A smaller zone joins its neighbour.
MIN_PATTERN_SHARE = 0.15  # Of its district's demand, for an area with a pattern of its own.
_HEIGHTS = (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD)

Parts = dict[str, str]  # Each node's part, known by one of its nodes.


@dataclass(frozen=True, slots=True)
class Zone:
    name: str
    junctions: tuple[str, ...]


def find_zones(site: Site) -> list[Zone]:
    """The site file's, grown to cover the network; or else those that the sensors suggest."""
    graph = _Graph(site)
    if named := site.estimation.zones:
        seeds = {node: name for name, nodes in named.items() for node in nodes}
        parts = graph.grow(graph.grow(seeds, graph.is_inner), lambda _: True)
        names = {name: name for name in named}
    else:
        parts = graph.merge_weak(graph.split_by_pattern(graph.connect(graph.is_inner)))
        names = graph.name(parts)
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
    """Each zone in parts, around its tanks and gauges: the places that a burst can be traced to."""
    graph, model, found = _Graph(site), site.model, []
    zone_of = {name: index for index, zone in enumerate(zones) for name in zone.junctions}
    marks = [(tank, node) for tank in model.tanks for _, node in graph.links_at[tank]]
    marks += [(name, name) for name in model.junctions if name in graph.gauged]
    for index, zone in enumerate(zones):
        own = {node: name for name, node in reversed(marks) if zone_of.get(node) == index}
        seeds = dict([*reversed(own.items())][: max(MAX_AREAS // len(zones), 1)])
        inside = set(zone.junctions)

        def stays(link: Link, inside: set[str] = inside) -> bool:
            return link.start in inside and link.end in inside

        sizes = graph.totals(graph.grow(seeds, stays))
        least = MIN_AREA_SHARE * sum(sizes.values())
        parts = graph.grow({n: name for n, name in seeds.items() if sizes[name] > least}, stays)
        members = defaultdict(list)
        for name in zone.junctions:
            members[parts.get(name) or next(iter(parts.values()), zone.name)].append(name)
        found.append([Zone(name, tuple(junctions)) for name, junctions in members.items()])
    return found


class _Graph:
    def __init__(self, site: Site) -> None:
        model = self.model = site.model
        tags = site.tags.values()
        self.metered = {tag.element for tag in tags if tag.quantity is Quantity.FLOW}
        self.gauged = {tag.element for tag in tags if tag.quantity in _HEIGHTS}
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
                self.demand[name], self.pattern[name] = (
                    sum(sizes),
                    patterns[sizes.index(max(sizes))],
                )

    def is_inner(self, link: Link) -> bool:
        is_plain = isinstance(link, Pipe) and link.status == "open"
        is_throttle = getattr(link, "kind", "") in ("TCV", "PCV") and link.status != "closed"
        return (is_plain or is_throttle) and link.id not in self.metered

    def grow(self, seeds: Mapping[str, str], passes: Callable[[Link], bool]) -> Parts:
        """Gives each node within reach the part of its nearest seed."""
        parts, frontier = dict(seeds), deque(seeds)
        while frontier:
            node = frontier.popleft()
            for link, other in self.links_at[node]:
                if other not in parts and passes(link):
                    parts[other] = parts[node]
                    frontier.append(other)
        return parts

    def connect(self, passes: Callable[[Link], bool]) -> Parts:
        parts: Parts = {}
        for node in self.links_at:
            if node not in parts:
                parts |= self.grow({node: node}, passes)
        return parts

    def totals(self, parts: Parts) -> dict[str, float]:
        totals = dict.fromkeys(parts.values(), 0.0)
        for node, part in parts.items():
            totals[part] += self.demand[node]
        return totals

    def split_by_pattern(self, districts: Parts) -> Parts:
        """Only where a pattern marks an area. One that marks a kind of customer is everywhere."""
        pattern = self.grow(self.pattern, self.is_inner)
        areas = self.connect(
            lambda link: self.is_inner(link) and pattern.get(link.start) == pattern.get(link.end)
        )
        sizes, wholes = self.totals(areas), self.totals(districts)
        counts = Counter(areas.values())
        seeds = {
            node: area
            for node, area in areas.items()
            if sizes[area] >= MIN_PATTERN_SHARE * wholes[districts[node]] and counts[area] >= 10
        }
        return districts | self.grow(seeds, self.is_inner)

    def merge_weak(self, parts: Parts) -> Parts:
        """Parts that are tiny, or that no sensor tells from their neighbours, join one."""
        sizes = self.totals(parts)
        least = MIN_SHARE * sum(sizes.values())
        seen = {part for node, part in parts.items() if node in self.gauged}
        borders: defaultdict[str, list[tuple[bool, str]]] = defaultdict(list)
        for node, links in self.links_at.items():
            for link, other in links:
                if parts[other] != parts[node]:
                    borders[parts[node]].append((link.id in self.metered, parts[other]))
                    seen |= {parts[node]} if link.id in self.metered else set()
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
            if choices and (sizes[part] < least or part not in seen or is_surplus):
                host = joined[part] = max(choices)[2]
                sizes[host] += sizes[part]
                borders[host] += borders[part]
                seen |= {host} if part in seen else set()
        return {node: final(part) for node, part in parts.items()}

    def name(self, parts: Parts) -> dict[str, str]:
        """After its first tank, or else the junction that draws most."""
        names: dict[str, str] = {}
        for node in (*self.model.tanks, *sorted(self.demand, key=lambda n: -self.demand[n])):
            names.setdefault(parts[node], node)
        return names
