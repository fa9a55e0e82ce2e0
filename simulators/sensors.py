"""Simulates transmitters, which are noisy when healthy and wrong in several ways when not."""

from collections.abc import Iterable

from simulators.faults import FaultKind, Onset
from simulators.points import Point

# These are standard deviations, first in m and then as a fraction of the reading. They are
# judgements of ordinary field instruments.
_ABSOLUTE_NOISE = {"level": 0.005, "head": 0.05, "pressure": 0.1}
_RELATIVE_NOISE = {"flow": 0.01, "power": 0.01}
# Noise does not take these below zero.
_NEVER_NEGATIVE = ("level", "pressure")
_DIGITS = 6  # A PLC's 32-bit float keeps this many.


def measure(
    point: Point, truth: float, draw: float, noise: float, faults: Iterable[Onset], time: float
) -> float | None:
    """Return the reading of the SI value `truth` in the point's unit, or None from a dead sensor.

    `draw` is a standard normal number, and `noise` scales a healthy sensor's error.
    """
    error = _ABSOLUTE_NOISE.get(point.quantity, _RELATIVE_NOISE.get(point.quantity, 0) * truth)
    measured = truth + noise * error * draw
    reading = (
        max(measured, 0) if point.quantity in _NEVER_NEGATIVE else measured
    ) / point.unit_size
    onsets = {onset.fault.kind: onset for onset in faults}
    if FaultKind.SENSOR_DEAD in onsets:
        return None
    if stuck := onsets.get(FaultKind.SENSOR_STUCK):
        return stuck.value
    if drift := onsets.get(FaultKind.SENSOR_DRIFTS):
        reading += drift.fault.size * (time - drift.time)
    if noisy := onsets.get(FaultKind.SENSOR_NOISY):
        reading += noisy.fault.size * draw
    return float(f"{reading:.{_DIGITS}g}")
