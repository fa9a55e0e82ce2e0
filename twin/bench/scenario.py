"""Reads and checks a scenario file, which holds a site, timed faults and expectations."""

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

from connectors import Duration, SettingsError
from connectors.settings import Period, Settings
from simulators import TOWN, Fault, FaultKind, PlantSettings
from simulators.physics import Engine
from solver import HOUR, Units, read_inp, suggest
from twin.bench.auto_site import auto_site
from twin.bench.expectations import Expectation, ExpectSaving
from twin.bench.scenario_names import JunctionId, PumpId, SensorName, SourceName, SwitchedId
from twin.errors import ErrorKind, Keys
from twin.site import Mode, Site, load_site
from twin.site.planning import PlanningSettings
from twin.site.problems import KeyProblem, explain, report
from twin.site.toml_file import TomlFile

# The limits on a scenario are judgements. A run keeps its state at every tick in memory, and a
# slow connection keeps every reading that is on its way.
MAX_TICKS = 1_000_000
MAX_TABLES = 1000
LONGEST_DELAY = 600  # In seconds.
SHORTEST_TICK, LONGEST_TICK = 0.1, HOUR

# These are judgements too. They refuse what is more likely a slip than a plant.
MAX_NUMBER = 1e9
MAX_PUMP_LOSS = 0.9
MAX_MISMATCH = 0.5
MAX_NOISE = 100

# In seconds, for a model that has no site file. It is the tick of the demo at its default speed.
DEFAULT_TICK = 30.0

TWIN_RESTARTS = "twin_restarts"  # This is the one fault that does not happen to the plant.

# For each kind of fault, the key that names its target, and the key that gives its size.
_FAULT_KEYS: dict[str, tuple[str, ...]] = {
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

_LENGTHEN = "lengthen it, or shorten the tick"

Number = Annotated[FiniteFloat, Field(strict=True, gt=-MAX_NUMBER, lt=MAX_NUMBER)]
Positive = Annotated[Number, Field(gt=0)]


def _check_delay(seconds: float) -> float:
    if seconds > LONGEST_DELAY:
        raise SettingsError(
            'is over the limit of "10m"', remedy="shorten it, or use link_lost", kind="too_large"
        )
    return seconds


class TimedFault(Settings):
    """A `[faults.NAME]` table. Which keys it needs depends on its kind."""

    kind: FaultKind | Literal["twin_restarts"]
    at: Duration
    lasts: Period | None = None  # Without it, the fault lasts to the end of the run.
    pump: PumpId | None = None
    link: SwitchedId | None = None
    node: JunctionId | None = None
    tag: SensorName | None = None
    source: SourceName | None = None
    loss: Annotated[Positive, Field(le=MAX_PUMP_LOSS)] | None = None
    flow: Positive | None = None
    per_hour: Number | None = None
    deviation: Positive | None = None
    delay: Annotated[Period, AfterValidator(_check_delay)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_a_known_kind(cls, given: Any) -> Any:
        kind = given.get("kind", TWIN_RESTARTS) if isinstance(given, dict) else TWIN_RESTARTS
        if str(kind) not in _FAULT_KEYS:
            remedy = suggest(str(kind), _FAULT_KEYS, f"use one of {', '.join(_FAULT_KEYS)}")
            raise SettingsError(f"{kind!r} is not a kind of fault", remedy=remedy)
        return given

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        needed = _FAULT_KEYS[self.kind] + (("lasts",) if self.kind.endswith("_restarts") else ())
        if missing := [key for key in needed if key not in self.model_fields_set]:
            raise SettingsError(
                f"{self.kind} needs {' and '.join(missing)}", remedy="add it", kind="missing"
            )
        if unused := sorted(self.model_fields_set - {"kind", "at", "lasts", *needed}):
            raise SettingsError(
                f"{unused[0]} has no effect on {self.kind}", remedy="remove it", kind="conflict"
            )
        return self

    @property
    def target(self) -> str:
        return self.pump or self.link or self.node or self.tag or self.source or "twin"

    def fault(self, units: Units) -> Fault | None:
        """Return the fault in the form that the plant takes, or None for a restart of the twin."""
        if not isinstance(self.kind, FaultKind):
            return None
        flow, drift = (self.flow or 0) * units.flow, (self.per_hour or 0) / HOUR
        size = self.loss or self.deviation or self.delay or flow or drift  # At most one is set.
        return Fault(kind=self.kind, target=self.target, size=size)


class PlantTable(Settings):
    """The `[plant]` table, which says how the simulated plant differs from the model."""

    physics: Engine = PlantSettings().physics
    mismatch: Annotated[Number, Field(ge=0, le=MAX_MISMATCH)] = PlantSettings().mismatch
    noise: Annotated[Number, Field(ge=0, le=MAX_NOISE)] = PlantSettings().noise
    start_delay: Duration = PlantSettings().start_delay
    watchdog: Period | None = None


class _SiteKeys(Settings, extra="ignore"):
    """The keys that choose the site. They are read first, to check the names in the other keys."""

    site: str | None = None
    model: str | None = None
    mode: Mode | None = None
    tick: Period | None = None

    @field_validator("tick")
    @classmethod
    def _is_in_range(cls, tick: float) -> float:
        if not SHORTEST_TICK <= tick <= LONGEST_TICK:
            raise SettingsError("is out of range", remedy='use "0.1s" to "1h"')
        return tick


class ScenarioFile(_SiteKeys, extra="forbid"):
    """The keys of a scenario file."""

    version: Literal[1]
    title: str = ""
    description: str = ""
    duration: Period
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    plant: PlantTable = PlantTable()
    planning: PlanningSettings | None = None  # It replaces the site's own table.
    faults: dict[str, TimedFault] = Field(default_factory=dict, max_length=MAX_TABLES)
    expect: dict[str, Expectation] = Field(max_length=MAX_TABLES)


@dataclass(frozen=True, slots=True)
class Scenario:
    """A scenario file that has been checked, together with the site that it runs on."""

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
        newer = KeyProblem(
            ("version",), "this format is newer than ours", remedy="upgrade", kind=ErrorKind.NEWER
        )
        raise report([newer], toml)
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


def _site_of(toml: TomlFile) -> tuple[Site | None, list[KeyProblem]]:
    """Return the site that the scenario runs on, or None and the reasons why there is none."""
    try:
        given = _SiteKeys.model_validate(toml.data)
    except ValidationError:
        return None, []  # Validating the whole file will report the same problems.
    if given.site and given.model:
        both = KeyProblem(
            ("model",),
            "the site file names its model",
            remedy="remove site or model",
            kind=ErrorKind.CONFLICT,
        )
        return None, [both]
    key, name = ("site", given.site) if given.site else ("model", given.model)
    path = TOWN if name is None else toml.path.parent / name
    if not os.path.isfile(path):  # noqa: PTH113 Unlike Path.is_file, it never raises.
        missing = KeyProblem(
            (key,),
            f"there is no file {str(path)!r}",
            remedy="give its path relative to the scenario",
            kind=ErrorKind.MISSING,
        )
        return None, [missing]
    site = load_site(path) if given.site else auto_site(read_inp(path), given.tick or DEFAULT_TICK)
    changes = {"mode": given.mode or site.mode, "tick": given.tick or site.tick}
    return site.model_copy(update=changes), []


def _conflicts(file: ScenarioFile, site: Site) -> Iterator[KeyProblem]:
    """Yield whatever would leave a table without effect, and so let a scenario pass untested."""
    if not 1 <= file.duration / site.tick <= MAX_TICKS:
        yield KeyProblem(
            ("duration",),
            f"a run has 1 to {MAX_TICKS:,} ticks of {site.tick:g} s",
            remedy="change duration or tick",
            kind=ErrorKind.CONFLICT if file.duration < site.tick else ErrorKind.TOO_LARGE,
        )
    if not file.expect:
        yield KeyProblem(
            ("expect",),
            "is empty",
            remedy="add a table such as [expect.tank_holds]",
            kind=ErrorKind.MISSING,
        )
    if file.planning:
        tagged = {(tag.element, tag.quantity) for tag in site.tags.values()}
        yield from file.planning.problems(site.model, tagged)
    yield from _fault_conflicts(file, site)
    yield from _expectation_conflicts(file, site)


def _fault_conflicts(file: ScenarioFile, site: Site) -> Iterator[KeyProblem]:
    for name, fault in file.faults.items():
        if fault.at >= file.duration:
            yield _too_late(("faults", name, "at"))
        if fault.lasts and fault.lasts < site.tick:
            yield KeyProblem(
                ("faults", name, "lasts"),
                f"is shorter than the tick of {site.tick:g} s",
                remedy=_LENGTHEN,
                kind=ErrorKind.CONFLICT,
            )
        if (
            fault.kind is FaultKind.BROKER_RESTARTS
            and site.sources[fault.target].protocol == "opcua"
        ):
            yield KeyProblem(
                ("faults", name, "source"),
                f"{fault.target!r} has no broker",
                remedy="name an MQTT source, or use plc_restarts",
                kind=ErrorKind.CONFLICT,
            )


def _expectation_conflicts(file: ScenarioFile, site: Site) -> Iterator[KeyProblem]:
    has_followers = site.planning and site.planning.followers
    for name, expectation in file.expect.items():
        keys = ("expect", name)
        if isinstance(expectation, ExpectSaving) and not has_followers:
            yield KeyProblem(
                keys,
                "no pump follows a plan",
                remedy="add one to [planning.pumps]",
                kind=ErrorKind.MISSING,
            )
        end = file.duration if expectation.end is None else expectation.end
        if expectation.after >= file.duration:
            yield _too_late((*keys, "after"))
        elif end > file.duration:
            yield KeyProblem(
                keys,
                "lasts beyond the end",
                remedy="shorten it, or run for longer",
                kind=ErrorKind.CONFLICT,
            )
        elif end - expectation.after < site.tick:
            yield KeyProblem(
                keys,
                f"its time is shorter than the tick of {site.tick:g} s",
                remedy=_LENGTHEN,
                kind=ErrorKind.CONFLICT,
            )


def _too_late(keys: Keys) -> KeyProblem:
    return KeyProblem(
        keys,
        "is not before the end",
        remedy="make it earlier, or the duration longer",
        kind=ErrorKind.CONFLICT,
    )
