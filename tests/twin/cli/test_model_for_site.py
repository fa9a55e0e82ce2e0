"""A command that needs a site file, and is given a model, points to `init`."""

from pathlib import Path

import pytest
import typer

from twin.cli import app

# The words of each command line, with {} in the place of the site file.
COMMAND_LINES = [
    "run {}",
    "plant {}",
    "export {}",
    "backup {} --output saved",
    "restore {} saved",
    "replay {} history.csv --out results",
    "browse {}",
    "check {} --live",
    "screen town.inp --twin {}",
]


def test_every_command_that_takes_a_site_file_is_tried():
    takers = {
        name
        for name, command in typer.main.get_command(app).commands.items()
        if any("SITE.toml" in (each.metavar or "") for each in command.params)
    }
    # `init` writes its site file, and `what-if` runs a model offline.
    assert takers - {line.split()[0] for line in COMMAND_LINES} == {"init", "what-if"}


@pytest.mark.parametrize("line", COMMAND_LINES)
def test_each_command_points_to_init(hydrotwin, line):
    code, out, err = hydrotwin(*line.format("town.inp").split())
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert "`hydrotwin init town.inp`" in err


@pytest.mark.parametrize("name", ["TOWN.INP", "town.txt", "town", "town.toml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_is_known_under_any_name(hydrotwin, name, encoding):
    text = Path("town.inp").read_text()
    Path(name).write_text(text if encoding == "utf-8" else text.lower(), encoding=encoding)
    assert f"`hydrotwin init {name}`" in hydrotwin("run", name).err


@pytest.mark.parametrize("text", ["[pumps]\n[tags]\nA = ", 'model = "town.inp"\n[junctions]'])
def test_a_wrong_site_file_is_not_taken_for_a_model(hydrotwin, text):
    Path("site.toml").write_text(text)
    code, _, err = hydrotwin("run", "site.toml")
    assert (code, "site.toml, line" in err, "hydrotwin init" in err) == (2, True, False)


def test_a_model_that_does_not_exist_is_only_missing(hydrotwin):
    assert hydrotwin("run", "none.inp").err.endswith("check the path\n")
