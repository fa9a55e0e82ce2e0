"""The daemon: the live loop, with the web server and the outlets running beside it."""

from collections.abc import Sequence
from functools import partial
from importlib.metadata import version

from fastapi import APIRouter
from starlette.types import ASGIApp, Receive, Scope, Send

from twin.daemon.reloading import Reloader, SiteFiles
from twin.live.clock import Clock
from twin.live.jobs import Job
from twin.live.loop import LiveLoop
from twin.live.reload import Reload
from twin.live.tick_health import TickHealth
from twin.outlets.interface import Outlet, carried_over
from twin.site import Site
from twin.storage.journal import open_journal
from twin.tick.state.messages import HealthIssue
from twin.web.api import make_app
from twin.web.server import WebServer


class Daemon(LiveLoop):
    """`await Daemon(site).run()`, and read `latest`, `forecast` and `recent_events` meanwhile.

    The tick's period and every age and timer are in the time of `clock`. The site's outlets
    are not made here, so that a rehearsal of a real site pages nobody.
    """

    # These come from the loop. They are named here because they are part of the public interface.
    forecast = LiveLoop.forecast
    sources = LiveLoop.sources
    is_stopping = LiveLoop.is_stopping
    note = LiveLoop.note
    request = LiveLoop.request
    stop = LiveLoop.stop

    def __init__(
        self, site: Site, clock: Clock | None = None, outlets: Sequence[Outlet] = ()
    ) -> None:
        super().__init__(site, clock)
        self.url = ""  # This is the address of the HTTP API, once it listens.
        # Add routers before `run`. Every method but GET and HEAD needs an operator's token.
        self.routers: list[APIRouter] = []
        self.files: SiteFiles | None = None  # Set this before `run`, so that `reload` can read.
        self._outlets = outlets
        self._reloader = Reloader(self, on_new_site=self._serve_new_site)
        self._server: WebServer
        self._app: ASGIApp

    @property
    def pulse(self) -> TickHealth:
        """This is the name that `tick_health` was released under."""
        return self.tick_health

    async def run(self) -> None:
        """Run until stopped or cancelled. Raise InputError if the folder or port is not free."""
        with (
            open_journal(self.site.data_dir) as (journal, memory),
            WebServer(self.site.http) as self._server,
        ):
            self.url = self._server.url
            self._app = make_app(self, self.routers, self.reload)
            self.note(
                "twin_started",
                "twin",
                f"started in {self.site.mode} mode, time zone {self.site.timezone}, {self.url}",
                version=version("hydrotwin"),
                files=self.files.hashes if self.files else {},
            )
            await self.run_from(journal, memory)

    async def reload(self, operator: str) -> Reload:
        """Go over to the site's files as they are now, or raise InputError and change nothing."""
        return await self._reloader.reload(self.files, operator)

    def _serve_new_site(self, outlets: Sequence[Outlet]) -> None:
        self._outlets = carried_over(self._outlets, outlets)
        self._app = make_app(self, self.routers, self.reload)

    async def _answer_http(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request to the present app. A reload replaces the app, but not the server."""
        await self._app(scope, receive, send)

    def _wanted_jobs(self) -> list[Job]:
        return [
            Job("http", self._server, partial(self._server.serve, self._answer_http)),
            *super()._wanted_jobs(),
            *(Job(type(each).__name__, each, partial(each.run, self)) for each in self._outlets),
        ]

    def _health_issues(self) -> list[HealthIssue]:
        return [
            *self._reloader.troubles,
            *super()._health_issues(),
            *(issue for outlet in self._outlets for issue in outlet.troubles),
        ]
