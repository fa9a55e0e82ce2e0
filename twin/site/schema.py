"""Defines every key of the site file, with its default and the values that it allows.

Validators find the model and the sources in pydantic's context. The defaults are judgements that
suit a small network with ordinary PLCs, and docs/site-file.md says what each one governs.
"""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    Field,
    FiniteFloat,
    NaiveDatetime,
    PlainValidator,
    StrictInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from connectors import Duration, SettingsError, SourceSettings, TagSettings, check_address
from connectors.influxdb.settings import InfluxSettings
from connectors.settings import Location, Period, Settings, Topic
from solver import DAY, HOUR, Model, suggest
from twin.demand import check_country
from twin.site.alarms import AlarmKind, AlarmRule, AlarmSettings, Recipient
from twin.site.http import HttpSettings
from twin.site.names import JunctionId, LinkId, PressureUnit, PumpId, from_context
from twin.site.outlets import HistorySettings, ServerSettings
from twin.site.planning import PlanningSettings
from twin.site.quantities import Quantity, find_element, unit_size
from twin.site.service import ServiceSettings

# These limits are judgements. They lie beyond what a site needs, and bound the twin's work.
MIN_TICK, MAX_TICK = 0.01, HOUR
MAX_HORIZON = 14 * DAY
MAX_FORECAST_STEPS = 2016  # This is a week in steps of five minutes.
MIN_MEMBERS, MAX_MEMBERS = 8, 512
MAX_ZONES = 60
MAX_RECIPIENTS = 20
MAX_SERVED = 1000  # The OPC UA server offers this many further nodes, and as many links.
MAX_ATTEMPTS = 10
MAX_SPEED = 2.0  # No drive runs a pump at twice the speed of its curve, so more is a mistake.

# A forecast takes the longest of these steps, in seconds, that gives it enough points to draw a
# smooth line. Both are judgements.
DEFAULT_STEPS, MIN_POINTS = (900, 300, 60, 10), 24
# By default, a PLC is taken to wait this many seconds for a heartbeat, and at least this many
# ticks. Both are judgements: a shorter wait hands back at every stall, and a longer one leaves the
# pumps without a master for longer.
USUAL_WATCHDOG, MISSED_BEATS = 30.0, 10


class Mode(StrEnum):
    MONITOR = "monitor"
    ADVISE = "advise"
    CONTROL = "control"


def _is_a_source(name: str, info: ValidationInfo) -> str:
    if name not in (sources := from_context(info, "sources")):
        remedy = suggest(name, sources, f"add a [sources.{name}] table")
        raise SettingsError(f"there is no source {name!r}", remedy=remedy)
    return name


def _is_a_time_zone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        remedy = suggest(str(name), available_timezones(), 'write it like "Europe/Rome"')
        raise SettingsError(f"{name!r} is not a time zone", remedy=remedy) from None


def _in_order(low: float | None, high: float | None, keys: str) -> None:
    if low is not None and high is not None and low > high:
        raise SettingsError(f"{keys} are the wrong way round", remedy="swap them", kind="conflict")


SourceName = Annotated[str, AfterValidator(_is_a_source)]
Count = Annotated[StrictInt, Field(ge=1)]
Deadband = Annotated[FiniteFloat, Field(ge=0)]
Speed = Annotated[FiniteFloat, Field(gt=0, le=MAX_SPEED)]


class Tag(TagSettings):
    """A point in the field, and what it means in the model. Numbers are in the tag's `unit`."""

    source: SourceName | None = None
    quantity: Quantity
    element: str | None = Field(default=None, validate_default=True)
    unit: str | None = Field(default=None, validate_default=True)
    max_age: Period = 60.0
    min: FiniteFloat | None = None
    max: FiniteFloat | None = None
    accuracy: Annotated[FiniteFloat, Field(gt=0)] | None = None
    tolerance: Annotated[FiniteFloat, Field(gt=0)] | None = None
    alarm_low: FiniteFloat | None = None
    alarm_high: FiniteFloat | None = None
    deadband: Deadband | None = None
    covers: tuple[LinkId, ...] | None = None

    @property
    def node(self) -> str | None:
        """The node at which the tag measures a height of water, if it measures one."""
        is_height = self.quantity in (Quantity.LEVEL, Quantity.PRESSURE, Quantity.HEAD)
        return self.element if is_height else None

    @field_validator("element")
    @classmethod
    def _suits_the_quantity(cls, element: str | None, info: ValidationInfo) -> str | None:
        model, quantity = from_context(info, "model"), info.data.get("quantity")
        if quantity is Quantity.HEARTBEAT:
            if element is not None:
                raise SettingsError("a heartbeat belongs to no element", remedy="remove it")
        elif quantity and element is None:
            raise SettingsError(
                "is missing", remedy="add the id of the node or link in the model", kind="missing"
            )
        elif quantity and model and element is not None:
            find_element(model, quantity, element)
        return element

    @field_validator("unit")
    @classmethod
    def _measures_the_quantity(cls, unit: str | None, info: ValidationInfo) -> str | None:
        model, quantity = from_context(info, "model"), info.data.get("quantity")
        # A setting's units depend on the kind of valve, which a wrong element leaves open.
        if model and quantity and ("element" in info.data or "setting" not in quantity):
            unit_size(model, quantity, info.data.get("element"), unit)
        return unit

    @model_validator(mode="after")
    def _keys_agree(self, info: ValidationInfo) -> Self:
        _in_order(self.min, self.max, "min and max")
        _in_order(self.alarm_low, self.alarm_high, "alarm_low and alarm_high")
        if self.deadband is not None and self.alarm_low is None and self.alarm_high is None:
            raise SettingsError(
                "deadband needs alarm_low or alarm_high",
                remedy="add one, or remove it",
                kind="missing",
            )
        self._require("address", "source")
        if source := from_context(info, "sources").get(self.source):
            check_address(source, self)
        is_number = self.quantity in (Quantity.SPEED_COMMAND, Quantity.SETTING_COMMAND)
        is_read = not self.quantity.is_written
        bounded = is_read or self.quantity is Quantity.SETTING_COMMAND
        suits = {
            "accuracy": self.quantity in ("level", "pressure", "head", "flow"),
            "tolerance": is_number,
            "covers": self.quantity is Quantity.HEARTBEAT,
            "min": bounded,
            "max": bounded,
            "alarm_low": is_read,
            "alarm_high": is_read,
        }
        for key, suited in suits.items():
            if not suited and getattr(self, key) is not None:
                raise SettingsError(f"{key} has no effect on a {self.quantity}", remedy="remove it")
        return self


class PumpLimits(Settings):
    """The limits that the guards keep to when they command one pump."""

    min_run: Duration = 300.0
    min_off: Duration = 300.0
    max_starts_per_hour: Count = 6
    min_speed: Speed = 0.3
    max_speed: Speed = 1.0
    max_speed_step: Speed = 2.0
    speed_step_interval: Duration = 0.0

    @model_validator(mode="after")
    def _speeds_are_in_order(self) -> Self:
        _in_order(self.min_speed, self.max_speed, "min_speed and max_speed")
        return self


class Station(Settings):
    """Pumps that share a power supply or a main, and so limit one another."""

    pumps: tuple[PumpId, ...]
    max_running: Count | None = None
    start_gap: Duration = 0.0


class PressureLimit(Settings):
    """Limits on one junction's pressure. `twin.site.limits` combines them with its others."""

    unit: PressureUnit
    min: FiniteFloat | None = None
    max: FiniteFloat | None = None
    deadband: Deadband | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.min is None and self.max is None:
            raise SettingsError("limits nothing", remedy="add min or max", kind="missing")
        _in_order(self.min, self.max, "min and max")
        return self


class CommandSettings(Settings):
    confirm_within: Period = 30.0
    attempts: Annotated[Count, Field(le=MAX_ATTEMPTS)] = 3
    expiry: Period = 300.0
    pause: Duration = 900.0
    hand_back_after: Period = 600.0
    watchdog: Period | None = None
    believe_jumps_after: Duration = 15.0


class ForecastSettings(Settings):
    horizon: Period = float(DAY)
    step: Period | None = None
    members: Annotated[StrictInt, Field(ge=MIN_MEMBERS, le=MAX_MEMBERS)] = 32
    nodes: tuple[JunctionId, ...] = ()
    links: tuple[LinkId, ...] = ()

    @property
    def report_step(self) -> int:
        """The seconds between points: by default 15 minutes, or less for a short horizon."""
        fitting = (step for step in DEFAULT_STEPS if step * MIN_POINTS <= self.horizon)
        return round(self.step or next(fitting, 1))

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        if self.horizon > MAX_HORIZON:
            raise SettingsError(
                "the horizon is over the limit",
                remedy=f'use at most "{MAX_HORIZON // DAY}d"',
                kind="too_large",
            )
        if not 1 <= self.report_step <= self.horizon <= self.report_step * MAX_FORECAST_STEPS:
            raise SettingsError(
                f"the horizon must hold 1 to {MAX_FORECAST_STEPS} steps of a second or more",
                remedy="change step or horizon",
                kind="conflict",
            )
        return self


class EstimationSettings(Settings):
    country: str | None = None
    zones: dict[str, tuple[JunctionId, ...]] = Field(default_factory=dict, max_length=MAX_ZONES)
    diagnose: bool = True

    @field_validator("country")
    @classmethod
    def _has_holidays(cls, country: str | None) -> str | None:
        if country is not None:
            check_country(country)
        return country

    @field_validator("zones")
    @classmethod
    def _do_not_overlap(cls, zones: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        owners: dict[str, str] = {}
        for name, junctions in zones.items():
            for junction in junctions:
                if owners.setdefault(junction, name) != name:
                    raise SettingsError(
                        f"{junction!r} is in {owners[junction]!r} and in {name!r}",
                        remedy="keep it in one",
                        kind="conflict",
                    )
        return zones


class OpcUaServerSettings(ServerSettings):
    nodes: tuple[JunctionId, ...] = Field(default=(), max_length=MAX_SERVED)
    links: tuple[LinkId, ...] = Field(default=(), max_length=MAX_SERVED)


class WarningSettings(Settings):
    source: SourceName
    topic: Topic

    @field_validator("source")
    @classmethod
    def _has_a_broker(cls, name: str, info: ValidationInfo) -> str:
        source = from_context(info, "sources")[name]
        if source and source.protocol == "opcua":
            raise SettingsError(
                f"{name!r} has no broker to publish on", remedy="name an MQTT source"
            )
        return name


class Site(Settings):
    """A checked site file with its model read. Make one with `load_site` or `build_site`."""

    version: Literal[1] = 1
    model: Annotated[Model, PlainValidator(lambda model: model), Field(repr=False)]
    mode: Mode = Mode.MONITOR
    tick: Period = 1.0
    timezone: Annotated[ZoneInfo, PlainValidator(_is_a_time_zone)] = ZoneInfo("UTC")
    model_start: NaiveDatetime | None = None
    data_dir: Location = Field(default=Path("data"), validate_default=True)
    forecast: ForecastSettings = ForecastSettings()
    estimation: EstimationSettings = EstimationSettings()
    service: ServiceSettings = ServiceSettings()
    planning: PlanningSettings | None = None
    http: HttpSettings = HttpSettings()
    commands: CommandSettings = CommandSettings()
    warnings: WarningSettings | None = None
    alarms: dict[AlarmKind, AlarmSettings] = Field(default_factory=dict)
    notify: dict[str, Recipient] = Field(default_factory=dict, max_length=MAX_RECIPIENTS)
    history: HistorySettings = HistorySettings()
    influxdb: InfluxSettings | None = None
    opcua_server: OpcUaServerSettings | None = None
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    tags: dict[str, Tag]
    pumps: dict[PumpId, PumpLimits] = Field(default_factory=dict)
    stations: dict[str, Station] = Field(default_factory=dict)
    pressure_limits: dict[JunctionId, PressureLimit] = Field(default_factory=dict)

    @field_validator("tick")
    @classmethod
    def _is_in_range(cls, tick: float) -> float:
        if not MIN_TICK <= tick <= MAX_TICK:
            raise SettingsError("is out of range", remedy='use "10ms" to "1h"')
        return tick

    @field_validator("model_start", mode="before")
    @classmethod
    def _is_not_a_number(cls, start: object) -> object:
        if isinstance(start, int | float) or (isinstance(start, datetime) and start.tzinfo):
            raise SettingsError(
                "must be a local time with no offset", remedy="write it like 2026-01-05T00:00:00"
            )
        return start

    @property
    def watchdog(self) -> float:
        """The seconds from the last heartbeat until a PLC runs its own logic."""
        usual = min(USUAL_WATCHDOG, self.commands.hand_back_after)
        return self.commands.watchdog or max(usual, MISSED_BEATS * self.tick)

    def limits(self, pump: str) -> PumpLimits:
        """Return the limits on a pump's commands."""
        return self.pumps.get(pump, _DEFAULT_LIMITS)

    def alarm(self, kind: str) -> AlarmRule:
        """Return the settings that apply to a kind of alarm."""
        return self.alarms.get(kind, _DEFAULT_ALARM).rule(kind)


_DEFAULT_LIMITS, _DEFAULT_ALARM = PumpLimits(), AlarmSettings()
