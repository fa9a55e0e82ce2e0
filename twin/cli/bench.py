"""`hydrotwin demo`, `plant` and `rehearse`."""

import gc
import io
import logging
import math
import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.cli.options import Scheduler
from twin.errors import InputError
from twin.text import printable

if TYPE_CHECKING:
    from twin.bench.rehearsal import Rehearsal

USUAL_ADDRESS = ("127.0.0.1", 8080)
FASTEST = 100_000

Duration = Annotated[
    str | None, typer.Option(metavar="24h", help="End after this much simulated time.")
]
Physics = Annotated[Literal["hydrotwin", "epanet"], typer.Option(help="The plant's engine.")]
Seed = Annotated[int, typer.Option(min=0, help="For the plant's demands, roughness and noise.")]
Speed = Annotated[float, typer.Option(help="Simulated seconds in each real one, at most.")]


def demo(
    model_file: Annotated[
        Path | None, typer.Argument(metavar="[MODEL.inp]", help="In place of the demo town.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="For HTTP. Default: 127.0.0.1:8080, or a free port."
        ),
    ] = None,
    speed: Speed = 300,
    duration: Duration = None,
    physics: Physics = "hydrotwin",
    seed: Seed = 0,
    follow_plan: Annotated[
        bool, typer.Option("--follow-plan", help="Run the pumps by the least-cost plan.")
    ] = False,
    browser: Annotated[bool, typer.Option(help="Open the console, signed in.")] = True,
) -> None:
    """Watch the twin control a simulated town through OPC UA and MQTT."""
    seconds = _seconds(duration)
    _check_speed(speed)
    address = _free_address(listen)
    with _starting():
        import asyncio

        from rich.console import Console

        from simulators import TOWN, PlantSettings
        from solver import read_inp

        model = read_inp(model_file or TOWN)

        from twin.bench.demo import run_demo
        from twin.bench.pace import stop_on_signals
        from twin.cli.reports.plant_view import live_view, plain_view, summary

    console = Console(highlight=False)
    title = model_file.name if model_file else model.title.splitlines()[0]
    is_live = console.is_terminal and not console.is_dumb_terminal
    open_console = _console_opener() if browser and sys.stdout.isatty() else None

    async def run() -> None:
        tally = await run_demo(
            model,
            PlantSettings(seed=seed, physics=physics),
            speed=speed,
            duration=seconds,
            listen=address,
            follows_plan=follow_plan,
            view=live_view(console, title) if is_live else plain_view(title),
            stopping=stop_on_signals(),
            on_listening=open_console,
        )
        console.print(summary(tally))

    asyncio.run(run())


def plant(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    host: Annotated[
        str, typer.Option(help="Where to listen, on the site's ports. There is no security.")
    ] = "127.0.0.1",
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="A running broker, in place of our own.")
    ] = None,
    speed: Speed = 1,
    duration: Duration = None,
    physics: Physics = "hydrotwin",
    seed: Seed = 0,
) -> None:
    """Serve a site's tags from simulated PLCs, for any SCADA or controller to connect to."""
    seconds = _seconds(duration)
    _check_speed(speed)
    try:
        ip_address(host)
    except ValueError:
        raise InputError(
            f"--host: {host!r} is not an IP address; write it like 127.0.0.1"
        ) from None
    with _starting():
        import asyncio

        from twin.site import load_site

        site = load_site(site_file)

        from simulators import PlantSettings
        from twin.bench.serve import outside_broker, serve, sources_to_serve

        outside = outside_broker(broker)
    # The watchdog is in real time, since that is what the supervisor's heartbeat keeps.
    settings = PlantSettings(seed=seed, physics=physics, watchdog=site.watchdog * speed)
    try:
        sources = sources_to_serve(site, host, outside)
        asyncio.run(serve(site, settings, sources, outside, speed=speed, duration=seconds))
    except InputError as error:
        raise InputError(f"{site_file}: {error}") from None


def rehearse(
    scenario_files: Annotated[list[Path], typer.Argument(metavar="SCENARIO.toml...")],
    protocols: Annotated[
        bool, typer.Option("--protocols", help="Run over OPC UA and MQTT, on loopback.")
    ] = False,
    seed: Annotated[int | None, typer.Option(min=0, help="In place of each scenario's.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE.xml", help="Write JUnit XML.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with plots.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Test a control loop against timed faults. Exits with 1 if an expectation fails."""
    if protocols and scheduler:
        raise InputError("--protocols starts servers, and runs only here; remove --scheduler")
    for option, path in (("--junit", junit), ("--report", report)):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(
                f"{option}: {path} cannot be written; name a file in a folder that exists"
            )
    with _starting():
        from twin.bench.junit import junit_xml
        from twin.bench.many import rehearse_all
        from twin.bench.report import html_report
        from twin.bench.scenario import load_scenario

        scenarios = [load_scenario(path) for path in scenario_files]
    results = []
    for result in rehearse_all(scenarios, protocols, seed, scheduler):
        results.append(result)
        _print_verdicts(result)
    for path, render in ((junit, junit_xml), (report, html_report)):
        try:
            if path:
                path.write_text(render(results), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}); name another"
            ) from None
    passed = sum(result.passed for result in results)
    print(f"{passed} of {len(scenarios)} scenarios passed")
    raise typer.Exit(int(passed < len(scenarios)))


def _print_verdicts(result: "Rehearsal") -> None:
    speed = result.scenario.file.duration / result.seconds
    print(printable(f"{result.scenario.title} ({speed:,.0f} times real time)"))
    for name, verdict in result.verdicts.items():
        found = verdict.found if verdict.passed else f"expected {verdict.expected}; {verdict.found}"
        print(printable(f"  {'ok  ' if verdict.passed else 'FAIL'} {name}: {found}"), flush=True)


@contextmanager
def _starting() -> Iterator[None]:
    """For imports and reading input; the engine is compiled only once that has gone well."""
    logging.getLogger("connectors").setLevel(logging.ERROR)  # A lost link shows as an alarm.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal can show every letter.
    gc.set_threshold(200_000)  # A start makes little garbage, and looking for it is slow.
    yield
    from twin.cli.progress import compile_with_progress

    compile_with_progress()
    gc.freeze()


def _console_opener() -> Callable[[str], None] | None:
    """What opens the console at the daemon's URL. Call this before the daemon reads its token."""
    from twin.web.tokens import TOKEN_VARIABLE, operator_token

    has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if sys.platform == "linux" and not has_screen:
        return None  # A text browser would be chosen, and would take the terminal.
    # A browser's command line is open to other users, so a token that the user set stays out of it.
    fragment = ""
    if operator_token() is None:
        token = os.environ[TOKEN_VARIABLE] = secrets.token_urlsafe()
        fragment = f"#token={token}"

    def open_console(url: str) -> None:
        # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=[f"{url}/{fragment}"], daemon=True).start()

    return open_console


def _seconds(duration: str | None) -> float:
    from connectors import parse_duration

    try:
        return math.inf if duration is None else parse_duration(duration)
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None


def _check_speed(speed: float) -> None:
    if not 0.1 <= speed <= FASTEST:
        raise InputError(f"--speed: {speed:g} is out of range; give 0.1 to {FASTEST}")


def _free_address(listen: str | None) -> str:
    """Only a port that the user named is insisted on."""
    from twin.site import parse_listen
    from twin.web.access import check_exposure
    from twin.web.tokens import operator_token

    operator_token()  # A token that will not do is no fault of the address.
    try:
        host, port = parse_listen(listen) if listen else USUAL_ADDRESS
        check_exposure(host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except (ValueError, InputError) as error:
        raise InputError(f"--listen: {str(error).removeprefix('http.listen: ')}") from None
    except OSError as error:
        if listen:
            raise InputError(
                f"--listen: cannot listen on {listen} ({error.strerror}); choose another address"
            ) from None
        port = 0
    return listen or f"{host}:{port}"
