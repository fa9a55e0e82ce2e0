"""Tells who holds a token, and turns away an address that keeps guessing."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping

from fastapi import HTTPException

from twin.site.http import User
from twin.web.tokens import Caller, callers_by_digest, digest, has_operator

log = logging.getLogger("twin")

# An address may send this many wrong tokens within this many real seconds. They are judgements,
# which allow for mistakes and make guessing hopeless.
MAX_GUESSES = 10
GUESS_MEMORY = 60.0
MAX_ADDRESSES = 4096  # It is a judgement, which bounds the memory that a flood can take.


class Logins:
    def __init__(
        self, users: Mapping[str, User], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.has_operator = has_operator(users)
        self._callers, self._clock = callers_by_digest(users), clock
        # For each address, this has when each wrong token will be forgotten. A repeated token is
        # not a new guess, so a client left running with a withdrawn token shuts nobody out.
        self._guesses: OrderedDict[str, dict[str, float]] = OrderedDict()

    def identify(self, address: str, authorization: str) -> Caller:
        """Return who sent this Authorization header, or raise an HTTP error."""
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() == "bearer" and token and (caller := self._look_up(address, token)):
            return caller
        raise HTTPException(401, "a valid token is needed", {"WWW-Authenticate": "Bearer"})

    def _look_up(self, address: str, token: str) -> Caller | None:
        now = self._clock()
        guesses = {key: end for key, end in self._guesses.get(address, {}).items() if end > now}
        if len(guesses) >= MAX_GUESSES:  # Even a right token waits, or guessing could go on.
            wait = math.ceil(min(guesses.values()) - now)
            message = f"too many wrong tokens came from this address; try again in {wait} s"
            raise HTTPException(429, message, {"Retry-After": str(wait)})
        # The time that this look-up takes can reveal only a digest, which gives no token away.
        if caller := self._callers.get(given := digest(token)):
            return caller
        guesses.setdefault(given, now + GUESS_MEMORY)
        self._guesses[address] = guesses
        self._guesses.move_to_end(address)
        if len(self._guesses) > MAX_ADDRESSES:
            self._guesses.popitem(last=False)
        if len(guesses) == MAX_GUESSES:
            log.warning("http: %s sent %d wrong tokens, and must wait", address, MAX_GUESSES)
        return None
