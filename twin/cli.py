"""The `hydrotwin` command. Commands import what is heavy themselves, so that `--help` is quick."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from twin.bench.cli import demo, plant, rehearse
from twin.browse import browse
from twin.demand.cli import demand
from twin.errors import InputError
from twin.history.cli import export
from twin.onboarding.cli import check, export_gis, import_gis, init, schema
from twin.planning.cli import schedule
from twin.replay import replay
from twin.run import run
from twin.screening.cli import screen
from twin.simulate import simulate
from twin.storage.cli import backup, restore
from twin.web.cli import token
from twin.what_if.cli import what_if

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
