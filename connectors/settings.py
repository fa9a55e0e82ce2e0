"""Defines a source's settings, as a site file holds them. It imports no protocol library.

Relative paths are resolved against `folder` in the pydantic validation context.
"""

import codecs
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from connectors.addresses import check_topic, parse_node
from connectors.duration import Duration
from connectors.errors import SettingsError

_LONGEST_SECRET = 65_535  # In bytes. This is MQTT's limit for a password.


def _resolve(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path


def _must_exist(path: Path) -> Path:
    if not path.exists():
        raise SettingsError(
            f"{str(path)!r} does not exist",
            remedy="paths are relative to the site file",
            kind="missing",
        )
    return path


def _positive(seconds: float) -> float:
    if seconds <= 0:
        raise SettingsError('must be longer than zero, such as "5s"')
    return seconds


def check_url(url: str, schemes: tuple[str, ...], example: str) -> str:
    # The URL is never echoed, since a mistaken one may hold a password.
    if "@" in url:
        raise SettingsError(
            "a URL must not hold credentials", remedy="use the keys username and password"
        )
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in url or "?" in url:
        raise SettingsError("is not a URL of this protocol", remedy=f"write it like {example}")
    return url


Location = Annotated[Path, AfterValidator(_resolve)]
ExistingPath = Annotated[Location, AfterValidator(_must_exist)]
Period = Annotated[Duration, AfterValidator(_positive)]
Topic = Annotated[str, AfterValidator(check_topic)]


class Settings(BaseModel):
    """This is a table of a site file. It refuses unknown keys, and never echoes a value."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    def _require(self, key: str, *others: str) -> None:
        """Raise an error if `key` is set without the `others` that it needs."""
        missing = [other for other in others if getattr(self, other) is None]
        if getattr(self, key) is not None and missing:
            raise SettingsError(
                f"{key} needs {' and '.join(missing)}", remedy=f"add it, or remove {key}"
            )


class Secret(Settings):
    """This says where a secret is kept: `{ env = "NAME" }` or `{ file = "path" }`."""

    env: str | None = None
    file: Location | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_one_place(cls, given: Any) -> Any:
        if not isinstance(given, dict) or sum(place is not None for place in given.values()) != 1:
            raise SettingsError(
                "a secret is never written here",
                remedy='say where it is: { env = "NAME" } or { file = "path" }',
            )
        return given

    def read(self) -> str:
        if self.file is None:
            if secret := os.environ.get(self.env or ""):
                return secret
            raise SettingsError(
                f"the environment variable {self.env!r} is not set", remedy="set it", kind="missing"
            )
        try:
            with self.file.open("rb") as file:
                content = file.read(_LONGEST_SECRET + 1)
            # Windows saves text with a byte-order mark, and its shell in UTF-16.
            is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            secret = content.decode("utf-16" if is_wide else "utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise SettingsError(
                f"the secret in {str(self.file)!r} cannot be read",
                remedy="make it a UTF-8 file that this user may read",
                kind="missing",
            ) from None
        if not secret or len(content) > _LONGEST_SECRET:
            raise SettingsError(
                f"{str(self.file)!r} is empty or over {_LONGEST_SECRET:,} bytes",
                remedy="put the secret alone in it",
            )
        return secret


class _Source(Settings):
    url: str
    # This is a judgement, which trades noticing a fault soon against allowing for a slow network.
    timeout: Period = 5.0
    username: str | None = None
    password: Secret | None = None
    certificate: ExistingPath | None = None
    private_key: ExistingPath | None = None
    private_key_password: Secret | None = None

    @model_validator(mode="after")
    def _credentials_are_whole(self) -> Self:
        self._require("password", "username")
        self._require("certificate", "private_key")
        self._require("private_key", "certificate")
        self._require("private_key_password", "private_key")
        return self


class OpcUaSettings(_Source):
    protocol: Literal["opcua"] = "opcua"
    security: Literal["none", "sign", "sign_and_encrypt"]
    security_policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    server_certificate: ExistingPath | None = None
    trusted_certificates: ExistingPath | None = None
    user_certificate: ExistingPath | None = None
    user_private_key: ExistingPath | None = None
    publish_interval: Period = 0.1  # This is a judgement: a small share of a one-second tick.
    sampling_interval: Duration | None = None  # "0s" asks for every change.
    heartbeat_address: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _security_is_spelled_out(cls, given: Any) -> Any:
        if isinstance(given, dict) and "security" not in given:
            raise SettingsError(
                "security must be spelled out",
                remedy='add security = "sign_and_encrypt", "sign" or "none"',
            )
        return given

    @field_validator("url")
    @classmethod
    def _is_opc_tcp(cls, url: str) -> str:
        return check_url(url, ("opc.tcp",), '"opc.tcp://127.0.0.1:4840"')

    @field_validator("heartbeat_address")
    @classmethod
    def _is_a_node(cls, address: str | None) -> str | None:
        if address is not None:
            parse_node(address)
        return address

    @property
    def encrypted(self) -> bool:
        return self.security == "sign_and_encrypt"

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        self._require("username", "password")
        self._require("user_certificate", "user_private_key")
        self._require("user_private_key", "user_certificate")
        if self.username and self.user_certificate:
            raise SettingsError(
                "log in one way", remedy="remove username or user_certificate", kind="conflict"
            )
        if self.security == "none":
            keys = ("certificate", "server_certificate", "trusted_certificates", "user_certificate")
            if unused := [key for key in keys if getattr(self, key)]:
                raise SettingsError(
                    f'{unused[0]} protects nothing with security = "none"',
                    remedy='remove it, or set security = "sign_and_encrypt"',
                    kind="conflict",
                )
            return self
        if self.certificate is None:
            raise SettingsError(
                f'security = "{self.security}" needs our own certificate and private_key',
                remedy="add them",
            )
        if (self.server_certificate is None) == (self.trusted_certificates is None):
            raise SettingsError(
                "say how the server is recognised: set either server_certificate (its own "
                "certificate) or trusted_certificates (a folder of certificates and authorities)"
            )
        return self


class BrokerSettings(_Source):
    """These are the settings that plain MQTT and Sparkplug B share."""

    version: Literal["3.1.1", "5"] = "3.1.1"
    client_id: str | None = None
    ca_certificate: ExistingPath | None = None

    @field_validator("url")
    @classmethod
    def _is_a_broker(cls, url: str) -> str:
        check_url(url, ("mqtt", "mqtts"), '"mqtts://broker:8883" or "mqtt://127.0.0.1:1883"')
        if urlsplit(url).path.strip("/"):
            raise SettingsError(
                "a broker's URL has no path", remedy="topics go in each tag's address"
            )
        return url

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @model_validator(mode="after")
    def _certificates_are_used(self) -> Self:
        if not self.encrypted and (self.ca_certificate or self.certificate):
            raise SettingsError(
                "certificates protect nothing on mqtt://", remedy="use mqtts://", kind="conflict"
            )
        return self


class MqttSettings(BrokerSettings):
    protocol: Literal["mqtt"] = "mqtt"
    status_topic: Topic | None = None  # It retains "online", and our last will is "offline".
    command_expiry: Period = 10.0  # This is a judgement: twice the default timeout.


class SparkplugSettings(BrokerSettings):
    protocol: Literal["sparkplug"] = "sparkplug"
    host_id: Topic | None = None  # If it is given, our STATE is published.
    reorder_timeout: Period = 2.0  # This is a judgement of how late a message may be overtaken.
    request_rebirths: StrictBool = Field(
        default=True,
        description="Ask a node for a birth when one is lacking, also in monitor mode.",
    )

    @field_validator("host_id")
    @classmethod
    def _is_one_level(cls, host_id: str | None) -> str | None:
        if host_id and "/" in host_id:
            raise SettingsError("a host id is one topic level", remedy='remove the "/"')
        return host_id


SourceSettings = Annotated[
    OpcUaSettings | MqttSettings | SparkplugSettings, Field(discriminator="protocol")
]
