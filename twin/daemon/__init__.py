"""Puts the live loop, the web server and the outlets together into one running twin."""

from twin.daemon.daemon import Daemon
from twin.live.clock import Clock

__all__ = ["Clock", "Daemon"]
