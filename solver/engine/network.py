"""Defines what the engine knows of a model, and the codes that it uses."""

from typing import Any

import numpy as np

from solver.engine.table import ArrayTable, Column, Scalar, record
from solver.units import FOOT

Record = Any  # This is one row of a column of records.
INDEX = np.uint32
NONE = -1

# Statuses are floats, so that they can be compared in all lanes at once. Closed is 0 or less.
AT_TANK_LIMIT, SHORT_OF_HEAD, CLOSED, OPEN, ACTIVE = -2.0, -1.0, 0.0, 1.0, 2.0
HANDED_BACK = 3.0  # Only an order has this status. It makes the link follow its controls again.

PIPE, CHECK_VALVE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(10)
HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
POWER_FUNCTION, PIECEWISE, CONSTANT_POWER = range(3)
AT_TIME, AT_CLOCKTIME, TANK_VOLUME, NODE_HEAD = range(4)
EQUAL, UNEQUAL, BELOW, AT_MOST, ABOVE, AT_LEAST = range(6)
TIME, CLOCKTIME, SYSTEM_DEMAND, DEMAND, HEAD, FILLTIME, DRAINTIME, FLOW, STATUS, SETTING = range(10)
(
    NO_WARNING,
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

# These are EPANET's tolerances for a change of status, so both settle on the same side of a tie.
HEAD_TOLERANCE = 0.0005 * FOOT
FLOW_TOLERANCE = 0.0001 * FOOT**3
TRICKLE = 1e-9  # In m³/s. By judgement, a larger flow is more than round-off.
# Head loss is linear where it would be flatter than this. It is EPANET's default RQTOL, in SI.
MIN_GRADIENT = 1e-7 / FOOT**2
# A closed link couples its ends faintly, so that no head is undefined. The value is a judgement:
# even across 1,000 m of head, it passes only a TRICKLE.
CLOSED_GRADIENT = 1e12

# `first` and `last` bound a run of rows in another column, as in range(first, last).
SWITCHABLE = record(
    kind=int,
    minor_loss=float,  # This is the head loss for each squared flow, when fully open.
    velocity_head=float,  # This is the same for a loss coefficient of 1.
    first_point=int,
    last_point=int,
    regulated_elevation=float,
)
PUMP_RECORD = record(
    shape=int,
    shutoff_head=float,
    max_flow=float,
    resistance=float,  # For a constant-power pump, this holds head times flow instead.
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
    datum=float,  # Outflow begins at this head.
    span=float,  # At this pressure above the datum, the outflow is `capacity`.
    capacity=float,  # A demand does not use this, since its capacity is what the node asks for.
    exponent=float,
    is_demand=int,
    min_share=float,
    max_share=float,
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


class Network(ArrayTable):
    """This is a model, renumbered and with its plain pipes folded away by solver.layout.

    An edge is a link with an equation of its own. Of pipes in series, the first is the edge and the
    others are its followers. Pipes in dead-end branches need no equation.

    The nodes are in this order: junctions as they are eliminated, tanks, reservoirs, and folded
    junctions. The links are in this order: pumps, valves, switchable pipes, other edges, followers,
    and branch pipes.
    """

    first_tank = Scalar(int)
    first_reservoir = Scalar(int)
    first_folded = Scalar(int)
    first_pipe = Scalar(int)
    first_follower = Scalar(int)
    first_branch = Scalar(int)
    first_sub_branch = Scalar(int)  # From here on, a branch pipe hangs from another.

    start = Column(INDEX)
    end = Column(INDEX)
    series_end = Column(INDEX)  # By edge, this is the node at which its last follower ends.
    leader = Column(INDEX)  # This is the edge that a follower belongs to.
    feeder = Column(INDEX)  # By node, this is the pipe that leads to a folded one.
    pipe_count = Column(float)  # By edge, this counts the pipes in its series.
    first_flow = Column(float)

    headloss_formula = Scalar(int)
    resistance = Column(float)  # For a pump it is 1, and multiplies the head that it makes.
    minor_loss = Column(float)
    relative_roughness = Column(float)
    reynolds_per_flow = Column(float)

    # The matrix holds each junction's conductance to fixed heads, a spare slot, and then the
    # conductances between junctions. `slot` gives each edge's place in it.
    slot = Column(INDEX)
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
    point_x = Column(float)  # These two hold all curves. A tank's gives volume by head.
    point_y = Column(float)
    patterns = Column(PATTERN)  # The first is a constant 1.
    multipliers = Column(float)

    groups = Column(DEMAND_GROUP)
    node_terms = Column(TERM)
    branch_terms = Column(TERM)
    district_terms = Column(TERM)
    # A district's nodes are joined by pipes that cannot close. The first holds the sources.
    districts = Column(DISTRICT)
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
