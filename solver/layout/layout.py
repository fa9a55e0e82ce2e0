"""Makes a model ready for the engine, and keeps the maps that lead back to its names."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate, chain

import numpy as np

from solver.arrays import Floats
from solver.engine.network import Network
from solver.engine.work import Work
from solver.layout.controls import encode, initial_state, lay_out_controls
from solver.layout.demands import find_outlets, lay_out_demands
from solver.layout.links import lay_out_equipment, lay_out_pipes
from solver.layout.topology import Topology, switchable_links
from solver.model import Model

# This is EPANET's default. Trials are cheap here, and an answer is worth more than a warning.
MIN_TRIALS = 200
MAX_TRIALS = 1000  # This is a judgement, which bounds the time that an unsolvable step takes.
# These are judgements. A looser answer means nothing, and round-off prevents a tighter one.
LOOSEST_ACCURACY, TIGHTEST_ACCURACY = 0.1, 1e-10
RULE_STEPS = 10  # By EPANET's default, rules are tested this many times in a hydraulic step.


class EngineLayout:
    """A layout holds a model as the engine's arrays.

    `closable` names pipes that a run may close, although the model never closes them.
    """

    def __init__(
        self,
        model: Model,
        accuracy: float,
        zones: Mapping[str, int],
        fit_three_points: bool,
        closable: Collection[str] = (),
    ) -> None:
        self.model = model
        self.network = network = Network()
        self.switchable = {name: i for i, name in enumerate(switchable_links(model, closable))}
        self.controls = [control for control in model.controls if control.enabled]
        self.rules = [rule for rule in model.rules if rule.enabled]
        outlets = find_outlets(model)
        self.topology = Topology(model, [*self.switchable], [o.node for o in outlets], network)

        in_file_order = list(model.links.values())
        links = [in_file_order[index] for index in self.topology.link_order.tolist()]
        self.switchables = links[: len(self.switchable)]
        patterns = self._lay_out_patterns()
        lay_out_pipes(model, links, network)
        lay_out_equipment(model, self.switchables, patterns, fit_three_points, network)
        nodes = self.topology.nodes
        self.base_demands = lay_out_demands(model, nodes, patterns, zones, outlets, network)
        lay_out_controls(model, self.controls, self.rules, self.topology, network)
        self._lay_out_settings(accuracy)

        states = [encode(link, initial_state(link)) for link in self.switchables]
        self.statuses, self.settings = np.reshape(states, (-1, 2)).T
        tank_heads = [tank.elevation + tank.initial_level for tank in model.tanks.values()]
        self.source_heads = np.array(tank_heads + [np.nan] * len(model.reservoirs))
        self.node_names = list(model.nodes)
        elevations = np.array([node.elevation for node in model.nodes.values()])
        self.elevations: Floats = elevations[self.topology.node_order]
        self._idle: dict[int, list[Work]] = {}

    @contextmanager
    def work(self, lane_count: int) -> Iterator[Work]:
        """Lend a workspace for reuse, since making one takes longer than running a small model."""
        idle = self._idle.setdefault(lane_count, [])
        try:
            work = idle.pop()
        except IndexError:
            work = Work(self.network, lane_count)
        yield work
        idle.append(work)

    def _lay_out_patterns(self) -> dict[str | None, int]:
        """Fill in the patterns, and return the index of each. None stands for a constant 1."""
        patterns = [(1.0,), *self.model.patterns.values()]
        lengths = [len(pattern) for pattern in patterns]
        self.network.patterns = list(zip(accumulate([0, *lengths]), lengths, strict=False))
        self.network.multipliers = np.fromiter(chain.from_iterable(patterns), float)
        return {name: index for index, name in enumerate([None, *self.model.patterns])}

    def _lay_out_settings(self, accuracy: float) -> None:
        network, times, options = self.network, self.model.times, self.model.options
        step = min(times.hydraulic_step, times.pattern_step, times.report_step)
        network.hydraulic_step = step
        network.rule_step = max(min(times.rule_step or step // RULE_STEPS, step), 1)
        network.pattern_step, network.pattern_start = times.pattern_step, times.pattern_start
        network.start_clocktime = times.start_clocktime
        network.accuracy = min(max(accuracy, TIGHTEST_ACCURACY), LOOSEST_ACCURACY)
        network.head_error, network.flow_change = options.head_error, options.flow_change
        network.trials = min(max(options.trials, MIN_TRIALS), MAX_TRIALS)
        network.check_frequency = min(options.check_frequency, MAX_TRIALS)
        network.max_check = min(options.max_check, MAX_TRIALS)
