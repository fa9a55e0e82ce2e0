"""`hydrotwin import` and `hydrotwin layers`: from GIS layers to a model, and back."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import Force, ModelFile, output_option
from twin.cli.outputs import allow_any_letter, beside, drafts
from twin.errors import ErrorKind, InputError
from twin.text import printable


def import_gis(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="GIS_FILE...", help="Read these GeoJSON, Shapefile or GeoPackage files."
        ),
    ],
    output: Annotated[Path, output_option("MODEL.inp", "Write the model to this file.")],
    mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="This file says what your layers and fields mean."),
    ] = None,
    operations: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.inp", help="Take the patterns, rules, prices and times from this file."
        ),
    ] = None,
    terrain: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.tif", help="Take any missing elevations from this raster of the ground."
        ),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="Join features that are within this many metres of each other.")
    ] = 0.5,
    crs: Annotated[
        str | None,
        typer.Option(
            metavar="EPSG:CODE", help="Assume this coordinate system for layers that name none."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Build a model from GIS layers, and report every guess."""
    _require_gis_extra()
    allow_any_letter()
    from solver import write_inp
    from solver.gis import FieldMapping, read_layers
    from twin.cli.reports import gis as report
    from twin.site.problems import parse_settings
    from twin.site.toml_file import TomlFile

    report_file = beside(output, ".report.csv")
    inputs = [*files, mapping, operations, terrain]
    gc.disable()  # Nothing made here is garbage, and looking for it takes a third of the time.
    try:
        with drafts([output, report_file], inputs, force=force) as (model_draft, report_draft):
            fields = parse_settings(TomlFile(mapping), FieldMapping) if mapping else FieldMapping()
            model, notes = read_layers(
                files,
                mapping=fields,
                operations=operations,
                terrain=terrain,
                tolerance=tolerance,
                crs=crs,
            )
            notes.sort(key=lambda note: note.asset)
            write_inp(model, model_draft)
            report.write_notes(notes, report_draft)
        report.print_notes(notes)
        report.print_contents(model, output)
        report.print_totals(notes, report_file)
    finally:
        gc.enable()


def export_gis(
    model_file: ModelFile,
    output: Annotated[Path, output_option("LAYERS.gpkg", "Write the layers to this GeoPackage.")],
    crs: Annotated[
        str | None,
        typer.Option(metavar="EPSG:CODE", help="The model's coordinates are in this system."),
    ] = None,
    force: Force = False,
) -> None:
    """Write a model as GIS layers.

    Its patterns, rules, prices and times go to a file beside them.
    """
    _require_gis_extra()
    allow_any_letter()
    from solver import read_inp
    from solver.gis import write_layers
    from twin.cli.reports import gis as report

    if output.suffix.lower() != ".gpkg":
        raise InputError(
            "layers are written as a GeoPackage", remedy="end its name with .gpkg", place=output
        )
    operations = beside(output, ".operations.inp")
    with drafts([output, operations], [model_file], force=force) as (layers, operations_draft):
        model = read_inp(model_file)
        write_layers(model, layers, operations_draft, crs)
    report.print_contents(model, output)
    if undrawn := len(model.nodes) - len(model.coordinates):
        print(f"{undrawn:,} nodes have no coordinates, so they and their links have no geometry")
    print(printable(f"{operations}: patterns, rules, prices, times and units, for --operations"))


def _require_gis_extra() -> None:
    try:
        import solver.gis  # noqa: F401
    except ModuleNotFoundError as error:
        raise InputError(
            f"GIS files need {error.name}, which is not installed",
            remedy='pip install "hydrotwin[gis]"',
            kind=ErrorKind.MISSING,
        ) from None
