"""Least-cost pumping: the search, the `schedule` command, and the daemon's rolling plan."""
