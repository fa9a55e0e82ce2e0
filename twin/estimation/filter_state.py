"""All that estimation and diagnosis carry from tick to tick. Nothing here is changed in place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from solver import Floats, State
from twin.estimation.demand_prior import DemandPrior
from twin.estimation.evidence import Evidence
from twin.estimation.noise import Noise

PERIOD = 300  # Seconds between lessons. Readings closer together than this share their errors.


@dataclass(frozen=True, slots=True)
class Diagnosis:
    kind: str  # sensor_fault, burst, pump_degraded or status_conflict
    subject: str
    cause: str  # stuck, offset, drift; burst; curve, efficiency; running, stopped
    since: float  # When it is thought to have begun.
    message: str
    evidence: Mapping[str, Any] = field(default_factory=dict)  # In SI.


@dataclass(frozen=True, slots=True)
class Watch:
    """Running tallies of the plain checks. The first by sensor, the last three by pump."""

    last_reading: Floats
    frozen_since: Floats
    resolution: Floats  # The least change that the sensor has shown.
    anchor: Floats  # The model's value when the reading last changed,
    movement: Floats  # and how far that has moved since.
    strikes: Floats  # Lessons in a row at which that was too far.
    streak: Floats  # Lessons in a row at odds with its link's status; or, if left out, in order.
    caution: Floats  # By zone, then by sensor: how much more evidence a finding needs, less 1.
    power_count: Floats
    usual_power: Floats  # These two are measured power over the model's.
    recent_power: Floats


@dataclass(frozen=True, slots=True)
class FilterState:
    """As of the last lesson. It outlives the process."""

    zones: tuple[str, ...]
    layout: str  # A fingerprint of what the arrays stand for.
    born: float
    time: float
    interval: float  # Since the lesson before.
    updates: int
    mean: Floats
    covariance: Floats
    noise: Noise
    expectation: DemandPrior
    watch: Watch
    diagnoses: tuple[Diagnosis, ...] = ()
    evidence: Evidence | None = None  # Large, and soon gathered again, so it is not stored.


@dataclass(frozen=True, slots=True)
class Track:
    """As of the last tick: its fit, and what the tanks have done since the last lesson."""

    time: float
    state: State
    mean: Floats
    rates: Floats  # Of each tank's level, had the unknowns been as the last lesson left them.
    rate_response: Floats  # [tank, unknown]
    rise: Floats  # These two are those above, summed over time.
    rise_response: Floats
    rise_variance: Floats
