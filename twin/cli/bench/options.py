"""The options of the commands that run a simulated plant, and the checks of their values."""

import math
import socket
from ipaddress import ip_address
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.cli.options import errors_at, parse_seconds
from twin.errors import ErrorKind, InputError

if TYPE_CHECKING:
    from connectors import MqttSettings

DEFAULT_ADDRESS = ("127.0.0.1", 8080)

# These limits are judgements. The highest speed is far more than a machine reaches, and so it
# means "as fast as possible".
MIN_SPEED, MAX_SPEED = 0.1, 100_000

Duration = Annotated[
    str | None,
    typer.Option(
        metavar="24h",
        help="End after this much simulated time. By default, it runs until it is stopped.",
    ),
]
Physics = Annotated[
    Literal["hydrotwin", "epanet"],
    typer.Option(help="Simulate the plant with this hydraulic engine."),
]
Seed = Annotated[
    int, typer.Option(min=0, help="Draw the plant's demands, roughness and noise from this seed.")
]
Speed = Annotated[
    float, typer.Option(help="Simulate at most this many seconds in each real second.")
]


def duration_seconds(duration: str | None) -> float:
    return math.inf if duration is None else parse_seconds("--duration", duration)


def check_speed(speed: float) -> None:
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(
            f"{speed:g} is out of range", remedy=f"give {MIN_SPEED} to {MAX_SPEED}", place="--speed"
        )


def check_host(host: str) -> None:
    try:
        ip_address(host)
    except ValueError:
        raise InputError(
            f"{host!r} is not an IP address", remedy="write it like 127.0.0.1", place="--host"
        ) from None


def parse_broker(url: str | None) -> "MqttSettings | None":
    from pydantic import ValidationError

    from connectors import MqttSettings

    try:
        return None if url is None else MqttSettings(url=url)
    except ValidationError:
        raise InputError(
            "this is not a broker's URL",
            remedy='write it like "mqtt://127.0.0.1:1883"',
            place="--broker",
        ) from None


def listen_address(listen: str | None) -> str:
    """Return the address on which the demo serves HTTP.

    If the default port is taken, a free one is used. A port that the user named must be free.
    """
    from twin.site import parse_listen
    from twin.web.access import check_exposure
    from twin.web.tokens import operator_token

    operator_token()  # An unusable token is reported here, so that --listen is not blamed for it.
    with errors_at("--listen"):
        host, port = parse_listen(listen) if listen else DEFAULT_ADDRESS
    try:
        check_exposure(host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except InputError as error:  # It names the site file's key, but here the option gave the value.
        raise InputError(
            error.problem, remedy=error.remedy, place="--listen", kind=error.kind
        ) from None
    except OSError as error:
        if listen:
            raise InputError(
                f"cannot listen on {listen} ({error.strerror})",
                remedy="choose another address",
                place="--listen",
                kind=ErrorKind.UNAVAILABLE,
            ) from None
        port = 0
    return listen or f"{host}:{port}"
