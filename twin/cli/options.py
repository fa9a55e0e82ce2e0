"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from twin.errors import InputError

ModelFile = Annotated[
    Path, typer.Argument(metavar="MODEL.inp", help="Read the network from this EPANET file.")
]
SiteFile = Annotated[
    Path, typer.Argument(metavar="SITE.toml", help="Read the site's settings from this file.")
]
Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Read the model in this code page, such as gbk, if its ids look wrong."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that already exist.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on this Dask cluster, such as tcp://host:8786. "
        "By default, the work runs on this machine's cores.",
    ),
]


def output_option(metavar: str, description: str) -> Any:
    """Return the option that says where a command writes, under all three of its spellings."""
    return typer.Option("--output", "--out", "-o", metavar=metavar, help=description)


def format_option() -> Any:
    """Return the `--format` option. The parameter's type gives the choices."""
    return typer.Option("--format", help="Print the results in this format.")


def parse_seconds(option: str, text: str) -> float:
    """Return the seconds in a duration such as "90m", which was given to `option`."""
    from connectors.duration import parse_duration

    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(str(error), place=option) from None
