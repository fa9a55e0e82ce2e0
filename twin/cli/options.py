"""Arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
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

    with errors_at(option):
        return parse_duration(text)


@contextmanager
def errors_at(place: str | Path) -> Iterator[None]:
    """Report a value that the block refuses as the user's mistake in this option or file."""
    try:
        yield
    except (ValueError, InputError) as error:
        from twin.site.problems import as_input_error

        raise as_input_error(error).within(place) from None
