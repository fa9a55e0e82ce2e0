"""Drives the tick from live connectors: clock, journal, forecaster and HTTP."""

from twin.daemon.clock import Clock
from twin.daemon.daemon import Daemon

__all__ = ["Clock", "Daemon"]
