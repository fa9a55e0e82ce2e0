"""Reads the tags that a utility already has, from its list or from its server's catalogue."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from connectors.catalogue import Entry, Search
from twin.errors import ErrorKind, InputError
from twin.site.tag_table import MAX_ROWS, Sheet

# This search lists a whole OPC UA server, up to as many tags as a list may have.
EVERY_TAG = Search(text="", limit=MAX_ROWS, listen=0)
# The headings that a list may have for each field of a `FieldTag`. The first one found is used.
_HEADINGS = {
    "name": "name tag tagname tagid point pointname signal signalname variable item",
    "address": "address nodeid topic path opcaddress",
    "description": "description desc comment label text note",
    "unit": "unit units engunit engunits engineeringunit engineeringunits eu uom",
    "type": "datatype type",
    "element": "element asset assetid modelid",
    "quantity": "quantity measurement",
}


@dataclass(frozen=True, slots=True)
class FieldTag:
    """A tag as the utility describes it. What it does not say is empty."""

    name: str
    address: str = ""
    description: str = ""
    unit: str = ""
    type: str = ""
    element: str = ""
    quantity: str = ""


def read_tag_list(path: Path) -> tuple[list[FieldTag], list[str]]:
    """Return the tags in a CSV or xlsx file, and notes on what was assumed in reading it."""
    known = {heading for headings in _HEADINGS.values() for heading in headings.split()}
    sheet = Sheet(path, known)
    columns = {
        field: next((heading for heading in headings.split() if heading in sheet.headings), "")
        for field, headings in _HEADINGS.items()
    }
    if not (columns["name"] or columns["address"]):
        raise InputError(
            "no column is headed Name or Address",
            remedy="add one",
            place=sheet.place(sheet.heading_row),
            kind=ErrorKind.MISSING,
        )
    tags = []
    for _, cells in sheet.rows:
        fields = {field: cells.get(heading, "") for field, heading in columns.items() if heading}
        if name := fields.pop("name", "") or fields.get("address", "").rpartition("=")[2]:
            tags.append(FieldTag(name, **fields))
    if not tags:
        raise InputError(
            "it lists no tags",
            remedy="add a row for each below the headings",
            place=path,
            kind=ErrorKind.MISSING,
        )
    return list(dict.fromkeys(tags)), sheet.notes


def from_catalogue(entries: Iterable[Entry]) -> list[FieldTag]:
    """Return a server's variables as tags. An id that is text serves as the description."""
    return [
        FieldTag(
            name=entry.name,
            address=entry.address,
            description=entry.address.partition(";s=")[2],
            type=entry.type,
        )
        for entry in entries
    ]
