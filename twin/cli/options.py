"""Options that several commands share."""

from typing import Annotated

import typer

Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on this Dask cluster, such as tcp://host:8786. By default, on the cores here.",
    ),
]
