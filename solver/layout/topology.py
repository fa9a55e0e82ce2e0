"""Numbers a model's nodes and links in the engine's order."""

from collections.abc import Collection
from itertools import chain

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.engine.network import Network
from solver.layout.folding import Folding, fold
from solver.layout.sparsity import analyse
from solver.model import Model, Status, Variable


def switchable_links(model: Model, also: Collection[str]) -> list[str]:
    """Return the pumps, the valves, and then every pipe that may close or that a rule watches."""
    premises = [p for rule in model.rules for group in rule.premises for p in group]
    named = {*also, *(control.link for control in model.controls), *(p.link for p in premises)}
    named.update(a.link for rule in model.rules for a in (*rule.then_actions, *rule.else_actions))
    nodes = {*model.tanks, *model.reservoirs}
    nodes.update(p.node for p in premises if p.node is not None and p.variable is Variable.DEMAND)
    pipes = [
        name
        for name, pipe in model.pipes.items()
        if pipe.check_valve
        or pipe.status is Status.CLOSED
        or name in named
        or pipe.start in nodes
        or pipe.end in nodes
    ]
    return [*model.pumps, *model.valves, *pipes]


class Topology:
    """This fills in the network's structure. Arrays are in the engine's order unless noted."""

    def __init__(
        self, model: Model, switchable: list[str], outlets: Collection[str], network: Network
    ) -> None:
        node_number = {name: index for index, name in enumerate(model.nodes)}
        link_number = {name: index for index, name in enumerate(model.links)}
        start = [node_number[link.start] for link in model.links.values()]
        end = [node_number[link.end] for link in model.links.values()]
        sources = [node_number[name] for name in chain(model.tanks, model.reservoirs)]
        switchables = [link_number[name] for name in switchable]
        watched = [control.node for control in model.controls]
        watched += [p.node for rule in model.rules for group in rule.premises for p in group]
        stays = np.zeros(len(node_number), bool)
        stays[[node_number[name] for name in chain(watched, outlets) if name is not None]] = True
        stays[sources + [ends[link] for link in switchables for ends in (start, end)]] = True

        folding = fold(start, end, stays.tolist())
        self._number(folding, len(node_number), sources, switchables, network)
        network.first_reservoir = network.first_tank + len(model.tanks)
        network.first_pipe = len(model.pumps) + len(model.valves)
        self._find_districts(network, len(switchables))

        # These give the engine's index of each element, in the model's order.
        self.node_index, self.link_index = np.argsort(self.node_order), np.argsort(self.link_order)
        self.sign = np.where(np.equal(folding.start, start), 1.0, -1.0)  # In the model's order.
        self.nodes = dict(zip(model.nodes, self.node_index.tolist(), strict=True))
        self.links = dict(zip(model.links, self.link_index.tolist(), strict=True))

    def _number(
        self,
        folding: Folding,
        node_count: int,
        sources: list[int],
        switchables: list[int],
        network: Network,
    ) -> None:
        start, end = np.array(folding.start, np.int64), np.array(folding.end, np.int64)
        folded = np.zeros(node_count, bool)
        folded[end[folding.branches]] = True
        folded[start[[link for series in folding.series for link in series[1:]]]] = True
        unknown = ~folded
        unknown[sources] = False
        junctions = np.flatnonzero(unknown)

        tails = np.array([folding.start[series[0]] for series in folding.series], np.int64)
        heads = np.array([folding.end[series[-1]] for series in folding.series], np.int64)
        number = np.cumsum(unknown) - 1
        coupled = unknown[tails] & unknown[heads] & (tails != heads)
        sparsity = analyse(len(junctions), number[tails[coupled]], number[heads[coupled]])
        # An edge that joins no junction uses a spare slot.
        slots = np.full(len(tails), len(junctions))
        slots[coupled] = sparsity.pair_slot
        grounded = unknown[tails] != unknown[heads]
        slots[grounded] = sparsity.rank[number[np.where(unknown[tails], tails, heads)[grounded]]]

        place = {link: index for index, link in enumerate(switchables)}
        edge_order = np.argsort(
            [place.get(s[0], len(place)) for s in folding.series], kind="stable"
        )
        series = [folding.series[edge] for edge in edge_order]
        # All second pipes come first, then all third ones, so that neighbours in this order do not
        # wait for each other's results.
        followers = sorted(
            (step, edge, link)
            for edge, links in enumerate(series)
            for step, link in enumerate(links[1:])
        )
        depth = [0] * node_count
        for link in folding.branches:
            depth[folding.end[link]] = depth[folding.start[link]] + 1
        branches = sorted(folding.branches, key=lambda link: depth[folding.end[link]])
        following = [link for _, _, link in followers]
        self.link_order = np.array([s[0] for s in series] + following + branches, np.int64)
        self.node_order = np.concatenate(
            [junctions[np.argsort(sparsity.rank)], sources, start[following], end[branches]]
        ).astype(np.int64)

        node_index = np.argsort(self.node_order)
        network.first_tank = len(junctions)
        network.first_folded = len(junctions) + len(sources)
        network.first_follower = len(series)
        network.first_branch = len(series) + len(followers)
        network.first_sub_branch = network.first_branch + depth.count(1)
        network.start = node_index[start[self.link_order]]
        network.end = node_index[end[self.link_order]]
        network.series_end = node_index[heads[edge_order]]
        network.leader = [*range(len(series)), *(edge for _, edge, _ in followers)]
        network.pipe_count = [len(links) for links in series]
        feeder = np.zeros(node_count, np.int64)
        feeder[network.end] = np.arange(len(start))  # Only one link ends at a folded node.
        network.feeder = feeder
        network.slot = slots[edge_order]
        network.column_start, network.row = sparsity.column_start, sparsity.row
        network.fill_slot = sparsity.fill_slot

    @staticmethod
    def _find_districts(network: Network, switchable_count: int) -> None:
        """Number the groups of nodes that no closure can part. The sources are in district 0."""
        count = len(network.feeder)
        sources = np.arange(network.first_tank, network.first_folded)
        a = np.concatenate([network.start[switchable_count:], sources])
        b = np.concatenate([network.end[switchable_count:], np.full_like(sources, sources[0])])
        graph = coo_array((np.ones(len(a), bool), (a, b)), shape=(count, count))
        district_count, district = connected_components(graph, directed=False)
        network.district = (district - district[sources[0]]) % district_count
