"""The tags that a utility has: the rows of its list, or the variables of its server."""

import sys
from pathlib import Path
from typing import Any

from connectors.catalogue import Search
from twin.cli.login import fetch_tags, source_from
from twin.errors import InputError
from twin.onboarding.proposal import Offer
from twin.site.tag_table import Sheet
from twin.text import printable

MAX_BROWSED = 200_000
_HEADINGS = {
    "name": "name tag tagname tagid point pointname signal signalname variable item",
    "address": "address nodeid topic path opcaddress",
    "description": "description desc comment label text note",
    "unit": "unit units engunit engunits engineeringunit engineeringunits eu uom",
    "type": "datatype type",
    "element": "element asset assetid modelid",
    "quantity": "quantity measurement",
}


def from_list(path: Path) -> list[Offer]:
    known = {heading for headings in _HEADINGS.values() for heading in headings.split()}
    sheet = Sheet(path, known)
    for note in sheet.notes:
        print(printable(f"{path}: {note}"), file=sys.stderr)
    columns = {
        field: next((heading for heading in headings.split() if heading in sheet.headings), "")
        for field, headings in _HEADINGS.items()
    }
    if not (columns["name"] or columns["address"]):
        raise InputError(f"{sheet.place(sheet.heading_row)}: no column is headed Name or Address")
    offers = []
    for _, cells in sheet.rows:
        fields = {field: cells.get(heading, "") for field, heading in columns.items() if heading}
        if name := fields.pop("name", "") or fields.get("address", "").rpartition("=")[2]:
            offers.append(Offer(name, **fields))
    if not offers:
        raise InputError(f"{path}: it lists no tags; add a row for each below the headings")
    return list(dict.fromkeys(offers))


def from_server(keys: dict[str, Any]) -> list[Offer]:
    if not keys["url"].startswith("opc.tcp:"):
        raise InputError("--server: give an OPC UA server, like opc.tcp://127.0.0.1:4840")
    entries, is_complete = fetch_tags(source_from(keys), Search("", MAX_BROWSED, 0), "--server")
    if not is_complete:
        print(f"Only the first {len(entries):,} of the server's tags are matched.", file=sys.stderr)
    return [
        Offer(entry.name, entry.address, entry.address.partition(";s=")[2], type=entry.type)
        for entry in entries
    ]
