"""Reads a site's files again and tries them out, while the old site runs on.

Only a site that passes is given to the loop, which goes over to it as `twin.live.reload` describes.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from solver import ModelError
from twin.errors import ErrorKind, InputError
from twin.live.field import make_connectors
from twin.live.loop import LiveLoop
from twin.live.reload import Changeover, Reload
from twin.live.requests import STOPPING
from twin.outlets.interface import Outlet
from twin.site import Mode, Site
from twin.site.changes import as_far_as_possible, changes
from twin.site.loading import load_with_hashes
from twin.site.outlets import parse_listen
from twin.tick import Twin
from twin.tick.state.alarms import Alarm
from twin.tick.state.memory import Memory
from twin.tick.state.messages import HealthIssue, Inputs
from twin.web.access import ADD_AN_OPERATOR, check_exposure
from twin.web.tokens import has_operator

log = logging.getLogger("twin")

# A forecast or a plan outlives a reload if none of the site's keys that it rests on has changed.
_LIMIT_KEYS = ("pressure_limits", "service", "tags")
_FORECAST_KEYS = ("model", "timezone", "model_start", "forecast", *_LIMIT_KEYS)
_PLAN_KEYS = (*_FORECAST_KEYS, "mode", "planning", "pumps", "stations")


class SiteFiles:
    """The files that a daemon was started from. It raises InputError if they are wrong."""

    def __init__(self, path: Path, make_outlets: Callable[[Site], Sequence[Outlet]]) -> None:
        self._path, self._make_outlets = path, make_outlets
        self.site, self.hashes = load_with_hashes(path)

    def read_again(
        self, *, operator: str, running: Site, memory: Memory, inputs: Inputs
    ) -> tuple[Reload, Sequence[Outlet]]:
        """Make all that the new site needs. It changes nothing, but may take seconds."""
        try:
            given, hashes = load_with_hashes(self._path)
            site, needs_restart = as_far_as_possible(running, given)
            check_access(site)
            twin = Twin(site)
            _try_out(twin, memory, inputs)
            same = {key for key in _PLAN_KEYS if getattr(site, key) == getattr(running, key)}
            reload = Reload(
                operator=operator,
                twin=twin,
                connectors=make_connectors(site),
                hashes=hashes,
                changes=changes(running, site),
                needs_restart=needs_restart,
                keeps_forecast=same.issuperset(_FORECAST_KEYS),
                keeps_plan=same.issuperset(_PLAN_KEYS),
            )
            return reload, self._make_outlets(site)
        except InputError:
            raise
        except ModelError as error:
            raise InputError(str(error)) from None
        except Exception as error:  # A bug must not stop the site that is running.
            log.exception("the reload failed")
            raise InputError(f"the twin cannot run the new files: {error!r}") from None


class Reloader:
    """Reloads a loop's site, one reload at a time, and reports any that is refused.

    `on_new_site` is given the new site's outlets, in the instant that the loop goes over.
    """

    def __init__(self, loop: LiveLoop, on_new_site: Callable[[Sequence[Outlet]], None]) -> None:
        self.troubles: list[HealthIssue] = []
        self._loop, self._on_new_site = loop, on_new_site
        self._lock = asyncio.Lock()

    async def reload(self, files: SiteFiles | None, operator: str) -> Reload:
        async with self._lock:
            try:
                reload, outlets = await self._prepare(files, operator)
            except InputError as error:
                message = f"{operator} cannot reload, and the twin runs on as it was: {error}"
                self._loop.note("reload_refused", "twin", message, operator=operator)
                if files:
                    self.troubles = [HealthIssue("reload_failed", "twin", message)]
                raise
            changeover = Changeover(
                reload, on_begun=self.troubles.clear, on_finished=lambda: self._on_new_site(outlets)
            )
            await self._loop.change_over(changeover)
            return reload

    async def _prepare(
        self, files: SiteFiles | None, operator: str
    ) -> tuple[Reload, Sequence[Outlet]]:
        if files is None:
            raise InputError("this twin was not started from a site file", kind=ErrorKind.MISSING)
        loop = self._loop
        inputs = await loop.last_inputs()
        prepared = await asyncio.to_thread(
            files.read_again,
            operator=operator,
            running=loop.site,
            memory=loop.latest.memory if loop.latest else Memory(),
            inputs=replace(inputs, now=loop.clock.now()),
        )
        if loop.is_stopping:
            raise InputError(STOPPING, kind=ErrorKind.UNAVAILABLE)
        return prepared


def check_access(site: Site) -> None:
    """Raise InputError if the site lacks a token that its mode or its address calls for."""
    if not has_operator(site.http.users) and site.mode is Mode.ADVISE:
        raise InputError(
            "nobody could approve a command",
            remedy=ADD_AN_OPERATOR,
            keys=("mode",),
            kind=ErrorKind.CONFLICT,
        )
    check_exposure(parse_listen(site.http.listen)[0], site.http.users)


def _try_out(twin: Twin, memory: Memory, inputs: Inputs) -> None:
    """Tick and forecast once, so that a site that cannot solve never replaces one that can."""
    trial = twin.tick(memory, Inputs(now=inputs.now, readings=inputs.readings, is_reloaded=True))
    twin.forecast(trial)
    was_solving = memory.live and _solve_alarm(memory) is None
    if was_solving and trial.estimate is None:
        alarm = _solve_alarm(trial.memory)
        why = alarm.message if alarm else "the network cannot be solved"
        raise InputError(f"with the new files, {why}", keys=("model",))


def _solve_alarm(memory: Memory) -> Alarm | None:
    active = (alarm for alarm in memory.alarms if alarm.active)
    return next((alarm for alarm in active if alarm.kind == "solve_failed"), None)
