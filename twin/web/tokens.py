"""The tokens that the daemon knows: the site file's users, and one from the environment."""

import hashlib
import os
from collections.abc import Mapping
from typing import NamedTuple

from twin.errors import ErrorKind, InputError
from twin.site.http import UNNAMED_OPERATOR, Role, User

TOKEN_VARIABLE = "HYDROTWIN_TOKEN"
# Sixteen hexadecimal digits are 64 bits, which cannot be guessed at the rate that is allowed.
MIN_TOKEN_LENGTH = 16


class Caller(NamedTuple):
    name: str
    role: Role


def digest(token: str) -> str:
    """Return a token's SHA-256. Tokens are random, so a salt or a slow hash would add nothing."""
    return hashlib.sha256(token.encode()).hexdigest()


def operator_token() -> str | None:
    """Return the token in the environment, if there is one. Raise InputError if it is weak."""
    token = os.environ.get(TOKEN_VARIABLE)
    if token and (len(token) < MIN_TOKEN_LENGTH or not token.isascii() or token != token.strip()):
        raise InputError(
            f"{TOKEN_VARIABLE} must be {MIN_TOKEN_LENGTH} or more ASCII characters with no space "
            "around them",
            remedy="make one with `openssl rand -hex 24`",
        )
    return token or None


def callers_by_digest(users: Mapping[str, User]) -> dict[str, Caller]:
    """Return everyone who has a token, by the digest of that token."""
    callers = {user.token_sha256: Caller(name, user.role) for name, user in users.items()}
    if token := operator_token():
        if owner := callers.get(digest(token)):
            raise InputError(
                f"{TOKEN_VARIABLE} holds the token of http.users.{owner.name}, who could not be "
                "told apart in the journal",
                remedy="unset it, or give it another",
                kind=ErrorKind.CONFLICT,
            )
        callers[digest(token)] = Caller(UNNAMED_OPERATOR, Role.OPERATOR)
    return callers


def has_operator(users: Mapping[str, User]) -> bool:
    return any(caller.role is Role.OPERATOR for caller in callers_by_digest(users).values())
