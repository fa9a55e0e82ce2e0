"""What the engine knows of a model, and the codes that it uses."""

from typing import Any

import numpy as np

from solver.engine.table import Column, Scalar, Table, record
from solver.units import FOOT

Record = Any  # One row of a column of records.
INDEX = np.uint32
NONE = -1

# Statuses are floats, so that they can be compared in all lanes at once. Closed is 0 or less.
AT_TANK_LIMIT, SHORT_OF_HEAD, CLOSED, OPEN, ACTIVE = -2.0, -1.0, 0.0, 1.0, 2.0
HANDED_BACK = 3.0  # In an order only: the link follows its controls again.

PIPE, CHECK_VALVE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(10)
HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
POWER_FUNCTION, PIECEWISE, CONSTANT_POWER = range(3)
AT_TIME, AT_CLOCKTIME, TANK_VOLUME, NODE_HEAD = range(4)
EQUAL, UNEQUAL, BELOW, AT_MOST, ABOVE, AT_LEAST = range(6)
TIME, CLOCKTIME, SYSTEM_DEMAND, DEMAND, HEAD, FILLTIME, DRAINTIME, FLOW, STATUS, SETTING = range(10)
(
    ALL_WELL,
    SWITCH,
    PUMP_CANNOT_DELIVER_HEAD,
    PUMP_EXCEEDS_MAX_FLOW,
    VALVE_CANNOT_HOLD_SETTING,
    STATUS_CYCLING,
    TANK_EMPTY,
    TANK_FULL,
    TANK_OVERFLOW,
    CUT_OFF,
    NOT_CONVERGED,
) = range(11)

# EPANET's tolerances for a change of status, so that both settle on the same side of a tie.
HEAD_TOLERANCE = 0.0005 * FOOT
FLOW_TOLERANCE = 0.0001 * FOOT**3
TRICKLE = 1e-9  # A flow that is more than round-off.
MIN_GRADIENT = 1e-7 / FOOT**2  # Head loss is linear where it would be flatter than this.
CLOSED_GRADIENT = 1e12  # A closed link couples its ends faintly, so that no head is undefined.

# `first` and `last` bound a run of rows in another column, as in range(first, last).
SWITCHABLE = record(
    kind=int,
    minor_loss=float,  # Head loss for each squared flow, fully open.
    velocity_head=float,  # The same for a loss coefficient of 1.
    first_point=int,
    last_point=int,
    regulated_elevation=float,
)
PUMP_RECORD = record(
    shape=int,
    shutoff_head=float,
    max_flow=float,
    resistance=float,  # Of a power function; for constant power, head times flow.
    exponent=float,
    speed_pattern=int,
    first_efficiency=int,
    last_efficiency=int,
    price=float,
    price_pattern=int,
)
TANK = record(min_volume=float, max_volume=float, can_overflow=int, first_point=int, last_point=int)
RESERVOIR = record(head=float, pattern=int)
PATTERN = record(first=int, length=int)
DEMAND_GROUP = record(pattern=int, zone=int, total=float)  # `total` leaves out inflows.
TERM = record(target=INDEX, group=INDEX, district=INDEX, base=float)
DISTRICT = record(first_term=int, last_term=int, lowest_outlet=float)
OUTLET = record(
    node=int,
    datum=float,  # The head at which outflow begins.
    span=float,  # The pressure above that at which it is `capacity`.
    capacity=float,  # Unused for a demand, whose capacity is what the node asks for.
    exponent=float,
    is_demand=int,
    least_share=float,
    most_share=float,
)
CONTROL = record(
    link=int, status=float, setting=float, trigger=int, node=int, sign=float, threshold=float
)
RULE = record(
    first_premise=int,
    last_premise=int,
    first_then=int,
    first_else=int,
    last_else=int,
    priority=float,
)
PREMISE = record(
    opens_group=int, variable=int, element=int, relation=int, value=float, tolerance=float
)
ACTION = record(link=int, status=float, setting=float, by_setting=int, rule=int)


class Network(Table):
    """A model, renumbered and with its plain pipes folded away; see solver.layout.topology.

    Nodes run: junctions in elimination order, tanks, reservoirs, folded junctions.
    Links run: pumps, valves, switchable pipes, other edges, followers, branch pipes.
    """

    first_tank = Scalar(int)
    first_reservoir = Scalar(int)
    first_folded = Scalar(int)
    first_pipe = Scalar(int)
    first_follower = Scalar(int)
    first_branch = Scalar(int)
    first_twig = Scalar(int)  # From here on, a branch pipe hangs from another.

    start = Column(INDEX)
    end = Column(INDEX)
    series_end = Column(INDEX)  # By edge: where its last follower ends.
    leader = Column(INDEX)  # The edge that a follower belongs to.
    feeder = Column(INDEX)  # By node: the pipe that leads to a folded one.
    pipe_count = Column(float)  # By edge.
    first_flow = Column(float)

    headloss_formula = Scalar(int)
    resistance = Column(float)  # For a pump 1: a factor on the head that it makes.
    minor_loss = Column(float)
    relative_roughness = Column(float)
    reynolds_per_flow = Column(float)

    # The matrix: each junction's conductance to fixed heads, a spare, then those between junctions.
    slot = Column(INDEX)  # By edge.
    column_start = Column(INDEX)
    row = Column(INDEX)
    fill_slot = Column(INDEX)

    switchables = Column(SWITCHABLE)
    self_acting = Column(INDEX)  # Pumps, check valves and FCVs.
    regulators = Column(INDEX)  # PRVs and PSVs.
    tank_links = Column(INDEX)
    pumps = Column(PUMP_RECORD)
    tanks = Column(TANK)
    reservoirs = Column(RESERVOIR)
    outlets = Column(OUTLET)
    point_x = Column(float)  # All curves; a tank's gives volume by head.
    point_y = Column(float)
    patterns = Column(PATTERN)  # The first is a constant 1.
    multipliers = Column(float)

    groups = Column(DEMAND_GROUP)
    node_terms = Column(TERM)
    branch_terms = Column(TERM)
    district_terms = Column(TERM)
    districts = Column(DISTRICT)  # Joined by pipes that cannot close. The first holds the sources.
    district = Column(INDEX)  # By node.
    pressure_driven = Scalar(int)

    controls = Column(CONTROL)
    rules = Column(RULE)
    premises = Column(PREMISE)
    actions = Column(ACTION)

    hydraulic_step = Scalar(int)
    pattern_step = Scalar(int)
    pattern_start = Scalar(int)
    rule_step = Scalar(int)
    start_clocktime = Scalar(int)

    accuracy = Scalar(float)
    head_error = Scalar(float)
    flow_change = Scalar(float)
    trials = Scalar(int)
    check_frequency = Scalar(int)
    max_check = Scalar(int)
    efficiency = Scalar(float)
    specific_weight = Scalar(float)
