"""The scenario file: a site, timed faults and expectations."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    FiniteFloat,
    StrictInt,
    ValidationError,
    field_validator,
    model_validator,
)

from connectors import Duration
from connectors.settings import Period, Settings
from simulators import TOWN, Fault, FaultKind, PlantSettings
from simulators.physics import Engine
from solver import HOUR, Units, read_inp, suggest
from twin.bench.auto_site import auto_site
from twin.bench.expectations import Expectation, Saving
from twin.bench.names import JunctionId, PumpId, SensorName, SourceName, SwitchedId
from twin.site import Mode, Site, load_site
from twin.site.planning import PlanningSettings
from twin.site.problems import Problem, explain, report
from twin.site.toml_file import TomlFile

MAX_TICKS = 1_000_000
MAX_TABLES = 1000
LONGEST_DELAY = 600
DEFAULT_TICK = 30.0  # For a model with no site file.
TWIN_RESTARTS = "twin_restarts"  # The one fault that is not the plant's.

# For each kind of fault, the key that names its target, and the key that gives its size.
_KEYS: dict[str, tuple[str, ...]] = {
    FaultKind.PUMP_TRIPS: ("pump",),
    FaultKind.PUMP_FAILS_TO_START: ("pump",),
    FaultKind.PUMP_WEARS: ("pump", "loss"),
    FaultKind.SELECTOR_HAND: ("link",),
    FaultKind.SELECTOR_OFF: ("link",),
    FaultKind.BURST: ("node", "flow"),
    FaultKind.FIRE_FLOW: ("node", "flow"),
    FaultKind.SENSOR_STUCK: ("tag",),
    FaultKind.SENSOR_DRIFTS: ("tag", "per_hour"),
    FaultKind.SENSOR_NOISY: ("tag", "deviation"),
    FaultKind.SENSOR_DEAD: ("tag",),
    FaultKind.LINK_LOST: ("source",),
    FaultKind.LINK_SLOW: ("source", "delay"),
    FaultKind.PLC_RESTARTS: ("source",),
    FaultKind.BROKER_RESTARTS: ("source",),
    TWIN_RESTARTS: (),
}

Number = Annotated[FiniteFloat, Field(strict=True, gt=-1e9, lt=1e9)]
Positive = Annotated[Number, Field(gt=0)]


def _is_a_delay(seconds: float) -> float:
    if seconds > LONGEST_DELAY:
        raise ValueError('is over the limit of "10m"; shorten it, or use link_lost')
    return seconds


class TimedFault(Settings):
    kind: FaultKind | Literal["twin_restarts"]
    at: Duration
    lasts: Period | None = None  # None is to the end.
    pump: PumpId | None = None
    link: SwitchedId | None = None
    node: JunctionId | None = None
    tag: SensorName | None = None
    source: SourceName | None = None
    loss: Annotated[Positive, Field(le=0.9)] | None = None
    flow: Positive | None = None
    per_hour: Number | None = None
    deviation: Positive | None = None
    delay: Annotated[Period, AfterValidator(_is_a_delay)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_a_known_kind(cls, given: Any) -> Any:
        kind = given.get("kind", TWIN_RESTARTS) if isinstance(given, dict) else TWIN_RESTARTS
        if str(kind) not in _KEYS:
            remedy = suggest(str(kind), _KEYS, f"use one of {', '.join(_KEYS)}")
            raise ValueError(f"{kind!r} is not a kind of fault; {remedy}")
        return given

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        needed = _KEYS[self.kind] + (("lasts",) if self.kind.endswith("_restarts") else ())
        if missing := [key for key in needed if key not in self.model_fields_set]:
            raise ValueError(f"{self.kind} needs {' and '.join(missing)}; add it")
        if unused := sorted(self.model_fields_set - {"kind", "at", "lasts", *needed}):
            raise ValueError(f"{unused[0]} has no effect on {self.kind}; remove it")
        return self

    @property
    def target(self) -> str:
        return self.pump or self.link or self.node or self.tag or self.source or "twin"

    def fault(self, units: Units) -> Fault | None:
        """As the plant takes it, or None if it befalls the twin."""
        if not isinstance(self.kind, FaultKind):
            return None
        flow, drift = (self.flow or 0) * units.flow, (self.per_hour or 0) / HOUR
        return Fault(
            self.kind, self.target, self.loss or self.deviation or self.delay or flow or drift
        )


class PlantTable(Settings):
    physics: Engine = PlantSettings().physics
    mismatch: Annotated[Number, Field(ge=0, le=0.5)] = PlantSettings().mismatch
    noise: Annotated[Number, Field(ge=0, le=100)] = PlantSettings().noise
    start_delay: Duration = PlantSettings().start_delay
    watchdog: Period | None = None


class _Subject(Settings, extra="ignore"):
    """The keys that say what is rehearsed. The names in all the others are checked against it."""

    site: str | None = None
    model: str | None = None
    mode: Mode | None = None
    tick: Period | None = None

    @field_validator("tick")
    @classmethod
    def _is_in_range(cls, tick: float) -> float:
        if not 0.1 <= tick <= HOUR:
            raise ValueError('is out of range; use "0.1s" to "1h"')
        return tick


class ScenarioFile(_Subject, extra="forbid"):
    version: Literal[1]
    title: str = ""
    description: str = ""
    duration: Period
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    plant: PlantTable = PlantTable()
    planning: PlanningSettings | None = None  # In place of the site's.
    faults: dict[str, TimedFault] = Field(default_factory=dict, max_length=MAX_TABLES)
    expect: dict[str, Expectation] = Field(max_length=MAX_TABLES)


@dataclass(frozen=True, slots=True)
class Scenario:
    path: Path
    file: ScenarioFile
    site: Site

    @property
    def title(self) -> str:
        return self.file.title or self.path.stem


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario and its site, or raise an InputError that lists every problem."""
    toml = TomlFile(Path(path))
    version = toml.data.get("version")
    if isinstance(version, int) and version > 1:
        raise report([Problem(("version",), "this format is newer than ours; upgrade")], toml)
    site, problems = _site_of(toml)
    context = {"site": site, "model": site and site.model}
    try:
        file = ScenarioFile.model_validate(toml.data, context=context)
    except ValidationError as error:
        raise report([*problems, *explain(error, ScenarioFile)], toml) from None
    if site and file.planning:
        site = site.model_copy(update={"planning": file.planning})
    if site is None or (problems := list(_conflicts(file, site))):
        raise report(problems, toml)
    return Scenario(toml.path, file, site)


def _site_of(toml: TomlFile) -> tuple[Site | None, list[Problem]]:
    try:
        subject = _Subject.model_validate(toml.data)
    except ValidationError:
        return None, []  # The whole file's validation says why.
    if subject.site and subject.model:
        return None, [Problem(("model",), "the site file names its model; remove site or model")]
    key, name = ("site", subject.site) if subject.site else ("model", subject.model)
    path = TOWN if name is None else toml.path.parent / name
    if not os.path.isfile(path):  # noqa: PTH113 Unlike Path.is_file, it never raises.
        remedy = "give its path relative to the scenario"
        return None, [Problem((key,), f"there is no file {str(path)!r}; {remedy}")]
    site = (
        load_site(path) if subject.site else auto_site(read_inp(path), subject.tick or DEFAULT_TICK)
    )
    changes = {"mode": subject.mode or site.mode, "tick": subject.tick or site.tick}
    return site.model_copy(update=changes), []


def _conflicts(file: ScenarioFile, site: Site) -> Iterator[Problem]:
    """Whatever would make a table count for nothing, so that a scenario passed for no reason."""
    if not 1 <= file.duration / site.tick <= MAX_TICKS:
        remedy = "change duration or tick"
        yield Problem(
            ("duration",), f"a run has 1 to {MAX_TICKS:,} ticks of {site.tick:g} s; {remedy}"
        )
    if not file.expect:
        yield Problem(("expect",), "is empty; add a table such as [expect.tank_holds]")
    if file.planning:
        tagged = {(tag.element, tag.quantity) for tag in site.tags.values()}
        yield from file.planning.problems(site.model, tagged)
    late = "is not before the end; make it earlier, or the duration longer"
    short = f"is shorter than the tick of {site.tick:g} s; lengthen it, or shorten the tick"
    for name, fault in file.faults.items():
        if fault.at >= file.duration:
            yield Problem(("faults", name, "at"), late)
        if fault.lasts and fault.lasts < site.tick:
            yield Problem(("faults", name, "lasts"), short)
        if (
            fault.kind is FaultKind.BROKER_RESTARTS
            and site.sources[fault.target].protocol == "opcua"
        ):
            message = f"{fault.target!r} has no broker; name an MQTT source, or use plc_restarts"
            yield Problem(("faults", name, "source"), message)
    for name, expectation in file.expect.items():
        if isinstance(expectation, Saving) and not (site.planning and site.planning.followers):
            yield Problem(("expect", name), "no pump follows a plan; add one to [planning.pumps]")
        end = file.duration if expectation.end is None else expectation.end
        if expectation.after >= file.duration:
            yield Problem(("expect", name, "after"), late)
        elif end > file.duration:
            yield Problem(("expect", name), "lasts beyond the end; shorten it, or run for longer")
        elif end - expectation.after < site.tick:
            yield Problem(("expect", name), f"its time {short}")
