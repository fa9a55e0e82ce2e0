"""Reads a TOML file however an editor saved it, and finds the line that a key is on."""

import logging
import re
import tomllib
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from solver import decode
from twin.errors import ErrorKind, InputError, Keys

# These limits are judgements, set far above what a real site needs.
MAX_FILE_SIZE = 20_000_000  # In bytes.
MAX_LINE_LENGTH = 4000  # The time to parse a dotted key grows with the square of its length.

_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')[ \t]*+"""
_STATEMENT = re.compile(rf"[ \t]*+(?P<header>\[\[?)?(?P<key>{_PART}(?:\.{_PART})*+)[\]=]")
# The remedy for a line that is not valid TOML, if it has one of these marks.
_HINTS = {
    "\\": "inside double quotes a backslash is an escape; use / or single quotes",
    "“": 'use straight quotes (")',
}


class TomlFile:
    """A parsed file, whose keys and values are in `data`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines = re.split(r"\r\n|\r|\n", self._read())
        self.data = self._parse()

    def place(self, keys: Keys) -> tuple[int, str]:
        """Return the line of a key, or of the nearest table that holds it, and that in words."""
        for length in range(len(keys), 0, -1):
            if line := self._key_lines.get(keys[:length]):
                return line, f"{self.path}, line {line}"
        return 0, str(self.path)

    def _read(self) -> str:
        try:
            with self.path.open("rb") as file:
                raw = file.read(MAX_FILE_SIZE + 1)
        except OSError as error:
            is_missing = isinstance(error, FileNotFoundError)
            raise InputError(
                f"the file cannot be read ({error.strerror})",
                remedy="check the path",
                place=self.path,
                kind=ErrorKind.MISSING if is_missing else ErrorKind.UNAVAILABLE,
            ) from None
        if len(raw) > MAX_FILE_SIZE:
            raise InputError(
                f"the file is over the limit of {MAX_FILE_SIZE / 1e6:g} MB",
                remedy="split the site",
                place=self.path,
                kind=ErrorKind.TOO_LARGE,
            )
        try:
            text, encoding = decode(raw, None)
        except UnicodeError:
            raise InputError(
                "this is not text", remedy="save the file as UTF-8", place=self.path
            ) from None
        if encoding != "utf-8":
            notice = "%s: it is not UTF-8, and is read as %s; check accented names"
            logging.getLogger("twin").warning(notice, self.path, encoding)
        return text.replace("\N{NO-BREAK SPACE}", " ")

    def _parse(self) -> dict[str, Any]:
        for number, line in enumerate(self._lines, 1):
            if len(line) > MAX_LINE_LENGTH:
                raise InputError(
                    f"the line is over the limit of {MAX_LINE_LENGTH} characters",
                    remedy="break it",
                    place=f"{self.path}, line {number}",
                    kind=ErrorKind.TOO_LARGE,
                )
        try:
            return tomllib.loads("\n".join(self._lines) + "\n")
        except RecursionError:
            raise InputError(
                "values are nested too deeply",
                remedy="flatten them",
                place=self.path,
                kind=ErrorKind.TOO_LARGE,
            ) from None
        except ValueError as error:
            raise self._syntax_error(str(error)) from None

    def _syntax_error(self, message: str) -> InputError:
        # Before Python 3.14, tomllib gives the line of an error only within its message.
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
        reason, number = (found[1], int(found[2])) if found else (message, len(self._lines))
        hints = (hint for mark, hint in _HINTS.items() if mark in self._lines[number - 1])
        remedy = next(hints, 'write key = "text", key = 1.5 or [table]')
        if reason.startswith("Cannot"):  # This is how tomllib reports a repeated key or table.
            remedy = "give each key and table once"
        return InputError(
            f"this is not valid TOML ({reason})", remedy=remedy, place=f"{self.path}, line {number}"
        )

    @cached_property
    def _key_lines(self) -> dict[Keys, int]:
        """The first line on which each key or table appears."""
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
