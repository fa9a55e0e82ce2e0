"""Every key of the site file. Validators find the model and the sources in pydantic's context."""

import re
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

from connectors import Duration, SourceSettings, TagSettings, check_address
from connectors.influxdb.settings import InfluxSettings
from connectors.settings import ExistingPath, Location, Period, Settings, Topic
from solver import DAY, HOUR, Model, suggest
from twin.demand import check_country
from twin.site.alarms import AlarmKind, AlarmRule, AlarmSettings, Recipient
from twin.site.names import JunctionId, LinkId, PressureUnit, PumpId, from_context
from twin.site.outlets import HistorySettings, ServerSettings, parse_listen
from twin.site.planning import PlanningSettings
from twin.site.quantities import Quantity, find_element, unit_size
from twin.site.service import ServiceSettings

MAX_SERVED = 1000
UNNAMED_OPERATOR = "operator"  # In the journal, whoever holds HYDROTWIN_TOKEN.
MAX_FORECAST_STEPS = 2016  # A week in steps of five minutes.
USUAL_WATCHDOG, MISSED_BEATS = 30.0, 10


class Mode(StrEnum):
    MONITOR = "monitor"
    ADVISE = "advise"
    CONTROL = "control"


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


def _is_a_source(name: str, info: ValidationInfo) -> str:
    if name not in (sources := from_context(info, "sources")):
        remedy = suggest(name, sources, f"add a [sources.{name}] table")
        raise ValueError(f"there is no source {name!r}; {remedy}")
    return name


def _is_a_zone(name: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        remedy = suggest(str(name), available_timezones(), 'write it like "Europe/Rome"')
        raise ValueError(f"{name!r} is not a time zone; {remedy}") from None


def _in_order(low: float | None, high: float | None, keys: str) -> None:
    if low is not None and high is not None and low > high:
        raise ValueError(f"{keys} are the wrong way round; swap them")


SourceName = Annotated[str, AfterValidator(_is_a_source)]
Count = Annotated[StrictInt, Field(ge=1)]
Deadband = Annotated[FiniteFloat, Field(ge=0)]
Speed = Annotated[FiniteFloat, Field(gt=0, le=2)]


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
                raise ValueError("a heartbeat belongs to no element; remove it")
        elif quantity and element is None:
            raise ValueError("is missing; add the id of the node or link in the model")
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
            raise ValueError("deadband needs alarm_low or alarm_high; add one, or remove it")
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
                raise ValueError(f"{key} has no effect on a {self.quantity}; remove it")
        return self


class PumpLimits(Settings):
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
    pumps: tuple[PumpId, ...]
    max_running: Count | None = None
    start_gap: Duration = 0.0


class PressureLimit(Settings):
    unit: PressureUnit
    min: FiniteFloat | None = None
    max: FiniteFloat | None = None
    deadband: Deadband | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("limits nothing; add min or max")
        _in_order(self.min, self.max, "min and max")
        return self


class CommandSettings(Settings):
    confirm_within: Period = 30.0
    attempts: Annotated[Count, Field(le=10)] = 3
    expiry: Period = 300.0
    pause: Duration = 900.0
    hand_back_after: Period = 600.0
    watchdog: Period | None = None
    believe_jumps_after: Duration = 15.0


class ForecastSettings(Settings):
    horizon: Period = float(DAY)
    step: Period | None = None
    members: Annotated[StrictInt, Field(ge=8, le=512)] = 32
    nodes: tuple[JunctionId, ...] = ()
    links: tuple[LinkId, ...] = ()

    @property
    def report_step(self) -> int:
        """15 minutes, or less where that would draw a short horizon with only a few points."""
        fitting = (step for step in (900, 300, 60, 10) if step * 24 <= self.horizon)
        return round(self.step or next(fitting, 1))

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        if self.horizon > 14 * DAY:
            raise ValueError('the horizon is over the limit; use at most "14d"')
        if not 1 <= self.report_step <= self.horizon <= self.report_step * MAX_FORECAST_STEPS:
            raise ValueError(
                f"the horizon must hold 1 to {MAX_FORECAST_STEPS} steps of a second or more; "
                "change step or horizon"
            )
        return self


class EstimationSettings(Settings):
    country: str | None = None
    zones: dict[str, tuple[JunctionId, ...]] = Field(default_factory=dict, max_length=60)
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
                    raise ValueError(
                        f"{junction!r} is in {owners[junction]!r} and in {name!r}; keep it in one"
                    )
        return zones


def check_user_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
        raise ValueError(
            f"{name!r} cannot name a user; use up to 64 letters, digits and . _ - @, like ada.king"
        )
    if name == UNNAMED_OPERATOR:
        raise ValueError(f"{name!r} is the journal's name for HYDROTWIN_TOKEN; choose another")
    return name


def _is_a_host_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]+", name):
        raise ValueError(
            f'{name!r} is not a host name; write it like "twin.example.org", with no scheme or port'
        )
    return name


class User(Settings):
    role: Role
    token_sha256: str

    @field_validator("token_sha256")
    @classmethod
    def _is_a_digest(cls, digest: str) -> str:
        # It is never echoed, since a mistaken one may be the token itself.
        if not re.fullmatch(r"[0-9a-fA-F]{64}", digest):
            raise ValueError(
                "is not 64 hexadecimal digits; paste the line that `hydrotwin token` prints, "
                "never the token itself"
            )
        return digest.lower()


class HttpSettings(Settings):
    listen: str = "127.0.0.1:8080"
    hosts: tuple[Annotated[str, AfterValidator(_is_a_host_name)], ...] = ()
    certificate: ExistingPath | None = None
    private_key: ExistingPath | None = None
    users: dict[Annotated[str, AfterValidator(check_user_name)], User] = Field(default_factory=dict)

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        parse_listen(listen)
        return listen

    @field_validator("users")
    @classmethod
    def _share_no_token(cls, users: dict[str, User]) -> dict[str, User]:
        owners: dict[str, str] = {}
        for name, user in users.items():
            if (owner := owners.setdefault(user.token_sha256, name)) != name:
                raise ValueError(
                    f"{owner!r} and {name!r} have the same token; "
                    "make one for each with `hydrotwin token`"
                )
        return users

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        self._require("certificate", "private_key")
        self._require("private_key", "certificate")
        return self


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
            raise ValueError(f"{name!r} has no broker to publish on; name an MQTT source")
        return name


class Site(Settings):
    """A checked site file with its model read. Make one with `load_site` or `build_site`."""

    version: Literal[1] = 1
    model: Annotated[Model, PlainValidator(lambda model: model), Field(repr=False)]
    mode: Mode = Mode.MONITOR
    tick: Period = 1.0
    timezone: Annotated[ZoneInfo, PlainValidator(_is_a_zone)] = ZoneInfo("UTC")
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
    notify: dict[str, Recipient] = Field(default_factory=dict, max_length=20)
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
        if not 0.01 <= tick <= HOUR:
            raise ValueError('is out of range; use "10ms" to "1h"')
        return tick

    @field_validator("model_start", mode="before")
    @classmethod
    def _is_not_a_number(cls, start: object) -> object:
        if isinstance(start, int | float) or (isinstance(start, datetime) and start.tzinfo):
            raise ValueError("must be a local time with no offset, like 2026-01-05T00:00:00")
        return start

    @property
    def watchdog(self) -> float:
        """Seconds from the last heartbeat until a PLC runs its own logic."""
        usual = min(USUAL_WATCHDOG, self.commands.hand_back_after)
        return self.commands.watchdog or max(usual, MISSED_BEATS * self.tick)

    def limits(self, pump: str) -> PumpLimits:
        return self.pumps.get(pump, _DEFAULT_LIMITS)

    def alarm(self, kind: str) -> AlarmRule:
        return self.alarms.get(kind, _DEFAULT_ALARM).rule(kind)


_DEFAULT_LIMITS, _DEFAULT_ALARM = PumpLimits(), AlarmSettings()
