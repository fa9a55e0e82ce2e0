"""Composes a first site file for a model, with comments that say what to change."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from connectors import check_topic
from connectors.addresses import parse_node
from solver import Model
from twin.onboarding.field_tags import FieldTag
from twin.onboarding.matching import model_unit, propose
from twin.onboarding.proposal import UNSURE, Proposal
from twin.site import Quantity
from twin.text import counted, for_spreadsheet, listed, printable, shortened

# These limits are judgements. They keep the file readable, and its lines short enough to load.
MAX_UNMATCHED = 500
MAX_NAME_LENGTH, MAX_REMARK_LENGTH = 200, 1000
# `hydrotwin plant` can serve a trial at these addresses, which are the protocols' usual ports.
_TRIAL_SOURCES = {
    "scada": {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4840", "security": "none"},
    "broker": {"protocol": "mqtt", "url": "mqtt://127.0.0.1:1883"},
}
_COLUMNS = ("source", "address", "element", "quantity", "unit", "scale")
_TOP = """\
#:schema ./{schema}
# A first site file. Edit it, then run `hydrotwin check` on it, and again with --live.

version = 1
model = {model}  # Paths are relative to this file.
mode = "monitor"  # The twin reads, and never writes to the plant.
timezone = "UTC"  # Patterns and timed controls follow this clock: put yours, like "Europe/Rome".
# model_start = 2026-01-05T00:00:00  # When the model's clock reads zero; AT TIME controls need it.
"""


class _Tag(NamedTuple):
    """A tag as the file will have it. One that is not matched is written as a comment."""

    name: str
    keys: dict[str, Any]
    remark: str = ""
    is_matched: bool = True


class FirstSite:
    """The tags that are proposed for a model, and the texts that present them.

    Without `field_tags`, each tank and pump gets a tag with a made-up address.
    """

    def __init__(self, model: Model, field_tags: list[FieldTag] | None) -> None:
        proposals = propose(model, field_tags or [])
        self._is_made_up = field_tags is None
        self._tags = list(_tags([*proposals, *_still_needed(model, proposals)], self._is_made_up))
        matched = {proposal.tag for proposal in proposals}
        self._unmatched = [tag.name for tag in field_tags or () if tag not in matched]
        # This is said once for all tags, so that it does not drown the doubts about single ones.
        unitless = [each.tag.name for each in proposals if each.tag and each.assumes_unit]
        self._unit_remark = (
            f"{UNSURE}: no unit is given for {listed(unitless)}, so the model's units are assumed"
            if unitless
            else ""
        )

    def text(
        self,
        *,
        folder: Path,
        model_file: Path,
        schema_file: Path,
        table: Path | None,
        server: dict[str, Any] | None,
    ) -> str:
        """Return the site file, with its paths relative to `folder`.

        With `table`, the file names that in place of its tags. `server` has the keys of the source
        that was browsed, if one was.
        """
        top = _TOP.format(schema=printable(schema_file.name), model=_toml(model_file, folder))
        lines = [top.rstrip()]
        if self._unit_remark:
            lines.append(f"# {printable(self._unit_remark)[:MAX_REMARK_LENGTH]}")
        if table:
            lines.append(f"tags = {_toml(table, folder)}  # It has a row for each tag.")
        lines += _source_lines(self._tags, server, folder)
        if not table:
            lines += _tag_lines(self._tags, self._is_made_up)
        if self._unmatched:
            names = [printable(name)[:MAX_NAME_LENGTH] for name in self._unmatched]
            lines += ["", "# These were not matched. Commands never are: add those yourself."]
            lines += [f"#   {line}" for line in shortened(names, MAX_UNMATCHED)]
        return "\n".join(lines) + "\n"

    def table_text(self) -> str:
        """Return the tags as CSV, with the line endings that a spreadsheet writes."""
        out = io.StringIO(newline="")
        writer = csv.writer(out)
        writer.writerow(["name", *_COLUMNS, "note"])
        for tag in self._tags:
            name = tag.name if tag.is_matched else f"# {tag.name}"
            cells = (name, *map(tag.keys.get, _COLUMNS), tag.remark)
            writer.writerow(map(for_spreadsheet, cells))
        return out.getvalue()

    def summary(self) -> Iterator[str]:
        """Yield a line for each tag, and then lines for what was assumed or not matched."""
        for tag in self._tags:
            meaning = f"the {tag.keys['quantity']} of {tag.keys['element']}"
            if tag.is_matched:
                yield f"{tag.name}: {meaning}  {tag.remark}".rstrip()
            else:
                yield f"No tag for {meaning}"
        if self._unit_remark:
            yield self._unit_remark
        if self._unmatched:
            yield f"Not matched: {listed(self._unmatched)}"

    def totals(self) -> str:
        """Return how many tags there are, and how many of them are unsure."""
        tags = counted(sum(tag.is_matched for tag in self._tags), "tag")
        unsure = sum(tag.remark.startswith(UNSURE) for tag in self._tags)
        return f"{tags}, {unsure} unsure" if unsure else tags


def _still_needed(model: Model, proposals: list[Proposal]) -> Iterator[Proposal]:
    """Yield a proposal with no tag for each tank and pump that the twin could not yet see."""
    known = {(proposal.element, proposal.quantity) for proposal in proposals}
    for elements, quantities in (
        (model.tanks, (Quantity.LEVEL, Quantity.HEAD, Quantity.PRESSURE)),
        (model.pumps, (Quantity.STATUS, Quantity.SPEED)),
    ):
        for name in elements:
            if not any((name, quantity) in known for quantity in quantities):
                yield Proposal(name, quantities[0], unit=model_unit(model, name, quantities[0]))


def _tags(proposals: list[Proposal], is_made_up: bool) -> Iterator[_Tag]:
    taken: set[str] = set()
    for proposal in proposals:
        label = f"{proposal.element}_{proposal.quantity}"
        field_tag = proposal.tag or FieldTag(label, address=f"nsu=urn:example:scada;s={label}")
        name, address = field_tag.name, field_tag.address
        while name in taken:
            name += "_"
        taken.add(name)
        source, doubts = _source_of(address), list(proposal.doubts)
        if address and not source:
            doubts.append(f"{address!r} is no address for a site file: see `hydrotwin browse`")
        cells = {
            "source": source,
            "address": source and address,
            "element": proposal.element,
            "quantity": proposal.quantity.value,
            "unit": proposal.unit,
            "scale": proposal.scale and float(f"{proposal.scale:.6g}"),
        }
        keys = {key: cell for key, cell in cells.items() if cell}
        if proposal.tag or is_made_up:
            yield _Tag(name, keys, f"{UNSURE}: {', and '.join(doubts)}" if doubts else "")
        else:
            remark = "Nothing matched. Give its address, and remove the #."
            yield _Tag(name, keys, remark, is_matched=False)


def _source_of(address: str) -> str | None:
    """Return the trial source whose protocol the address belongs to, if any."""
    with suppress(ValueError):
        if re.match(r"(nsu?|[isgb])=", address):
            return parse_node(address) and "scada"
        if "/" in address and ":" not in address:
            return check_topic(address) and "broker"
    return None


def _source_lines(tags: list[_Tag], server: dict[str, Any] | None, folder: Path) -> Iterator[str]:
    used = {tag.keys.get("source") for tag in tags if tag.is_matched}
    for name, keys in _TRIAL_SOURCES.items():
        if server and name == "scada":
            keys, remark = {"protocol": "opcua", **server}, "This is the server that was browsed."
        elif name in used or (name == "scada" and not all(tag.is_matched for tag in tags)):
            remark = "This is where `hydrotwin plant` serves a trial. Put your own, with security."
        else:
            continue
        yield from ("", f"# {remark}", f"[sources.{name}]")
        yield from (f"{key} = {_toml(value, folder)}" for key, value in keys.items())


def _tag_lines(tags: list[_Tag], is_made_up: bool) -> Iterator[str]:
    yield from ("", "# Each tank needs a level, and each pump a status or a speed.")
    if is_made_up:
        yield "# These addresses are made up: put those that `hydrotwin browse` prints."
    yield "[tags]"
    for tag in tags:
        key = tag.name if re.fullmatch(r"[\w-]+", tag.name, re.ASCII) else _toml(tag.name)
        lines = [f"[tags.{key}]", *(f"{name} = {_toml(value)}" for name, value in tag.keys.items())]
        yield ""
        if tag.remark:
            yield f"# {printable(tag.remark)[:MAX_REMARK_LENGTH]}"
        yield from lines if tag.is_matched else (f"# {line}" for line in lines)


def _toml(value: object, folder: Path = Path()) -> str:
    """Return a value as TOML. A path is made relative to `folder`."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(inner)}' for key, inner in value.items())} }}"
    if isinstance(value, Path):
        relative = os.path.relpath(value.parent.resolve() / value.name, folder.resolve())
        value = Path(relative).as_posix()
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in text)
