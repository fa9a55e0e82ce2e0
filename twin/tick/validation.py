"""The first step of a tick: decides which readings may be believed.

A reading must pass three tests. It must be fresh, of good quality and plausible. Its sensor must
not be diagnosed as faulty. And it must not have jumped further than water can move.
"""

from collections.abc import Iterable, Mapping

from twin.estimation.filter_state import Diagnosis
from twin.site.readings import Readings, Sample, Validator
from twin.site.tag_map import TagMap
from twin.tick.jumps import JumpFilter
from twin.tick.state.control import LastReading


class Validation:
    def __init__(self, tag_map: TagMap) -> None:
        self._validator, self._jumps = Validator(tag_map.site), JumpFilter(tag_map)

    def validate(
        self,
        samples: Mapping[str, Sample],
        now: float,
        diagnoses: Iterable[Diagnosis],
        last_readings: Mapping[str, LastReading],
    ) -> tuple[Readings, dict[str, LastReading]]:
        """Return the sorted readings, and the ones to measure the next tick's jumps from."""
        faulty = {each.subject: each.message for each in diagnoses if each.kind == "sensor_fault"}
        readings = self._validator.validate(samples, now).without(faulty)
        return self._jumps.apply(readings, samples, last_readings)
