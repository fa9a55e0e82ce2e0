"""The alarm step of a tick, which follows ISA-18.2.

`finder.py` collects findings, which are the things that are wrong at this tick. `lifecycle.py`
turns a finding into an alarm once it has lasted its delay, and clears the alarm when it is gone.
"""
