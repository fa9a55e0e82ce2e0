"""`hydrotwin demo` shows the twin in control of a simulated town."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.bench.browser import console_opener
from twin.cli.bench.options import (
    Duration,
    Physics,
    Seed,
    Speed,
    check_speed,
    duration_seconds,
    listen_address,
)
from twin.cli.bench.startup import starting

# This is a judgement: a day passes in under five minutes, and the switches can still be followed.
DEFAULT_SPEED = 300


def demo(
    model_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[MODEL.inp]", help="Simulate this EPANET model in place of the demo town."
        ),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Serve the console and the HTTP API at this address. "
            "The default is 127.0.0.1:8080, or a free port if that one is taken.",
        ),
    ] = None,
    speed: Speed = DEFAULT_SPEED,
    duration: Duration = None,
    physics: Physics = "hydrotwin",
    seed: Seed = 0,
    follow_plan: Annotated[
        bool, typer.Option("--follow-plan", help="Run the pumps by the least-cost plan.")
    ] = False,
    browser: Annotated[bool, typer.Option(help="Open the console in a browser, signed in.")] = True,
) -> None:
    """Watch the twin control a simulated town through OPC UA and MQTT."""
    seconds = duration_seconds(duration)
    check_speed(speed)
    address = listen_address(listen)
    with starting():
        import asyncio

        from rich.console import Console

        from simulators import TOWN, PlantSettings
        from solver import read_inp

        model = read_inp(model_file or TOWN)

        from twin.bench.demo import run_demo
        from twin.bench.real_time import stop_on_signals
        from twin.cli.reports.plant_view import live_view, plain_view, summary

    console = Console(highlight=False)
    title = model_file.name if model_file else model.title.splitlines()[0]
    is_live = console.is_terminal and not console.is_dumb_terminal
    open_console = console_opener() if browser and sys.stdout.isatty() else None

    async def run() -> None:
        totals = await run_demo(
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
        console.print(summary(totals))

    asyncio.run(run())
