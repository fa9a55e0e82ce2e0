"""Fixtures that use the `hydrotwin` command as a user does, in a folder with a model."""

import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from twin.cli import main

TOWN = Path(__file__).parents[3] / "simulators" / "town.inp"


class Printed(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's working folder, with the demo town in it."""
    shutil.copy(TOWN, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYDROTWIN_TOKEN", raising=False)
    return tmp_path


@pytest.fixture
def hydrotwin(folder, monkeypatch, capsys):
    """Call it with a command line. It runs in this process, and returns what was printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hydrotwin", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Printed(ending.value.code, *capsys.readouterr())

    return run
