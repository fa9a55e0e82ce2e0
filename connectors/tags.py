"""Defines the keys of a tag that say where its value is, and how it is written there."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, FiniteFloat, model_validator

from connectors.addresses import check_topic, parse_json_path, parse_metric, parse_node
from connectors.errors import SettingsError
from connectors.payloads import canonical
from connectors.settings import Settings, SourceSettings, Topic

_MQTT_ONLY = (
    "value_path",
    "time_path",
    "quality_path",
    "good_qualities",
    "availability_topic",
    "command_format",
)


def _check_json_path(path: str) -> str:
    parse_json_path(path)
    return path


JsonPath = Annotated[str, AfterValidator(_check_json_path)]


class TagSettings(Settings):
    """The value is `raw * scale + offset`, or else what `words` gives for the raw value."""

    address: str | None = None  # A tag that is only replayed needs none.
    scale: FiniteFloat = 1.0
    offset: FiniteFloat = 0.0
    words: dict[str, FiniteFloat] | None = None  # An example is { RUN = 1, STOP = 0, 2 = 1 }.
    value_path: JsonPath | None = None
    time_path: JsonPath | None = None
    quality_path: JsonPath | None = None
    # In classic OPC, 192 means good.
    good_qualities: tuple[str | bool | int, ...] = ("good", "ok", True, 192)
    availability_topic: Topic | None = None  # The device's last will says "offline" there.
    command_format: Literal["json", "bare"] = "json"

    @model_validator(mode="after")
    def _conversion_is_clear(self) -> Self:
        self._require("time_path", "value_path")
        self._require("quality_path", "value_path")
        if self.scale == 0:
            raise SettingsError(
                "scale = 0 would hide every reading", remedy="give the size of one raw count"
            )
        if self.words is not None:
            if (self.scale, self.offset) != (1, 0):
                raise SettingsError(
                    "words give the value outright", remedy="remove scale and offset"
                )
            if not self.words:
                raise SettingsError("words is empty", remedy="write it like { RUN = 1, STOP = 0 }")
            if len(set(map(canonical, self.words))) < len(self.words):
                raise SettingsError(
                    "words match in any case, and true is 1", remedy="list each of them once"
                )
        return self


def check_address(source: SourceSettings, tag: TagSettings) -> None:
    """Raise SettingsError, which is a ValueError, if a tag does not suit its source's protocol."""
    if tag.address is None:
        raise SettingsError("a tag with a source needs an address", remedy="add one")
    if source.protocol == "mqtt":
        check_topic(tag.address)
        return
    if source.protocol == "opcua":
        parse_node(tag.address)
    else:
        parse_metric(tag.address)
    for key in _MQTT_ONLY:
        if getattr(tag, key) != TagSettings.model_fields[key].default:
            raise SettingsError(f'{key} is for protocol = "mqtt" only', remedy="remove it")
