"""Reads a TOML file however an editor saved it, and finds the line that a key is on."""

import logging
import re
import tomllib
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from solver import decode
from twin.errors import InputError, Keys

LARGEST_FILE = 20_000_000
LONGEST_LINE = 4000  # Parsing a dotted key takes time by the square of its length.


_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')[ \t]*+"""
_STATEMENT = re.compile(rf"[ \t]*+(?P<header>\[\[?)?(?P<key>{_PART}(?:\.{_PART})*+)[\]=]")
_HINTS = {
    "\\": "inside double quotes a backslash is an escape; use / or single quotes",
    "“": 'use straight quotes (")',
}


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines = re.split(r"\r\n|\r|\n", self._read())
        self.data = self._parse()

    def place(self, keys: Keys) -> tuple[int, str]:
        """The line of a key, or else of the nearest table above it, and words for that place."""
        for length in range(len(keys), 0, -1):
            if line := self._key_lines.get(keys[:length]):
                return line, f"{self.path}, line {line}"
        return 0, str(self.path)

    def _read(self) -> str:
        try:
            with self.path.open("rb") as file:
                raw = file.read(LARGEST_FILE + 1)
        except OSError as error:
            raise InputError(
                f"{self.path}: the file cannot be read ({error.strerror}); check the path"
            ) from None
        if len(raw) > LARGEST_FILE:
            raise InputError(f"{self.path}: the file is over the limit of 20 MB; split the site")
        try:
            text, encoding = decode(raw, None)
        except UnicodeError:
            raise InputError(f"{self.path}: this is not text; save the file as UTF-8") from None
        if encoding != "utf-8":
            notice = "%s: it is not UTF-8, and is read as %s; check accented names"
            logging.getLogger("twin").warning(notice, self.path, encoding)
        return text.replace("\N{NO-BREAK SPACE}", " ")

    def _parse(self) -> dict[str, Any]:
        for number, line in enumerate(self._lines, 1):
            if len(line) > LONGEST_LINE:
                raise InputError(
                    f"{self.path}, line {number}: the line is over the limit of {LONGEST_LINE} "
                    "characters; break it"
                )
        try:
            return tomllib.loads("\n".join(self._lines) + "\n")
        except RecursionError:
            raise InputError(f"{self.path}: values are nested too deeply; flatten them") from None
        except ValueError as error:
            raise InputError(self._explain(str(error))) from None

    def _explain(self, error: str) -> str:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", error)
        problem, number = (found[1], int(found[2])) if found else (error, len(self._lines))
        hints = (hint for mark, hint in _HINTS.items() if mark in self._lines[number - 1])
        remedy = next(hints, 'write key = "text", key = 1.5 or [table]')
        if problem.startswith("Cannot"):
            remedy = "give each key and table once"
        return f"{self.path}, line {number}: this is not valid TOML ({problem}); {remedy}"

    @cached_property
    def _key_lines(self) -> dict[Keys, int]:
        lines: dict[Keys, int] = {}
        table: Keys = ()
        for number, line in enumerate(self._lines, 1):
            if found := _STATEMENT.match(line):
                keys = _split_key(found["key"])
                if found["header"]:
                    table = keys
                elif found[0].endswith("="):
                    keys = table + keys
                for length in range(1, len(keys) + 1):
                    lines.setdefault(keys[:length], number)
        return lines


def _split_key(dotted: str) -> Keys:
    keys: list[str] = []
    with suppress(ValueError):  # Text inside a long string can look like a key.
        nested = tomllib.loads(f"{dotted} = 0")
        while nested:
            ((key, nested),) = nested.items()
            keys.append(key)
    return tuple(keys)
