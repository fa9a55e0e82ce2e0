"""The site file's keys for the history, and for the systems that the twin serves."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from connectors.settings import ExistingPath, Period, Settings
from solver import DAY

COARSE_STEP = 300  # Seconds between the points that are kept for long.


def parse_listen(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or len(port) > 5 or int(port) > 65_535:
        raise ValueError(f'{listen!r} is not HOST:PORT; write it like "127.0.0.1:8080"')
    return host.strip("[]"), int(port)


class HistorySettings(Settings):
    step: Period = 10.0
    keep_detail: Period = 7.0 * DAY
    keep: Period = 400.0 * DAY

    @field_validator("step")
    @classmethod
    def _divides_the_coarse_step(cls, step: float) -> float:
        if step % 1 or COARSE_STEP % step or step == COARSE_STEP:
            raise ValueError('must be whole seconds that divide 5 minutes, such as "1s" or "1m"')
        return step

    @model_validator(mode="after")
    def _detail_goes_first(self) -> Self:
        if self.keep_detail > self.keep:
            raise ValueError("keep_detail is longer than keep; shorten it")
        return self


class ServerSettings(Settings):
    """What an OPC UA server needs, whatever it serves."""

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
    def _security_is_whole(self) -> Self:
        for key in ("certificate", "private_key", "trusted_certificates"):
            if self.security == "none" and getattr(self, key):
                raise ValueError(
                    f'{key} protects nothing with security = "none"; '
                    'remove it, or set security = "sign_and_encrypt"'
                )
            if self.security != "none" and not getattr(self, key):
                raise ValueError(f'security = "{self.security}" needs {key}; add it')
        return self
