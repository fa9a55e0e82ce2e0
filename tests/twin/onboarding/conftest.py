import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from twin.cli import main

TOWN = Path(__file__).parents[3] / "simulators" / "town.inp"


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A user's working folder, with the demo town in it."""
    shutil.copy(TOWN, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYDROTWIN_TOKEN", raising=False)
    return tmp_path


@pytest.fixture
def hydrotwin(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hydrotwin", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code, *capsys.readouterr())

    return run
