"""Transmitters: noisy when sound, and wrong in their own ways when not."""

from collections.abc import Iterable

from simulators.faults import FaultKind, Onset
from simulators.points import Point

# One standard deviation: in m, and as a fraction of the reading.
_ABSOLUTE_NOISE = {"level": 0.005, "head": 0.05, "pressure": 0.1}
_RELATIVE_NOISE = {"flow": 0.01, "power": 0.01}
# Noise does not take these below zero.
_NEVER_NEGATIVE = ("level", "pressure")
_DIGITS = 6  # As many as a PLC's 32-bit number keeps.


def measure(
    point: Point, truth: float, shock: float, noise: float, faults: Iterable[Onset], time: float
) -> float | None:
    """The reading of the SI value `truth` in the point's unit, or None from a dead sensor.

    `shock` is a standard normal draw, and `noise` scales a sound sensor's error.
    """
    error = _ABSOLUTE_NOISE.get(point.quantity, _RELATIVE_NOISE.get(point.quantity, 0) * truth)
    measured = truth + noise * error * shock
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
        reading += noisy.fault.size * shock
    return float(f"{reading:.{_DIGITS}g}")
