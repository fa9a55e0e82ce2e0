"""The site file's keys for the HTTP API, and for the users who may use it."""

import re
from enum import StrEnum
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from connectors import SettingsError
from connectors.settings import ExistingPath, Settings
from twin.site.outlets import parse_listen

UNNAMED_OPERATOR = "operator"  # The journal gives this name to whoever holds HYDROTWIN_TOKEN.


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


def check_user_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
        raise SettingsError(
            f"{name!r} cannot name a user",
            remedy="use up to 64 letters, digits and . _ - @, like ada.king",
        )
    if name == UNNAMED_OPERATOR:
        raise SettingsError(
            f"{name!r} is the journal's name for HYDROTWIN_TOKEN",
            remedy="choose another",
            kind="conflict",
        )
    return name


def _is_a_host_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]+", name):
        raise SettingsError(
            f"{name!r} is not a host name",
            remedy='write it like "twin.example.org", with no scheme or port',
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
            raise SettingsError(
                "is not 64 hexadecimal digits",
                remedy="paste the line that `hydrotwin token` prints, never the token itself",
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
                raise SettingsError(
                    f"{owner!r} and {name!r} have the same token",
                    remedy="make one for each with `hydrotwin token`",
                    kind="conflict",
                )
        return users

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        self._require("certificate", "private_key")
        self._require("private_key", "certificate")
        return self
