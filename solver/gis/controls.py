"""Reads simple controls from a `control` or `controls` field, in any of their three forms."""

import re
import textwrap
from collections.abc import Iterator

from solver.errors import BadValueError
from solver.gis.assets import Asset
from solver.gis.graph import Graph
from solver.gis.names import Names
from solver.gis.report import ImportReport
from solver.inp.controls import read_controls
from solver.inp.text import Sections
from solver.model import Control, Model

# This is a judgement: it has room for any real control, and bounds the time that matching takes.
LONGEST_CONTROL = 200
_CONTROL = re.compile(
    r"(?:(?P<link>.+) )?(?P<state>OPEN|CLOSED|ON|OFF|[-+.\d]+(?:E[-+]?\d+)?) "
    r"(?:(?P<time>AT \S+ \S+(?: \S+)??)|IF (?P<node>.+) (?P<level>(?:ABOVE|BELOW) \S+))"
    r"(?P<disabled> DISABLED)?",
    re.IGNORECASE,
)
_HAS_CONDITION = re.compile(r"\s(AT|IF)\s", re.IGNORECASE)
_STATES = {"ON": "OPEN", "OFF": "CLOSED"}
_LINK_WORDS = ("link", "pipe", "pump", "valve")
_NODE_WORDS = ("node", "junction", "tank", "reservoir")
QUOTED_CONTROL = 80  # A warning quotes this many characters, which show most controls whole.


def read_field_controls(
    assets: list[Asset], graph: Graph, model: Model, report: ImportReport
) -> tuple[list[Control], list[str]]:
    """Return the controls that can be applied, and comments for the .inp that keep the rest."""
    controls: dict[Control, None] = {}  # Assets often repeat one another's.
    comments = []
    for asset in assets:
        for field in ("control", "controls"):
            for text in _separate(asset.values[field]) if field in asset.values else ():
                try:
                    controls[_parse(text, asset, graph, model)] = None
                except ValueError as error:
                    report.warn(
                        asset, "control", f"{text[:QUOTED_CONTROL]!r} is not applied: {error}"
                    )
                    shown = "".join(
                        filter(str.isprintable, f"Not applied, from {asset.id}: {text}")
                    )
                    comments += [f";{line}" for line in textwrap.wrap(shown, LONGEST_CONTROL)]
    return list(controls), comments


def _separate(field: str) -> Iterator[str]:
    """Yield each of the controls that one field lists."""
    for line in re.split(r"[;\t\r\n]", field):
        pieces: list[str] = []
        for piece in line.split(","):
            last = pieces[-1] if pieces else ""
            # "ABOVE 4,5" must not pass for "ABOVE 4": a comma between digits is a decimal one,
            # unless whole controls stand on both sides of it.
            are_whole = _HAS_CONDITION.search(last) and _HAS_CONDITION.search(piece)
            if last[-1:].isdigit() and piece[:1].isdigit() and not are_whole:
                pieces[-1] = f"{last}.{piece}"
            else:
                pieces.append(piece)
        yield from (" ".join(piece.split()) for piece in pieces if piece.strip())


def _parse(text: str, owner: Asset, graph: Graph, model: Model) -> Control:
    found = _CONTROL.fullmatch(text) if len(text) <= LONGEST_CONTROL else None
    if not found:
        raise BadValueError("write it like OPEN AT TIME 3, or CLOSED IF NODE Tower ABOVE 4.5")
    if found["link"]:
        link = _find(found["link"], _LINK_WORDS, graph.link_names)
    elif owner.kind in _LINK_WORDS:
        link = owner.id
    else:
        raise BadValueError(
            f"a {owner.kind} cannot be opened or closed", remedy="name a link first"
        )
    condition = found["time"]
    if found["node"]:
        node = _find(found["node"], _NODE_WORDS, graph.node_names)
        condition = f'IF NODE "{node}" {found["level"]}'
    state = _STATES.get(found["state"].upper(), found["state"])
    sections = Sections(
        f'[CONTROLS]\nLINK "{link}" {state} {condition}{found["disabled"] or ""}', ""
    )
    controls = read_controls(sections, model)
    if sections.problems:
        raise BadValueError(sections.problems[0].problem, remedy=sections.problems[0].remedy)
    return controls[0]


def _find(words: str, kinds: tuple[str, ...], names: Names) -> str:
    """Return the id that the words name. `Pump 2` may have the id `2`, `Pump 2` or `Pump2`."""
    words = words.replace('"', "")
    first, _, rest = words.partition(" ")
    kind = first.lower() if rest and first.lower() in kinds else None
    for name in (rest, words, first + rest) if kind else (words,):
        for asset in names.find(name):
            if kind in (None, kinds[0], asset.kind):
                return asset.id
    if kind and (others := names.find(rest)):
        raise BadValueError(f"{rest!r} is a {others[0].kind}, not a {kind}")
    return rest if kind else words
