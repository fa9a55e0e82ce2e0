"""Reads a site's files again, and makes all that a reload needs while the old site runs on."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from connectors import Connector
from solver import ModelError
from twin.errors import InputError
from twin.live.field import make_connectors
from twin.live.outlets import Outlet
from twin.site import Mode, Site
from twin.site.changes import as_far_as_possible, changes
from twin.site.loading import load_with_hashes
from twin.site.outlets import parse_listen
from twin.text import listed
from twin.tick import Twin
from twin.tick.state.memory import Memory
from twin.tick.state.messages import Inputs
from twin.web.access import ADD_AN_OPERATOR, check_exposure
from twin.web.tokens import has_operator

log = logging.getLogger("twin")

MAX_JOURNALLED = 1000  # Changes, in one entry.
# The keys on which a forecast and a plan rest. Each is kept if none of its own has changed.
_OF_LIMITS = ("pressure_limits", "service", "tags")
_OF_FORECASTS = ("model", "timezone", "model_start", "forecast", *_OF_LIMITS)
_OF_PLANS = (*_OF_FORECASTS, "mode", "planning", "pumps", "stations")


@dataclass(frozen=True)
class Reload:
    operator: str
    twin: Twin
    connectors: dict[str, Connector]
    outlets: Sequence[Outlet]
    hashes: dict[str, str]
    changes: list[str]
    needs_restart: list[str]
    keeps_forecast: bool
    keeps_plan: bool

    @property
    def message(self) -> str:
        message = f"{self.operator} reloads: {listed(self.changes, 5, '; ') or 'nothing changes'}"
        if self.needs_restart:
            message += f"; a restart is needed for {listed(self.needs_restart)}"
        return message

    @property
    def details(self) -> dict[str, object]:
        return {
            "operator": self.operator,
            "files": self.hashes,
            "changes": self.changes[:MAX_JOURNALLED],
            "needs_restart": self.needs_restart,
        }


class SiteFiles:
    """The files that a daemon was started from. Raises InputError if they are wrong."""

    def __init__(self, path: Path, make_outlets: Callable[[Site], Sequence[Outlet]]) -> None:
        self._path, self._make_outlets = path, make_outlets
        self.site, self.hashes = load_with_hashes(path)

    def read_again(self, operator: str, running: Site, memory: Memory, inputs: Inputs) -> Reload:
        """It takes seconds for a large model, and changes nothing."""
        try:
            given, hashes = load_with_hashes(self._path)
            site, needs_restart = as_far_as_possible(running, given)
            check_access(site)
            same = {key for key in _OF_PLANS if getattr(site, key) == getattr(running, key)}
            return Reload(
                operator=operator,
                twin=_tried(Twin(site), memory, inputs),
                connectors=make_connectors(site),
                outlets=self._make_outlets(site),
                hashes=hashes,
                changes=changes(running, site),
                needs_restart=needs_restart,
                keeps_forecast=same.issuperset(_OF_FORECASTS),
                keeps_plan=same.issuperset(_OF_PLANS),
            )
        except InputError:
            raise
        except ModelError as error:
            raise InputError(str(error)) from None
        except Exception as error:  # A fault of ours must not cost the site that is running.
            log.exception("the reload failed")
            raise InputError(f"the twin cannot run the new files: {error!r}") from None


def _tried(twin: Twin, memory: Memory, inputs: Inputs) -> Twin:
    """A site that cannot tick or solve never takes the place of one that can."""
    trial = twin.tick(memory, Inputs(inputs.now, inputs.readings, is_reloaded=True))
    twin.forecast(trial)
    if memory.live and trial.estimate is None and not _solve_failure(memory):
        why = _solve_failure(trial.memory) or "the network cannot be solved"
        raise InputError(f"model: with the new files, {why}")
    return twin


def check_access(site: Site) -> None:
    if not has_operator(site.http.users) and site.mode is Mode.ADVISE:
        raise InputError(f"mode: nobody could approve a command; {ADD_AN_OPERATOR}")
    check_exposure(parse_listen(site.http.listen)[0], site.http.users)


def _solve_failure(memory: Memory) -> str | None:
    return next((a.message for a in memory.alarms if a.active and a.kind == "solve_failed"), None)
