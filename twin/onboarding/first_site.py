"""Writes a first site file, with comments that say what to change."""

import csv
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from connectors import check_topic
from connectors.addresses import parse_node
from solver import Model, read_inp
from twin.cli.outputs import beside, drafts
from twin.errors import InputError
from twin.onboarding.json_schema import SCHEMA_TITLE, schema_text
from twin.onboarding.matching import propose, usual_unit
from twin.onboarding.offers import from_list, from_server
from twin.onboarding.proposal import UNSURE, Offer, Proposal
from twin.site import Quantity
from twin.text import counted, for_spreadsheet, listed, printable

MAX_LISTED = 500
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
    name: str
    keys: dict[str, Any]
    remark: str = ""
    is_matched: bool = True


def write_first_site(
    model_file: Path,
    output: Path,
    *,
    tag_list: Path | None,
    server: dict[str, Any] | None,
    table: Path | None,
    force: bool,
) -> None:
    for path, suffix in ((output, ".toml"), (table, ".csv")):
        if path and path.suffix.lower() != suffix:
            raise InputError(f"{path}: end its name with {suffix}")
    schema_file = beside(output, ".schema.json")
    if not force and not _is_free_or_ours(schema_file):
        raise InputError(f"{schema_file}: it exists; move it, or replace it with --force")
    inputs = [model_file, tag_list]
    with (
        drafts([output, *filter(None, [table])], inputs, force=force) as (site_draft, *table_draft),
        drafts([schema_file], inputs, force=True) as (schema_draft,),
    ):
        model = read_inp(model_file)
        offers = from_list(tag_list) if tag_list else from_server(server) if server else None
        proposals = propose(model, offers or [])
        tags = list(_tags([*proposals, *_still_needed(model, proposals)], offers is None))
        matched = {proposal.offer for proposal in proposals}
        unmatched = [offer.name for offer in offers or () if offer not in matched]

        model_path = _toml(model_file, output.parent)
        lines = [_TOP.format(schema=printable(schema_file.name), model=model_path).rstrip()]
        # Said once for all, or it would drown the doubts that are about one tag.
        unitless = [p.offer.name for p in proposals if p.offer and p.assumes_unit]
        assumed = f"{UNSURE}: no unit is given for {listed(unitless)}, so the model's units are put"
        lines += [f"# {printable(assumed)[:1000]}"] if unitless else []
        if table:
            lines.append(f"tags = {_toml(table, output.parent)}  # A row for each tag.")
            _write_table(tags, table_draft[0])
        lines += _source_lines(tags, server, output.parent)
        lines += [] if table else _tag_lines(tags, is_made_up=offers is None)
        if unmatched:
            lines += ["", "# These were not matched. Commands never are: add those yourself."]
            lines += [f"#   {printable(name)[:200]}" for name in unmatched[:MAX_LISTED]]
            lines += [f"#   and {len(more):,} more"] if (more := unmatched[MAX_LISTED:]) else []
        site_draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
        schema_draft.write_text(schema_text(), encoding="utf-8")
    _print_summary(output, tags, unmatched, assumed if unitless else "")


def _is_free_or_ours(schema_file: Path) -> bool:
    with suppress(OSError), schema_file.open("rb") as file:
        return SCHEMA_TITLE.encode() in file.read(500)
    return not schema_file.exists()


def _still_needed(model: Model, proposals: list[Proposal]) -> Iterator[Proposal]:
    known = {(proposal.element, proposal.quantity) for proposal in proposals}
    for elements, quantities in (
        (model.tanks, (Quantity.LEVEL, Quantity.HEAD, Quantity.PRESSURE)),
        (model.pumps, (Quantity.STATUS, Quantity.SPEED)),
    ):
        for name in elements:
            if not any((name, quantity) in known for quantity in quantities):
                yield Proposal(name, quantities[0], unit=usual_unit(model, name, quantities[0]))


def _tags(proposals: list[Proposal], is_made_up: bool) -> Iterator[_Tag]:
    taken: set[str] = set()
    for proposal in proposals:
        label = f"{proposal.element}_{proposal.quantity}"
        offer = proposal.offer or Offer(label, f"nsu=urn:example:scada;s={label}")
        name = offer.name
        while name in taken:
            name += "_"
        taken.add(name)
        source, doubts = _source_of(offer.address), list(proposal.doubts)
        if offer.address and not source:
            doubts.append(
                f"{offer.address!r} is no address for a site file: see `hydrotwin browse`"
            )
        values = source, source and offer.address, proposal.element, proposal.quantity.value
        cells = (*values, proposal.unit, proposal.scale and float(f"{proposal.scale:.6g}"))
        keys = {key: cell for key, cell in zip(_COLUMNS, cells, strict=True) if cell}
        if proposal.offer or is_made_up:
            yield _Tag(name, keys, f"{UNSURE}: {', and '.join(doubts)}" if doubts else "")
        else:
            yield _Tag(name, keys, "Nothing matched. Give its address, and remove the #.", False)


def _source_of(address: str) -> str | None:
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
            keys, remark = {"protocol": "opcua", **server}, "The server that was browsed."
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
            yield f"# {printable(tag.remark)[:1000]}"
        yield from lines if tag.is_matched else (f"# {line}" for line in lines)


def _write_table(tags: list[_Tag], path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # As Excel wants.
        writer = csv.writer(file)
        writer.writerow(["name", *_COLUMNS, "note"])
        for tag in tags:
            name = tag.name if tag.is_matched else f"# {tag.name}"
            cells = (name, *map(tag.keys.get, _COLUMNS), tag.remark)
            writer.writerow(map(for_spreadsheet, cells))


def _toml(value: object, folder: Path = Path()) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(inner)}' for key, inner in value.items())} }}"
    if isinstance(value, Path):
        value = Path(
            os.path.relpath(value.parent.resolve() / value.name, folder.resolve())
        ).as_posix()
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in text)


def _print_summary(output: Path, tags: list[_Tag], unmatched: list[str], assumed: str) -> None:
    for tag in tags:
        meaning = f"the {tag.keys['quantity']} of {tag.keys['element']}"
        line = f"{tag.name}: {meaning}  {tag.remark}" if tag.is_matched else f"No tag for {meaning}"
        print(f"  {printable(line.rstrip())}")
    if assumed:
        print(printable(f"  {assumed}"))
    if unmatched:
        print(printable(f"  Not matched: {listed(unmatched)}"))
    unsure = sum(tag.remark.startswith(UNSURE) for tag in tags)
    count = counted(sum(tag.is_matched for tag in tags), "tag") + f", {unsure} unsure" * bool(
        unsure
    )
    print(printable(f"{output}: {count}. Next: hydrotwin check {output}"))
