"""Defines the site file's keys for the history, and for the systems that the twin serves."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Literal, Self

from pydantic import field_validator, model_validator

from connectors import SettingsError
from connectors.settings import ExistingPath, Period, Settings
from solver import DAY

# The seconds between the points that are kept for long. It is a judgement, which trades detail
# against disk space. Stored histories depend on it.
COARSE_STEP = 300
MAX_PORT = 65_535


def parse_listen(listen: str) -> tuple[str, int]:
    """Return the host and the port in "HOST:PORT", or raise a ValueError."""
    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or len(port) > len(str(MAX_PORT)) or int(port) > MAX_PORT:
        raise SettingsError(f"{listen!r} is not HOST:PORT", remedy='write it like "127.0.0.1:8080"')
    return host.strip("[]"), int(port)


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach a host that the twin listens on."""
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


class HistorySettings(Settings):
    # The defaults are judgements: a week in detail, and enough to compare with a year ago.
    step: Period = 10.0
    keep_detail: Period = 7.0 * DAY
    keep: Period = 400.0 * DAY

    @field_validator("step")
    @classmethod
    def _divides_the_coarse_step(cls, step: float) -> float:
        if step % 1 or COARSE_STEP % step or step == COARSE_STEP:
            raise SettingsError(
                "must be whole seconds that divide 5 minutes", remedy='write it like "1s" or "1m"'
            )
        return step

    @model_validator(mode="after")
    def _detail_expires_first(self) -> Self:
        if self.keep_detail > self.keep:
            raise SettingsError(
                "keep_detail is longer than keep", remedy="shorten it", kind="conflict"
            )
        return self


class ServerSettings(Settings):
    """The address and the security of an OPC UA server."""

    listen: str = "127.0.0.1:4841"
    security: Literal["none", "sign_and_encrypt"]
    certificate: ExistingPath | None = None
    private_key: ExistingPath | None = None
    trusted_certificates: ExistingPath | None = None

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        parse_listen(listen)
        return listen

    @model_validator(mode="after")
    def _security_is_complete(self) -> Self:
        for key in ("certificate", "private_key", "trusted_certificates"):
            if self.security == "none" and getattr(self, key):
                raise SettingsError(
                    f'{key} protects nothing with security = "none"',
                    remedy='remove it, or set security = "sign_and_encrypt"',
                    kind="conflict",
                )
            if self.security != "none" and not getattr(self, key):
                raise SettingsError(
                    f'security = "{self.security}" needs {key}', remedy="add it", kind="missing"
                )
        return self
