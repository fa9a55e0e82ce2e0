"""`hydrotwin simulate`: an offline run of a model."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from twin.errors import InputError


class Format(StrEnum):
    SUMMARY = "summary"
    JSON = "json"
    CSV = "csv"


def simulate(
    model: Annotated[Path, typer.Argument(metavar="MODEL.inp", help="An EPANET file.")],
    duration: Annotated[
        str | None, typer.Option(help="Such as 90m, 24h or 7d. By default, the model's own.")
    ] = None,
    accuracy: Annotated[
        float | None, typer.Option(help="Such as 1e-6. By default, the model's own.")
    ] = None,
    output_format: Annotated[Format, typer.Option("--format")] = Format.SUMMARY,
    fit_three_point_curves: Annotated[
        bool,
        typer.Option(
            "--fit-three-point-curves",
            help="Fit a smooth curve through three pump points that do not start at zero flow.",
        ),
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(help="The file's code page, such as gbk, if its ids look wrong.")
    ] = None,
) -> None:
    """Run a model offline, and print the results in its own units."""
    import solver
    from connectors.duration import parse_duration
    from twin.cli.progress import compile_with_progress
    from twin.cli.reports import simulation_summary as summary
    from twin.cli.reports import simulation_tables as tables

    network = solver.read_inp(model, encoding)
    try:
        seconds = network.times.duration if duration is None else parse_duration(duration)
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
    try:
        simulator = solver.Simulator(
            network, accuracy=accuracy, fit_three_point_curves=fit_three_point_curves
        )
        compile_with_progress(everything=False)
        results = simulator.run(seconds)
    except ValueError as error:
        raise InputError(f"{model}: {error}") from None
    write = {Format.SUMMARY: summary.write, Format.JSON: tables.write_json}
    write.get(output_format, tables.write_csv)(network, results, sys.stdout)
