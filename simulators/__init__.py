"""Simulates a plant to test against: its hydraulics, PLC logic, faults and servers.

The servers are in `simulators.field`, which is slow to import.
"""

from simulators.faults import Fault, FaultKind
from simulators.plant import Plant, PlantSettings
from simulators.points import Event, EventKind, Point
from simulators.town import TOWN

__all__ = ["TOWN", "Event", "EventKind", "Fault", "FaultKind", "Plant", "PlantSettings", "Point"]
