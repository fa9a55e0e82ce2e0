"""The `hydrotwin` command.

Each command has a module here, and imports what is slow to load only when it runs, so that
`--help` is quick.
"""

import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from twin.cli.backup import backup, restore
from twin.cli.bench.demo import demo
from twin.cli.bench.plant import plant
from twin.cli.bench.rehearse import rehearse
from twin.cli.browse import browse
from twin.cli.check import check
from twin.cli.demand import demand
from twin.cli.export import export
from twin.cli.gis import export_gis, import_gis
from twin.cli.init import init
from twin.cli.replay import replay
from twin.cli.run import run
from twin.cli.schedule import schedule
from twin.cli.schema import schema
from twin.cli.screen import screen
from twin.cli.simulate import simulate
from twin.cli.token import token
from twin.cli.what_if import what_if
from twin.errors import InputError

# The commands by name, under the headings that `--help` shows.
_COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Try the twin on a simulated plant": {"demo": demo, "plant": plant, "rehearse": rehearse},
    "Set up a site": {
        "import": import_gis,
        "layers": export_gis,
        "browse": browse,
        "init": init,
        "check": check,
        "schema": schema,
    },
    "Run and look after a twin": {
        "run": run,
        "token": token,
        "export": export,
        "backup": backup,
        "restore": restore,
    },
    "Study a network or its history": {
        "simulate": simulate,
        "what-if": what_if,
        "screen": screen,
        "schedule": schedule,
        "replay": replay,
        "demand": demand,
    },
}

app = typer.Typer(
    name="hydrotwin",
    help="Hydrotwin is a real-time digital twin for drinking-water networks.",
    epilog="To see it at work, run `hydrotwin demo`. Add -h to any command for its options.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _heading, _commands in _COMMANDS.items():
    for _name, _command in _commands.items():
        app.command(_name, rich_help_panel=_heading)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hydrotwin {version('hydrotwin')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. A mistake in the user's input ends as a message and an exit code."""
    # Our matrices are small: a pool of BLAS threads would only make ticks wait for a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except Exception as error:
        from solver import ModelError

        if not isinstance(error, InputError | ModelError):
            raise
        print(error, file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, InputError) else InputError.exit_code)
