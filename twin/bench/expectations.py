"""What a scenario expects. Each is judged on the plant's truth, never on the twin's belief.

Levels and pressures are written in the model's own units.
"""

from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, FiniteFloat, StrictBool, StrictInt, model_validator

from connectors import Duration
from connectors.settings import Period, Settings
from simulators import EventKind
from solver import HOUR
from twin.bench.names import JunctionId, PumpId, Subject, SwitchedId, TankId
from twin.bench.record import CUSTOMERS, AlarmSpell, Record, elapsed
from twin.planning.tariff import stored_lift
from twin.site.alarms import AlarmKind


class Verdict(NamedTuple):
    passed: bool
    expected: str
    found: str


class _Expectation(Settings):
    after: Duration = 0.0

    @property
    @abstractmethod
    def end(self) -> float | None:
        """When it stops applying; None is the end of the run."""

    @abstractmethod
    def evaluator(self, record: Record) -> Verdict: ...

    def covers(self, time: float) -> bool:
        return self.after <= time and (self.end is None or time <= self.end)

    def ticks(self, record: Record) -> slice:
        last = len(record.times) if self.end is None else bisect_right(record.times, self.end)
        return slice(bisect_left(record.times, self.after), last)


class _Throughout(_Expectation):
    before: Period | None = None

    @property
    def end(self) -> float | None:
        return self.before

    def _verdict(self, passed: bool, expected: str, found: str) -> Verdict:
        expected += f" from {elapsed(self.after)}" if self.after else ""
        expected += f" until {elapsed(self.before)}" if self.before else ""
        return Verdict(passed, expected, found)

    def _always(self, record: Record, holds: Sequence[bool], expected: str) -> Verdict:
        ticks = self.ticks(record)
        broken = [t for t, ok in zip(record.times[ticks], holds[ticks], strict=True) if not ok]
        found = f"not so at {elapsed(broken[0])}" if broken else "so at every tick"
        return self._verdict(not broken, expected, found)


class _Bounded(_Throughout):
    min: FiniteFloat | None = None
    max: FiniteFloat | None = None

    @model_validator(mode="after")
    def _bounds_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("expects nothing; add min or max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min and max are the wrong way round; swap them")
        return self

    def _within(self, what: str, unit: str, low: float, high: float, found: str) -> Verdict:
        limits = [f"at least {self.min:g} {unit}"] if self.min is not None else []
        limits += [f"at most {self.max:g} {unit}"] if self.max is not None else []
        passed = (self.min is None or low >= self.min) and (self.max is None or high <= self.max)
        return self._verdict(passed, f"{what} is {' and '.join(limits)}", found)


class Level(_Bounded):
    kind: Literal["level"] = "level"
    tank: TankId

    def evaluator(self, record: Record) -> Verdict:
        ticks, units = self.ticks(record), record.model.units
        times, levels = (
            record.times[ticks],
            np.array(record.levels[self.tank][ticks]) / units.length,
        )
        low, high, unit = int(levels.argmin()), int(levels.argmax()), units.length_name
        found = (
            f"lowest {levels[low]:.2f} {unit} at {elapsed(times[low])}, "
            f"highest {levels[high]:.2f} {unit} at {elapsed(times[high])}"
        )
        what = f"the level of {self.tank}"
        return self._within(what, unit, float(levels[low]), float(levels[high]), found)


class Pressure(_Bounded):
    kind: Literal["pressure"] = "pressure"
    nodes: tuple[JunctionId, ...] = CUSTOMERS

    def evaluator(self, record: Record) -> Verdict:
        ticks, units = self.ticks(record), record.model.units
        unit, values, found = units.pressure_symbol, [], []
        for word, extreme, pick in (
            ("lowest", record.lowest[self.nodes], min),
            ("highest", record.highest[self.nodes], max),
        ):
            at = pick(range(ticks.start, ticks.stop), key=extreme.pressures.__getitem__)
            values.append(extreme.pressures[at] / units.pressure)
            place = f"{extreme.nodes[at]}, {elapsed(record.times[at])}"
            found.append(f"{word} {values[-1]:.1f} {unit} ({place})")
        what = f"the pressure at {', '.join(self.nodes) or 'every customer'}"
        return self._within(what, unit, values[0], values[1], ", ".join(found))


class Starts(_Throughout):
    kind: Literal["starts"] = "starts"
    pump: PumpId
    max_per_hour: Annotated[StrictInt, Field(ge=0)]

    def evaluator(self, record: Record) -> Verdict:
        starts = [
            event.time
            for event in record.plant_events
            if (event.kind, event.subject) == (EventKind.STARTED, self.pump)
            and self.covers(event.time)
        ]
        most = max((bisect_left(starts, t + HOUR) - n for n, t in enumerate(starts)), default=0)
        expected = f"starts of {self.pump} in any hour are at most {self.max_per_hour}"
        found = f"{most} in the busiest hour, {len(starts)} in all"
        return self._verdict(most <= self.max_per_hour, expected, found)


class Status(_Throughout):
    kind: Literal["status"] = "status"
    link: SwitchedId
    on: StrictBool

    def evaluator(self, record: Record) -> Verdict:
        holds = [bool(position) == self.on for position in record.positions[self.link]]
        return self._always(record, holds, f"{self.link} is {'on' if self.on else 'off'}")


class Control(_Throughout):
    kind: Literal["control"] = "control"
    link: SwitchedId
    by: Literal["twin", "plc"]

    def evaluator(self, record: Record) -> Verdict:
        holds = [bool(each) == (self.by == "twin") for each in record.supervised[self.link]]
        who = "the twin" if self.by == "twin" else "its PLC"
        return self._always(record, holds, f"{self.link} is run by {who}")


class NoCommand(_Throughout):
    kind: Literal["no_command"] = "no_command"
    link: SwitchedId | None = None

    def evaluator(self, record: Record) -> Verdict:
        sent = [
            event
            for event in record.twin_events
            if event.kind == "command_sent"
            and self.link in (None, event.subject)
            and self.covers(event.time)
        ]
        found = f"at {elapsed(sent[0].time)}, {sent[0].message}" if sent else "none was sent"
        return self._verdict(not sent, f"no command to {self.link or 'any link'}", found)


class Alarm(_Expectation):
    kind: Literal["alarm"] = "alarm"
    alarm: AlarmKind
    subject: Subject | None = None
    within: Period

    @property
    def end(self) -> float:
        return self.after + self.within

    def evaluator(self, record: Record) -> Verdict:
        expected = (
            f"{_alarm_words(self.alarm, self.subject)} is raised "
            f"between {elapsed(self.after)} and {elapsed(self.end)}"
        )
        spells = _spells(record, self.alarm, self.subject)
        in_time = [spell for spell in spells if self.covers(spell.raised)]
        first = next(iter(in_time or spells), None)
        found = f"raised at {elapsed(first.raised)}: {first.message}" if first else "never raised"
        return Verdict(bool(in_time), expected, found)


class NoAlarm(_Throughout):
    kind: Literal["no_alarm"] = "no_alarm"
    alarm: AlarmKind | None = None
    subject: Subject | None = None

    def evaluator(self, record: Record) -> Verdict:
        standing = [
            spell
            for spell in _spells(record, self.alarm, self.subject)
            if (self.before is None or spell.raised <= self.before)
            and (spell.cleared is None or spell.cleared > self.after)
        ]
        found = "none stood"
        if standing:
            found = f"raised at {elapsed(standing[0].raised)}: {standing[0].message}"
        expected = f"no {_alarm_words(self.alarm, self.subject)} stands"
        return self._verdict(not standing, expected, found)


class Saving(_Expectation):
    """On the same run under the model's controls, at equal final storage."""

    kind: Literal["saving"] = "saving"
    min: Annotated[FiniteFloat, Field(lt=1)]
    after: Literal[0] = 0

    @property
    def end(self) -> None:
        return None

    def evaluator(self, record: Record) -> Verdict:
        controlled, model = record.under_controls, record.model
        assert controlled is not None
        ends = [{tank: own[-1] for tank, own in run.levels.items()} for run in (record, controlled)]
        fuller = stored_lift(model, ends[0]) - stored_lift(model, ends[1])
        expected = f"the plan saves at least {self.min:.1%}"
        if min(controlled.cost, controlled.lifted) <= 0:
            return Verdict(False, expected, "the controls cost nothing")
        equal = controlled.cost * (1 + fuller / controlled.lifted)
        share = 1 - record.cost / equal
        found = f"{share:.1%}: {record.cost:,.2f} against {equal:,.2f} at equal final storage"
        return Verdict(share >= self.min, expected, found)


Expectation = Annotated[
    Level | Pressure | Starts | Status | Control | NoCommand | Alarm | NoAlarm | Saving,
    Field(discriminator="kind"),
]


def _spells(record: Record, kind: str | None, subject: str | None) -> list[AlarmSpell]:
    return [a for a in record.alarms() if kind in (None, a.kind) and subject in (None, a.subject)]


def _alarm_words(kind: str | None, subject: str | None) -> str:
    return (kind or "alarm") + (f" on {subject}" if subject else "")
