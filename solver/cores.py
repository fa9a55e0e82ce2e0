"""Finds out how much can run at once on this machine."""

import os


def core_count() -> int:
    """Return the number of cores that this process is allowed to use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
