"""A mistake on the command line carries its kind, place and remedy as data."""

import pytest

from twin.cli import app
from twin.errors import ErrorKind, InputError


@pytest.mark.parametrize(
    ("line", "kind", "place", "remedy"),
    [
        ("simulate town.inp --duration 24", "invalid", "--duration", "write a number and a unit"),
        ("token operator --role viewer", "conflict", "NAME", "choose another"),
        ("check site.toml --rebirth", "missing", "--rebirth", "add that"),
        ("init town.inp -o site.txt", "invalid", "site.txt", "end its name with .toml"),
        ("init town.inp -o no/site.toml", "invalid", "no/site.toml", "name a file in a folder"),
        ("init town.inp --tags none.csv", "missing", "none.csv", "check the path"),
        ("run town.inp", "invalid", "town.inp", "write a site file for it"),
    ],
)
def test_a_mistake_comes_in_its_parts(folder, line, kind, place, remedy):
    with pytest.raises(InputError) as raised:
        app(line.split(), standalone_mode=False)
    error = raised.value
    assert (error.kind, error.place) == (ErrorKind(kind), place)
    assert error.remedy.startswith(remedy) and remedy not in error.problem
