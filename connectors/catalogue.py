"""Listing what a source has to offer, for someone who is writing a site file."""

from typing import NamedTuple


class Entry(NamedTuple):
    address: str  # As a site file takes it.
    name: str
    type: str
    access: str
    value: bool | int | float | str | None  # As the device holds it.
    quality: str


class Search(NamedTuple):
    text: str  # To be found in the address or the name, in any letter case.
    limit: int
    listen: float  # Seconds. A broker has no directory; it can only be listened to.

    def matches(self, *texts: str) -> bool:
        return any(self.text.casefold() in text.casefold() for text in texts)


class Catalogue(NamedTuple):
    entries: list[Entry]
    complete: bool
