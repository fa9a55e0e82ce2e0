"""The `[expect.NAME]` tables of a scenario, with one class for each kind.

Levels, pressures and the states of links are taken from the simulated plant, never from the twin's
estimate. Bounds are written in the model's own units.
"""

from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, FiniteFloat, StrictBool, StrictInt, model_validator

from connectors import Duration, SettingsError
from connectors.settings import Period, Settings
from simulators import EventKind
from solver import HOUR
from twin.bench.record import CUSTOMERS, AlarmPeriod, RehearsalRecord, elapsed
from twin.bench.scenario_names import JunctionId, PumpId, Subject, SwitchedId, TankId
from twin.planning.tariff import stored_lift
from twin.site.alarms import AlarmKind


class ExpectationResult(NamedTuple):
    """Whether an expectation was met, with words for what it asked and what happened."""

    passed: bool
    expected: str
    found: str


class _Expectation(Settings):
    """Something that must be true of a run, from the time `after` onwards."""

    after: Duration = 0.0

    @property
    @abstractmethod
    def end(self) -> float | None:
        """The time at which it stops applying, or None if it applies to the end of the run."""

    @abstractmethod
    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        """Compare the record of a run with this expectation."""

    def judge(self, record: RehearsalRecord) -> ExpectationResult:
        """Do the same as `evaluate`, under the name that earlier releases gave it."""
        return self.evaluate(record)

    def covers(self, time: float) -> bool:
        return self.after <= time and (self.end is None or time <= self.end)

    def ticks(self, record: RehearsalRecord) -> slice:
        """Return the part of the record's series to which this expectation applies."""
        last = len(record.times) if self.end is None else bisect_right(record.times, self.end)
        return slice(bisect_left(record.times, self.after), last)


class _Throughout(_Expectation):
    """An expectation that must hold for the whole time from `after` to `before`."""

    before: Period | None = None

    @property
    def end(self) -> float | None:
        return self.before

    def _result(self, passed: bool, expected: str, found: str) -> ExpectationResult:
        """Return a result whose `expected` also says for what time it was expected."""
        expected += f" from {elapsed(self.after)}" if self.after else ""
        expected += f" until {elapsed(self.before)}" if self.before else ""
        return ExpectationResult(passed, expected, found)

    def _always(
        self, record: RehearsalRecord, holds: Sequence[bool], expected: str
    ) -> ExpectationResult:
        ticks = self.ticks(record)
        broken = [t for t, ok in zip(record.times[ticks], holds[ticks], strict=True) if not ok]
        found = f"not so at {elapsed(broken[0])}" if broken else "so at every tick"
        return self._result(not broken, expected, found)


class _Bounded(_Throughout):
    """An expectation that a value stays between `min` and `max`."""

    min: FiniteFloat | None = None
    max: FiniteFloat | None = None

    @model_validator(mode="after")
    def _bounds_something(self) -> Self:
        if self.min is None and self.max is None:
            raise SettingsError("expects nothing", remedy="add min or max", kind="missing")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise SettingsError(
                "min and max are the wrong way round", remedy="swap them", kind="conflict"
            )
        return self

    def _within(
        self, what: str, *, unit: str, low: float, high: float, found: str
    ) -> ExpectationResult:
        limits = [f"at least {self.min:g} {unit}"] if self.min is not None else []
        limits += [f"at most {self.max:g} {unit}"] if self.max is not None else []
        passed = (self.min is None or low >= self.min) and (self.max is None or high <= self.max)
        return self._result(passed, f"{what} is {' and '.join(limits)}", found)


class ExpectLevel(_Bounded):
    """A tank's level stays within its bounds."""

    kind: Literal["level"] = "level"
    tank: TankId

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        ticks, units = self.ticks(record), record.model.units
        times = record.times[ticks]
        levels = np.array(record.levels[self.tank][ticks]) / units.length
        low, high, unit = int(levels.argmin()), int(levels.argmax()), units.length_name
        found = (
            f"lowest {levels[low]:.2f} {unit} at {elapsed(times[low])}, "
            f"highest {levels[high]:.2f} {unit} at {elapsed(times[high])}"
        )
        what = f"the level of {self.tank}"
        return self._within(
            what, unit=unit, low=float(levels[low]), high=float(levels[high]), found=found
        )


class ExpectPressure(_Bounded):
    """The pressure stays within its bounds at some nodes, or by default at every customer."""

    kind: Literal["pressure"] = "pressure"
    nodes: tuple[JunctionId, ...] = CUSTOMERS

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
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
        return self._within(what, unit=unit, low=values[0], high=values[1], found=", ".join(found))


class ExpectStarts(_Throughout):
    """A pump starts no more often than this in any hour, whoever starts it."""

    kind: Literal["starts"] = "starts"
    pump: PumpId
    max_per_hour: Annotated[StrictInt, Field(ge=0)]

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        starts = [
            event.time
            for event in record.plant_events
            if (event.kind, event.subject) == (EventKind.STARTED, self.pump)
            and self.covers(event.time)
        ]
        most = max((bisect_left(starts, t + HOUR) - n for n, t in enumerate(starts)), default=0)
        expected = f"starts of {self.pump} in any hour are at most {self.max_per_hour}"
        found = f"{most} in the busiest hour, {len(starts)} in all"
        return self._result(most <= self.max_per_hour, expected, found)


class ExpectStatus(_Throughout):
    """A link stays on, or stays off."""

    kind: Literal["status"] = "status"
    link: SwitchedId
    on: StrictBool

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        holds = [bool(position) == self.on for position in record.positions[self.link]]
        return self._always(record, holds, f"{self.link} is {'on' if self.on else 'off'}")


class ExpectControl(_Throughout):
    """A link stays under the twin's commands, or under its PLC's own logic."""

    kind: Literal["control"] = "control"
    link: SwitchedId
    by: Literal["twin", "plc"]

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        holds = [bool(each) == (self.by == "twin") for each in record.supervised[self.link]]
        who = "the twin" if self.by == "twin" else "its PLC"
        return self._always(record, holds, f"{self.link} is run by {who}")


class ExpectNoCommand(_Throughout):
    """The twin sends no command to a link, or by default to any link."""

    kind: Literal["no_command"] = "no_command"
    link: SwitchedId | None = None

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        sent = [
            event
            for event in record.twin_events
            if event.kind == "command_sent"
            and self.link in (None, event.subject)
            and self.covers(event.time)
        ]
        found = f"at {elapsed(sent[0].time)}, {sent[0].message}" if sent else "none was sent"
        return self._result(not sent, f"no command to {self.link or 'any link'}", found)


class ExpectAlarm(_Expectation):
    """An alarm is raised no later than `within` after the time `after`."""

    kind: Literal["alarm"] = "alarm"
    alarm: AlarmKind
    subject: Subject | None = None
    within: Period

    @property
    def end(self) -> float:
        return self.after + self.within

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        expected = (
            f"{_alarm_words(self.alarm, self.subject)} is raised "
            f"between {elapsed(self.after)} and {elapsed(self.end)}"
        )
        periods = _alarm_periods(record, self.alarm, self.subject)
        in_time = [period for period in periods if self.covers(period.raised)]
        first = next(iter(in_time or periods), None)
        found = f"raised at {elapsed(first.raised)}: {first.message}" if first else "never raised"
        return ExpectationResult(bool(in_time), expected, found)


class ExpectNoAlarm(_Throughout):
    """No alarm is active, or none of a given kind or subject."""

    kind: Literal["no_alarm"] = "no_alarm"
    alarm: AlarmKind | None = None
    subject: Subject | None = None

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        standing = [
            period
            for period in _alarm_periods(record, self.alarm, self.subject)
            if (self.before is None or period.raised <= self.before)
            and (period.cleared is None or period.cleared > self.after)
        ]
        found = "none stood"
        if standing:
            found = f"raised at {elapsed(standing[0].raised)}: {standing[0].message}"
        expected = f"no {_alarm_words(self.alarm, self.subject)} stands"
        return self._result(not standing, expected, found)


class ExpectSaving(_Expectation):
    """The plan costs less, by the share `min`, than the same run under the model's controls.

    The two runs end with different amounts in the tanks. To make them comparable, the cost under
    the controls is scaled to include the pumping that would make up that difference.
    """

    kind: Literal["saving"] = "saving"
    min: Annotated[FiniteFloat, Field(lt=1)]
    after: Literal[0] = 0

    @property
    def end(self) -> None:
        return None

    def evaluate(self, record: RehearsalRecord) -> ExpectationResult:
        controlled, model = record.under_controls, record.model
        assert controlled is not None
        ends = [{tank: own[-1] for tank, own in run.levels.items()} for run in (record, controlled)]
        extra_lift = stored_lift(model, ends[0]) - stored_lift(model, ends[1])
        expected = f"the plan saves at least {self.min:.1%}"
        if min(controlled.cost, controlled.lifted) <= 0:
            return ExpectationResult(False, expected, "the controls cost nothing")
        baseline = controlled.cost * (1 + extra_lift / controlled.lifted)
        share = 1 - record.cost / baseline
        found = f"{share:.1%}: {record.cost:,.2f} against {baseline:,.2f} at equal final storage"
        return ExpectationResult(share >= self.min, expected, found)


Expectation = Annotated[
    ExpectLevel
    | ExpectPressure
    | ExpectStarts
    | ExpectStatus
    | ExpectControl
    | ExpectNoCommand
    | ExpectAlarm
    | ExpectNoAlarm
    | ExpectSaving,
    Field(discriminator="kind"),
]


def _alarm_periods(
    record: RehearsalRecord, kind: str | None, subject: str | None
) -> list[AlarmPeriod]:
    return [a for a in record.alarms() if kind in (None, a.kind) and subject in (None, a.subject)]


def _alarm_words(kind: str | None, subject: str | None) -> str:
    return (kind or "alarm") + (f" on {subject}" if subject else "")
