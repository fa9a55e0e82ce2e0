"""The help of every command. The commands are found by introspection, so a new one is tested."""

import re
import subprocess
import sys

import pytest
import typer

from twin.cli import app

ROOT = typer.main.get_command(app)
COMMANDS = ROOT.commands
# A text that begins with one of these is a fragment, such as "Of the log." or "Default: 0."
FRAGMENT = re.compile(r"(Of|Such as|Like|Default|In place of|How|Where|Which|What|Whose?)\b")
# These openings are fragments too, unless a main clause follows after a comma.
PHRASE = re.compile(r"(By default|For|With|In|If)\b[^,]*$|By default, (the|on|all)\b[^,]{0,15}$")

every_command = pytest.mark.parametrize("name", COMMANDS)


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)


def is_whole(text):
    """Grammar cannot be checked, but the marks of a sentence and the usual fragments can."""
    text = " ".join((text or "").split())
    first = re.split(r"(?<=\.) (?=[A-Z])", text)[0]
    has_marks = text[:1].isupper() and text.endswith(".") and len(first.split()) >= 3
    return has_marks and not (FRAGMENT.match(first) or PHRASE.match(first) or "Default:" in text)


@pytest.mark.parametrize(
    "text",
    [None, "Its key.", "none or sign.", "Of the search.", "Such as 1h or 7h.", "For each pump."],
)
def test_a_fragment_is_told_from_a_sentence(text):
    assert not is_whole(text)
    assert is_whole("With --live, wait this long. The default is 10s.")


@pytest.mark.parametrize("name", ["hydrotwin", *COMMANDS])
def test_every_help_text_is_a_whole_sentence(name):
    command = COMMANDS.get(name, ROOT)
    texts = {name: command.help.split("\n\n")[0]}
    texts |= {parameter.name: parameter.help for parameter in command.params}
    assert {key: text for key, text in texts.items() if not is_whole(text)} == {}


def test_every_command_is_listed_under_a_heading(hydrotwin):
    panels = re.findall(r"(?s)╭─ (.*?) ─+╮(.*?)╰", hydrotwin("--help").out)
    groups = {title: re.findall(r"(?m)^│ ([a-z][a-z-]+) ", rows) for title, rows in panels}
    assert groups.pop("Options") == []
    assert "Commands" not in groups and len(groups) > 1
    assert sorted(name for names in groups.values() for name in names) == sorted(COMMANDS)


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=" ".join)
def test_h_is_short_for_help(hydrotwin, words):
    short = hydrotwin(*words, "-h")
    assert (short.code, "Usage:" in short.out) == (0, True)
    assert short == hydrotwin(*words, "--help")


@every_command
def test_out_and_output_are_one_option_and_both_are_shown(hydrotwin, name):
    spellings = {"--out", "--output"}
    for parameter in COMMANDS[name].params:
        if spellings & {*parameter.opts}:
            assert spellings <= {*parameter.opts}
            assert spellings <= {*re.findall(r"--[\w-]+", hydrotwin(name, "--help").out)}


@pytest.mark.parametrize("spelling", ["--out", "--output", "-o"])
def test_each_spelling_of_output_names_the_file(hydrotwin, folder, spelling):
    assert hydrotwin("init", "town.inp", spelling, "mine.toml").code == 0
    assert (folder / "mine.toml").is_file()


def test_help_loads_neither_numpy_nor_numba():
    script = f"""
import sys
from twin.cli import app
for words in [[], *([name] for name in {list(COMMANDS)})]:
    app([*words, "--help"], standalone_mode=False)
print("Loaded:", sorted({{"numpy", "numba"}} & sys.modules.keys()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.count("Usage:") == 1 + len(COMMANDS), done.stderr
    assert done.stdout.splitlines()[-1] == "Loaded: []"
