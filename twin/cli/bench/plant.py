"""`hydrotwin plant` serves a site's tags from a simulated plant."""

import sys
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.bench.options import (
    Duration,
    Physics,
    Seed,
    Speed,
    check_host,
    check_speed,
    duration_seconds,
    parse_broker,
)
from twin.cli.bench.startup import starting
from twin.cli.options import SiteFile
from twin.errors import InputError
from twin.text import printable

if TYPE_CHECKING:
    from simulators import Event
    from twin.bench.plant_builder import Sources
    from twin.site import Site


def plant(
    site_file: SiteFile,
    host: Annotated[
        str,
        typer.Option(
            help="Listen on this IP address, at the ports of the site's sources. "
            "The servers have no security."
        ),
    ] = "127.0.0.1",
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use this running broker in place of the embedded one."),
    ] = None,
    speed: Speed = 1,
    duration: Duration = None,
    physics: Physics = "hydrotwin",
    seed: Seed = 0,
) -> None:
    """Serve a site's tags from simulated PLCs, for any SCADA or controller to connect to."""
    seconds = duration_seconds(duration)
    check_speed(speed)
    check_host(host)
    with starting():
        import asyncio

        from twin.site import load_site

        site = load_site(site_file)
        outside_broker = parse_broker(broker)

        from simulators import PlantSettings
        from twin.bench.serve import serve

    try:
        asyncio.run(
            serve(
                site,
                PlantSettings(seed=seed, physics=physics),
                host=host,
                broker=outside_broker,
                speed=speed,
                duration=seconds,
                on_serving=partial(_print_sources, site),
                on_event=_print_event,
            )
        )
    except InputError as error:
        raise error.within(site_file) from None


def _print_sources(site: "Site", sources: "Sources") -> None:
    for name, source in sources.items():
        count = sum(tag.source == name for tag in site.tags.values())
        print(printable(f"{name}: {count} tags at {source.url}"), file=sys.stderr)


def _print_event(when: datetime, event: "Event") -> None:
    print(f"{when:%a %H:%M:%S}  {printable(event)}", flush=True)
