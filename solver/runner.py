"""Hands a run to the engine, a block of lanes at a time, and takes back what it recorded."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.engine.controls import NEVER
from solver.engine.network import INDEX
from solver.engine.run import simulate
from solver.engine.work import EVENT, LANE, LIMIT, VIOLATION, Work
from solver.errors import BadValueError, suggest
from solver.extremes import Limits, bounds_of
from solver.layout.controls import encode, is_check_valve
from solver.layout.layout import EngineLayout
from solver.model import Status
from solver.state import State

# An order imposes a state on a link. It holds the time, the link, the status and the setting.
Order = tuple[int, int, float, float]

# A tank within this share of its range from a limit counts as full or empty. Without a margin, two
# tanks that fill in turn would take ever shorter steps. The size is a judgement: it is a few
# millimetres of a usual tank.
TANK_MARGIN = 1e-3
NO_LIMITS = np.zeros(0, LIMIT)
# One call may record this many values, which take 4 GB. The limit is a judgement.
MAX_VALUES = 500_000_000


class Selection:
    """A selection names the elements whose heads and flows are recorded."""

    def __init__(self, layout: EngineLayout, nodes: Iterable[str], links: Iterable[str]) -> None:
        topology, network = layout.topology, layout.network
        self.nodes = {name: column for column, name in enumerate(dict.fromkeys(nodes))}
        self.links = {name: column for column, name in enumerate(dict.fromkeys(links))}
        self.node_index = np.array([find(topology.nodes, n, "node") for n in self.nodes], INDEX)
        self.link_index = np.array([find(topology.links, n, "link") for n in self.links], INDEX)
        self.signs = topology.sign[topology.link_order[self.link_index]]
        self.outlets = np.flatnonzero(np.isin(network.outlets["node"], self.node_index)).astype(
            INDEX
        )
        self.needs_unfolding = bool(
            (self.node_index >= network.first_folded).any()
            or (self.link_index >= network.first_follower).any()
        )


@dataclass(frozen=True)
class Recording:
    """This is what the engine recorded for one block. The last axis of each array is the lane."""

    layout: EngineLayout
    selection: Selection
    start: State
    duration: int
    times: NDArray[np.int64]
    logs: Mapping[str, NDArray[Any]]  # [time, element, lane]
    events: NDArray[Any]
    lanes: NDArray[Any]
    energy: NDArray[Any]
    final_heads: Floats
    final_statuses: Floats
    final_settings: Floats
    limited: Sequence[str]  # These nodes have limits.
    violations: NDArray[Any]


class Runner:
    """A runner holds what all members of a run share, and runs them a block at a time."""

    def __init__(
        self,
        layout: EngineLayout,
        selection: Selection,
        *,
        start: State,
        duration: int,
        report_step: int | None,
        factor_step: int,
        controlled: bool,
        limits: Limits,
        members: int = 1,
    ) -> None:
        self.layout, self.selection, self.start = layout, selection, start
        self.duration, self.factor_step, self.controlled = duration, factor_step, controlled
        self.grid_step = 0 if report_step else layout.model.times.report_step
        self.patience = -NEVER
        self.widths = {
            "head": len(selection.nodes),
            "flow": len(selection.links),
            "outlet": len(selection.outlets),
            "factor": len(layout.network.groups),
            "status": len(layout.switchable),
            "setting": len(layout.switchable),
            "power": len(layout.network.pumps),
            "lowest": len(limits),
            "highest": len(limits),
        }
        self._load_limits(limits)
        times = self._report_times(report_step)
        if len(times) * sum(self.widths.values()) * members > MAX_VALUES:
            raise BadValueError(
                f"the run would record more than {MAX_VALUES:,} values",
                remedy="shorten it, or report less often",
            )
        # The engine reads one past the last report time.
        self.report_times = np.arange(times.start, times.stop + times.step, times.step)
        self.report_times[-1] = -NEVER
        self._load_state()

    def _report_times(self, report_step: int | None) -> range:
        """Return the times at the given step, or else the model's own report times."""
        now, end = self.start.time, self.start.time + self.duration
        if report_step:
            return range(now, end + 1, report_step)
        first, step = self.layout.model.times.report_start, self.grid_step
        first = first if first <= end else 0
        times = range(first + max(0, -((first - now) // step)) * step, end + 1, step)
        return times or range(now, now + 1)

    def _load_limits(self, limits: Limits) -> None:
        self.limited, nodes = list(limits), self.layout.topology.nodes
        self.limits, self.limits_need_unfolding = NO_LIMITS, False
        if limits:
            self.limits = np.zeros(len(limits), LIMIT)
            for unknown in limits.keys() - nodes.keys():
                find(nodes, unknown, "node")
            index = self.limits["node"] = np.fromiter(map(nodes.__getitem__, limits), int)
            self.limits["elevation"] = self.layout.elevations[index]
            self.limits["low"], self.limits["high"] = bounds_of(limits)
            self.limits_need_unfolding = bool((index >= self.layout.network.first_folded).any())

    def _load_state(self) -> None:
        """Turn the starting state into the engine's heads, statuses, settings and held links."""
        layout, model, start = self.layout, self.layout.model, self.start
        self.heads = layout.source_heads.copy()
        self.statuses, self.settings = layout.statuses.copy(), layout.settings.copy()
        self.resistance = layout.network.resistance
        if start.loss_factors is not None:
            factors = np.asarray(start.loss_factors, float)
            if (
                factors.shape != (len(model.links),)
                or not (np.isfinite(factors) & (factors > 0)).all()
            ):
                raise BadValueError("give one loss factor above 0 for each link of the model")
            self.resistance = self.resistance.copy()
            self.resistance[: len(factors)] *= factors[layout.topology.link_order]
        self.held: list[Order] = []
        nodes, first = layout.topology.nodes, layout.network.first_tank
        for name, level in start.tank_levels.items():
            head = find(model.tanks, name, "tank").elevation + _finite(level, name)
            self.heads[nodes[name] - first] = head
        for name, head in start.reservoir_heads.items():
            find(model.reservoirs, name, "reservoir")
            self.heads[nodes[name] - first] = _finite(head, name)
        for name, state in start.links.items():
            link = find(model.links, name, "link")
            if (index := layout.switchable.get(name)) is not None:
                self.statuses[index], self.settings[index] = encode(link, state)
        shut = (name for name, state in start.links.items() if state.status == Status.CLOSED)
        for name in (
            *start.held_links,
            *(name for name in shut if is_check_valve(model.links[name])),
        ):
            find(model.links, name, "link")
            if (index := layout.switchable.get(name)) is not None:
                self.held.append((start.time, index, self.statuses[index], self.settings[index]))

    def run(self, work: Work, factors: Floats, orders: Sequence[Sequence[Order]]) -> Recording:
        """Run one block. `factors` is [member, zone, period], and lanes with no member idle."""
        network = self.layout.network
        self._configure(work)
        logs = self._attach_logs(work)
        lanes = self._load_members(work, factors, orders)
        # A run that outgrows its log of events is repeated; the next one starts with more room.
        while True:
            work.lanes[:] = lanes
            work.energy.view(float).fill(0)
            logs["lowest"].fill(math.inf)
            logs["highest"].fill(-math.inf)
            simulate(network, work)
            event_count = max(work.lanes["event_count"].tolist())
            if event_count <= len(work.events):
                break
            work.events = np.zeros((2 * event_count, work.lane_count), EVENT)
        return Recording(
            layout=self.layout,
            selection=self.selection,
            start=self.start,
            duration=self.duration,
            times=self.report_times[:-1],
            logs=logs,
            events=work.events[:event_count].copy(),
            lanes=work.lanes.copy(),
            energy=work.energy.copy(),
            final_heads=work.head[network.first_tank : network.first_reservoir].copy(),
            final_statuses=work.status.copy(),
            final_settings=work.setting.copy(),
            limited=self.limited,
            violations=work.violations,
        )

    def _configure(self, work: Work) -> None:
        work.start_time, work.end_time = self.start.time, self.start.time + self.duration
        work.grid_step, work.controlled = self.grid_step, self.controlled
        work.tank_margin = TANK_MARGIN if self.duration else 0.0
        work.margin_after = self.patience if self.grid_step else 0
        work.factor_step, work.report_times = self.factor_step, self.report_times
        work.start_heads, work.resistance = self.heads, self.resistance
        work.start_statuses, work.start_settings = self.statuses, self.settings
        work.limits = self.limits
        work.violations = np.zeros((len(self.limits), work.lane_count), VIOLATION)
        work.limits_need_unfolding = self.limits_need_unfolding

    def _attach_logs(self, work: Work) -> dict[str, NDArray[Any]]:
        selection, logs = self.selection, {}
        work.recorded_nodes, work.recorded_links = selection.node_index, selection.link_index
        work.recorded_signs, work.recorded_outlets = selection.signs, selection.outlets
        work.needs_unfolding = selection.needs_unfolding
        for name, width in self.widths.items():
            shape = len(self.report_times) - 1, width, work.lane_count
            logs[name] = np.empty(shape, np.int8 if name == "status" else float)
            if width:  # The engine never reads an empty log, and attaching it slows a short run.
                setattr(work, f"{name}_log", logs[name].reshape(-1, work.lane_count))
        return logs

    def _load_members(
        self, work: Work, factors: Floats, orders: Sequence[Sequence[Order]]
    ) -> NDArray[Any]:
        """Give each lane its demand factors and orders, and return the lanes' initial records."""
        members = len(factors)
        by_lane = np.ones((factors[0].size, work.lane_count))
        by_lane[:, :members] = factors.reshape(members, -1).T
        work.member_factors, work.factor_periods = by_lane, factors.shape[2]
        lanes = np.zeros(work.lane_count, LANE)
        lanes["finished"][members:] = 1
        all_orders: list[Order] = []
        for lane, own in enumerate(orders):
            if own or self.held:
                lanes["next_order"][lane] = len(all_orders)
                all_orders += sorted([*self.held, *own], key=lambda order: order[0])
                lanes["last_order"][lane] = len(all_orders)
        work.orders = all_orders
        return lanes


def find(elements: Mapping[str, Any], name: str, kind: str) -> Any:
    """Return the element with this id, or raise an error that suggests a similar id."""
    try:
        return elements[name]
    except KeyError:
        remedy = suggest(str(name), elements, "check the id")
        raise UnknownElementError(f"there is no {kind} '{name}' here", remedy=remedy) from None


class UnknownElementError(BadValueError, KeyError):
    """An id is not in the model. Callers may catch it as a ValueError or as a KeyError."""


def _finite(value: float, name: str) -> float:
    if not math.isfinite(value):
        raise BadValueError(
            f"the value for '{name}' is {value}", remedy="give a finite number, or leave it out"
        )
    return value
