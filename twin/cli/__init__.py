"""The `hydrotwin` command. Commands import what is heavy themselves, so that `--help` is quick."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from twin.cli.backup import backup, restore
from twin.cli.bench import demo, plant, rehearse
from twin.cli.browse import browse
from twin.cli.demand import demand
from twin.cli.export import export
from twin.cli.onboarding import check, export_gis, import_gis, init, schema
from twin.cli.replay import replay
from twin.cli.run import run
from twin.cli.schedule import schedule
from twin.cli.screen import screen
from twin.cli.simulate import simulate
from twin.cli.token import token
from twin.cli.what_if import what_if
from twin.errors import InputError

app = typer.Typer(
    name="hydrotwin",
    help="A real-time digital twin for drinking-water networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo)
app.command()(run)
app.command()(plant)
app.command()(rehearse)
app.command()(simulate)
app.command("what-if")(what_if)
app.command()(screen)
app.command()(schedule)
app.command()(browse)
app.command()(replay)
app.command()(demand)
app.command("import")(import_gis)
app.command("layers")(export_gis)
app.command()(export)
app.command()(backup)
app.command()(restore)
app.command()(init)
app.command()(check)
app.command()(schema)
app.command()(token)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hydrotwin {version('hydrotwin')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are small: a pool of BLAS threads would only make ticks wait for a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except Exception as error:
        from solver import ModelError

        if not isinstance(error, InputError | ModelError):
            raise
        print(error, file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, InputError) else 2)
