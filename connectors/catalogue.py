"""Describes the tags that a source offers, for someone who is writing a site file."""

from typing import NamedTuple


class Entry(NamedTuple):
    """An entry is one variable, topic or metric that a source offers."""

    address: str  # It is spelled as a site file takes it.
    name: str
    type: str
    access: str
    value: bool | int | float | str | None  # This is the raw value that the device holds.
    quality: str


class Search(NamedTuple):
    """A search says which tags to list, and how many at most."""

    text: str  # The address or the name must contain this, in any letter case.
    limit: int
    listen: float  # A broker has no directory, so it is listened to for this many seconds.

    def matches(self, *texts: str) -> bool:
        return any(self.text.casefold() in text.casefold() for text in texts)


class Catalogue(NamedTuple):
    """A catalogue holds the tags that were found, and says whether those are all."""

    entries: list[Entry]
    complete: bool
