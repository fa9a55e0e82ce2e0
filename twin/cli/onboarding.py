"""`hydrotwin import`, `layers`, `init`, `check` and `schema`."""

import gc
import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli import login
from twin.errors import InputError

Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.inp")]


def _output(metavar: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help="The file to write.")


def import_gis(
    files: Annotated[list[Path], typer.Argument(metavar="GIS_FILE...")],
    output: Annotated[Path, _output("MODEL.inp")],
    mapping: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="What your layers and fields mean.")
    ] = None,
    operations: Annotated[
        Path | None, typer.Option(metavar="FILE.inp", help="Patterns, rules, prices and times.")
    ] = None,
    terrain: Annotated[
        Path | None, typer.Option(metavar="FILE.tif", help="Ground levels, for nodes with none.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="Things this near, in m, are joined.")] = 0.5,
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG:CODE", help="For layers that name no system.")
    ] = None,
    force: Force = False,
) -> None:
    """Build a model from GeoJSON, Shapefile or GeoPackage layers, with a report of each guess."""
    _need_gis_extra()
    _allow_any_letter()
    from twin.onboarding.gis import import_model

    options = {"operations": operations, "terrain": terrain, "tolerance": tolerance, "crs": crs}
    gc.disable()  # Nothing made here is garbage, and looking for it takes a third of the time.
    try:
        import_model(files, output, mapping, options, force=force)
    finally:
        gc.enable()


def export_gis(
    model_file: ModelFile,
    output: Annotated[Path, _output("LAYERS.gpkg")],
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG:CODE", help="That of the model's coordinates.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a model as GIS layers, with its patterns, rules and times in a file beside them."""
    _need_gis_extra()
    _allow_any_letter()
    from twin.onboarding.gis import export_model

    export_model(model_file, output, crs, force=force)


def init(
    model_file: ModelFile,
    output: Annotated[Path, _output("SITE.toml")] = Path("site.toml"),
    tags: Annotated[
        Path | None, typer.Option(metavar="LIST", help="Match the tags of a CSV or xlsx list.")
    ] = None,
    server: Annotated[
        str | None, typer.Option(metavar="URL", help="Match the tags of an OPC UA server.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Keep the site's tags in this table.")
    ] = None,
    force: Force = False,
    security: login.Security = None,
    certificate: login.Certificate = None,
    private_key: login.PrivateKey = None,
    server_certificate: login.ServerCertificate = None,
    username: login.Username = None,
    password_env: login.PasswordEnv = None,
) -> None:
    """Write a first site file for a model, in monitor mode."""
    keys = login.source_keys(
        security, certificate, private_key, server_certificate, username, password_env
    )
    if tags and server:
        raise InputError("give --tags or --server, not both")
    if keys and not server:
        raise InputError("the options for security and logins need --server; add it")
    _allow_any_letter()
    from twin.onboarding.first_site import write_first_site

    source = {"url": server, **keys} if server else None
    write_first_site(model_file, output, tag_list=tags, server=source, table=table, force=force)


def check(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml|MODEL.inp")],
    live: Annotated[
        bool, typer.Option("--live", help="Read each tag from the field. Nothing is written.")
    ] = False,
    listen: Annotated[str, typer.Option(help="With --live: how long to wait for values.")] = "10s",
    rebirth: Annotated[
        bool, typer.Option("--rebirth", help="With --live: ask Sparkplug nodes for their tags.")
    ] = False,
) -> None:
    """List what is wrong with a model or a site. Exits with 2 if there is an error."""
    from connectors import parse_duration

    try:
        seconds = parse_duration(listen)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    is_site = file.suffix.lower() == ".toml"
    if (live and not is_site) or (rebirth and not live):
        raise InputError("--live needs a site file (.toml), and --rebirth needs --live")
    _allow_any_letter()
    from twin.onboarding.findings import show
    from twin.onboarding.model_checks import check_model
    from twin.onboarding.site_checks import check_site

    if is_site:
        findings = check_site(file, listen=seconds if live else None, rebirth=rebirth)
    else:
        findings = check_model(file)[1]
    raise typer.Exit(2 if show(file, findings) else 0)


def schema() -> None:
    """Print the JSON Schema of the site file, for editors."""
    from twin.onboarding.json_schema import schema_text

    print(schema_text(), end="")


def _need_gis_extra() -> None:
    try:
        import solver.gis  # noqa: F401
    except ModuleNotFoundError as error:
        raise InputError(
            f'GIS files need {error.name}, which is not installed; pip install "hydrotwin[gis]"'
        ) from None


def _allow_any_letter() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
