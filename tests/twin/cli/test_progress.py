"""The notice that the engine is compiling shows when it is, and only then."""

import subprocess
import sys

import numba
import pytest

import solver
from twin.cli.progress import MESSAGE, compiling

SHOW_CURSOR, HIDE_CURSOR = "\x1b[?25h", "\x1b[?25l"


def compile_something():
    inner = numba.njit(lambda value: value + 1)
    assert numba.njit(lambda value: inner(value))(1) == 2


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")


def test_a_pipe_is_told_once_and_at_once(capsys):
    with compiling():
        compile_something()
        assert capsys.readouterr() == ("", f"{MESSAGE}\n")
        compile_something()
    compile_something()
    assert capsys.readouterr() == ("", "")


def test_a_terminal_shows_a_spinner_only_while_it_compiles(terminal, capsys):
    with compiling():
        assert capsys.readouterr().err == ""
        for _ in range(2):
            compile_something()
            shown = capsys.readouterr().err
            assert MESSAGE in shown
            assert shown.count(HIDE_CURSOR) == shown.count(SHOW_CURSOR) == 1
    assert capsys.readouterr().err == ""


def test_a_compilation_that_fails_gives_the_cursor_back(terminal, capsys):
    with pytest.raises(numba.TypingError), compiling():
        numba.njit(lambda value: value.nothing)(1)
    shown = capsys.readouterr().err
    assert shown.count(HIDE_CURSOR) == shown.count(SHOW_CURSOR) == 1


def test_a_slow_load_from_the_cache_shows_nothing():
    solver.compile_engine()
    script = """
import time
from twin.cli.progress import compile_with_progress, compiling
with compiling():
    compile_with_progress()
    time.sleep(3.5)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_first_start_says_that_it_compiles(folder, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "empty"))
    command = [sys.executable, "-c", "from twin.cli import main; main()", "simulate", "town.inp"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline() == f"{MESSAGE}\n"
        finally:
            process.kill()
