"""Holds everything that changes during a run, for one scenario or for PACK side by side."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.engine.kernel import kernel
from solver.engine.network import INDEX, Network
from solver.engine.table import PACK, ArrayTable, Column, Scalar, record

CACHE_LINE = 64  # In bytes, on usual processors.
FIRST_EVENT_CAPACITY = 1024  # This is a judgement. A run that logs more is repeated.

LANE = record(
    time=int,
    finished=int,
    trial=int,
    next_check=int,
    last_flip=int,
    next_report=int,
    next_order=int,
    last_order=int,
    period=int,
    factor_period=int,
    demands_changed=int,
    paths_changed=int,
    cut_off_count=int,
    converged=int,
    event_count=int,
    iterations=int,
    steps=int,
    power=float,
    peak_power=float,
)
ORDER = record(time=int, link=int, status=float, setting=float)
EVENT = record(time=int, kind=int, element=int, status=float, setting=float)
LINK_NOTES = record(scheduled=int, flips=int, warning=int, action=int)
ENERGY = record(
    seconds=float,
    efficiency=float,
    joules=float,
    volume=float,
    peak_power=float,
    cost=float,
    seconds_off_curve=float,
)
LIMIT = record(node=int, elevation=float, low=float, high=float)
VIOLATION = record(below=int, above=int, since=int, depth=float, excess=float)
GROUPING = record(parent=int, draw=float, lowest_outlet=float)
CHANGE, LARGEST_CHANGE, HEAD_ERROR, TOTAL_FLOW, UNSETTLED, JUMPS, INERTIA, RELAXATION = range(8)


class Work(ArrayTable):
    """A workspace holds a run's request, its records, its state and its scratch space."""

    # These say what is asked. Times are whole seconds on the model's clock.
    start_time = Scalar(int)
    end_time = Scalar(int)
    grid_step = Scalar(int)  # This is the model's report step when stepping as EPANET does, or 0.
    tank_margin = Scalar(float)  # Within this share of its range, a tank is full or empty.
    margin_after = Scalar(int)  # That margin counts once a scenario has taken this many steps.
    controlled = Scalar(int)
    factor_step = Scalar(int)
    factor_periods = Scalar(int)
    needs_unfolding = Scalar(int)
    limits_need_unfolding = Scalar(int)
    report_times = Column(int)
    member_factors = Column(float, by_lane=True)  # [zone * factor_periods + period]
    orders = Column(ORDER)
    # These are of tanks and then of reservoirs. NaN leaves a reservoir to follow its pattern.
    start_heads = Column(float)
    start_statuses = Column(float)
    start_settings = Column(float)
    resistance = Column(float)  # This is the network's, times the state's loss factors.

    # These are recorded, as [report * count + element].
    recorded_nodes = Column(INDEX)
    recorded_links = Column(INDEX)
    recorded_signs = Column(float)
    recorded_outlets = Column(INDEX)
    limits = Column(LIMIT)
    head_log = Column(float, by_lane=True)
    flow_log = Column(float, by_lane=True)
    outlet_log = Column(float, by_lane=True)
    factor_log = Column(float, by_lane=True)
    status_log = Column(np.int8, by_lane=True)
    setting_log = Column(float, by_lane=True)
    power_log = Column(float, by_lane=True)
    lowest_log = Column(float, by_lane=True)
    highest_log = Column(float, by_lane=True)
    violations = Column(VIOLATION, by_lane=True)
    events = Column(EVENT, by_lane=True)
    energy = Column(ENERGY, by_lane=True)

    # These are the state of each scenario.
    lanes = Column(LANE)
    head = Column(float, by_lane=True)
    flow = Column(float, by_lane=True)
    status = Column(float, by_lane=True)
    setting = Column(float, by_lane=True)  # It is NaN for a pipe, or a valve held open or closed.
    link_notes = Column(LINK_NOTES, by_lane=True)
    pump_power = Column(float, by_lane=True)
    pump_efficiency = Column(float, by_lane=True)
    volume = Column(float, by_lane=True)
    inflow = Column(float, by_lane=True)
    tank_warning = Column(int, by_lane=True)
    factor = Column(float, by_lane=True)
    demand = Column(float, by_lane=True)
    capacity = Column(float, by_lane=True)
    share = Column(float, by_lane=True)  # This is an outlet's flow as a share of its capacity.
    supplied = Column(float, by_lane=True)
    cut_off_head = Column(float, by_lane=True)
    district_warning = Column(int, by_lane=True)

    # These are the scratch space of one iteration.
    loss = Column(float, by_lane=True)
    gradient = Column(float, by_lane=True)
    matrix = Column(float, by_lane=True)
    surplus = Column(float, by_lane=True)
    predicted_share = Column(float, by_lane=True)
    share_per_head = Column(float, by_lane=True)
    progress = Column(float, by_lane=True)
    grouping = Column(GROUPING)
    fired = Column(int)  # A live evaluation puts here when each control last held.

    def __init__(self, network: Network, lane_count: int) -> None:
        super().__init__(lane_count)
        sizes = {
            "head": len(network.district),
            "flow loss gradient": len(network.start) + PACK,
            "status setting link_notes": len(network.switchables),
            "pump_power pump_efficiency energy": len(network.pumps),
            "volume inflow tank_warning": len(network.tanks),
            "factor": len(network.groups),
            "demand": network.first_folded + network.first_branch - network.first_follower,
            "capacity share predicted_share share_per_head": len(network.outlets),
            "supplied cut_off_head district_warning": len(network.districts),
            "matrix": len(network.row),
            "surplus": network.first_folded,
            "progress": RELAXATION + 1,
        }
        for names, size in sizes.items():
            for name in names.split():
                setattr(self, name, _aligned_zeros(size, lane_count, getattr(Work, name).dtype))
        self.lanes = np.zeros(lane_count, LANE)
        self.events = np.zeros((FIRST_EVENT_CAPACITY, lane_count), EVENT)
        self.grouping = np.zeros(len(network.districts), GROUPING)
        self.fired = np.zeros(len(network.controls), int)


def _aligned_zeros(rows: int, lanes: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return zeros that begin on a cache line, since a vector across two costs two loads."""
    size = rows * lanes * dtype.itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(rows, lanes)


@kernel
def log_event(
    work: Work, lane: int, kind: int, element: int, status: float, setting: float
) -> None:
    """Log an event. It counts on past the log's end, so the caller can retry with a longer one."""
    scenario = work.lanes[lane]
    if scenario.event_count < len(work.events):
        event = work.events[scenario.event_count, lane]
        event.time, event.kind, event.element = scenario.time, kind, element
        event.status, event.setting = status, setting
    scenario.event_count += 1
