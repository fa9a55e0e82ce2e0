"""`hydrotwin simulate`: runs a model offline."""

import sys
from typing import Annotated, Literal

import typer

from twin.cli.options import Encoding, ModelFile, errors_at, format_option, parse_seconds


def simulate(
    model_file: ModelFile,
    duration: Annotated[
        str | None,
        typer.Option(
            help="Simulate this long, such as 90m, 24h or 7d. The default is the model's duration."
        ),
    ] = None,
    accuracy: Annotated[
        float | None,
        typer.Option(help="Solve to this accuracy, such as 1e-6. The default is the model's own."),
    ] = None,
    output_format: Annotated[Literal["summary", "json", "csv"], format_option()] = "summary",
    fit_three_point_curves: Annotated[
        bool,
        typer.Option(
            "--fit-three-point-curves",
            help="Fit a smooth curve through three pump points that do not start at zero flow.",
        ),
    ] = False,
    encoding: Encoding = None,
) -> None:
    """Run a model offline, and print the results in its own units."""
    import solver
    from twin.cli.progress import compiling
    from twin.cli.reports import simulation_data, simulation_summary

    model = solver.read_inp(model_file, encoding)
    seconds = model.times.duration if duration is None else parse_seconds("--duration", duration)
    with errors_at(model_file), compiling():
        simulator = solver.Simulator(
            model, accuracy=accuracy, fit_three_point_curves=fit_three_point_curves
        )
        results = simulator.run(seconds)
    writers = {
        "summary": simulation_summary.write,
        "json": simulation_data.write_json,
        "csv": simulation_data.write_csv,
    }
    writers[output_format](model, results, sys.stdout)
