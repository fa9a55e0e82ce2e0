"""What estimation and diagnosis carry from tick to tick. Nothing here is changed in place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from solver import Floats, State
from twin.estimation.demand_prior import DemandPrior
from twin.estimation.evidence import Evidence
from twin.estimation.noise import Noise

# The seconds between filter updates. It is a judgement: readings that are closer together share
# their errors, and a longer period would delay every diagnosis.
UPDATE_PERIOD = 300


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """A fault that has been found and has not yet cleared. Each kind has its own causes:

    sensor_fault       stuck, offset or drift
    burst              burst
    pump_degraded      curve or efficiency
    status_conflict    running or stopped, whichever the link really is
    """

    kind: str
    subject: str
    cause: str
    since: float  # When the fault is thought to have begun.
    message: str
    evidence: Mapping[str, Any] = field(default_factory=dict)  # In SI.


@dataclass(frozen=True, slots=True)
class CheckState:
    """What the diagnosis remembers beside its likelihood ratios. Counts are of filter updates."""

    # By sensor.
    last_reading: Floats
    frozen_since: Floats  # When the reading last changed.
    resolution: Floats  # The smallest change that the sensor has ever shown.
    fitted_at_change: Floats  # The model's value when the reading last changed.
    expected_movement: Floats  # How far the model's value has moved since then.
    stuck_count: Floats  # For how many updates in a row that movement has been too large.
    # For how many updates in a row a meter has contradicted its link's status. For a sensor that
    # is diagnosed as faulty, it counts the updates at which the sensor has agreed with the model.
    streak: Floats

    # By zone and then by sensor, the share by which false alarms have raised the threshold.
    threshold_raise: Floats

    # By pump. The two ratios are of the measured power to the model's.
    power_count: Floats
    usual_power_ratio: Floats
    recent_power_ratio: Floats


@dataclass(frozen=True, slots=True)
class FilterState:
    """All that the filter knew at its last update. It is stored, and so survives a restart."""

    zones: tuple[str, ...]
    fingerprint: str  # It identifies the site that the arrays are for: see fingerprints.py.
    started: float  # When the filter started.
    time: float  # When it was last updated.
    interval: float  # The seconds between the last two updates, up to an hour.
    updates: int
    mean: Floats
    covariance: Floats
    noise: Noise
    demand_prior: DemandPrior
    checks: CheckState
    diagnoses: tuple[Diagnosis, ...] = ()
    evidence: Evidence | None = None  # It is large and soon gathered again, so it is not stored.


@dataclass(frozen=True, slots=True)
class TankBalance:
    """The tanks' mass balance, integrated tick by tick since the last filter update."""

    # The last tick, and its estimate.
    time: float
    state: State
    mean: Floats

    # How fast each level was then rising, with the unknowns as the last filter update left them.
    rates: Floats
    rate_jacobian: Floats  # [tank, unknown]

    # The integrals of those two over time, and the variance that the integration has added.
    rise: Floats
    rise_jacobian: Floats
    rise_variance: Floats
