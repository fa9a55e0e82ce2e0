"""The tick: from readings to commands, alarms and journal entries. `twin.py` has its steps."""

from twin.tick.twin import Tick, Twin

__all__ = ["Tick", "Twin"]
