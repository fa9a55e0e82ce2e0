"""Drives the tick from live connectors: clock, journal, forecaster and HTTP."""

from twin.daemon.daemon import Daemon
from twin.live.clock import Clock

__all__ = ["Clock", "Daemon"]
