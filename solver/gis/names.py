"""Gives out ids that EPANET accepts, and finds assets by what the layers call them."""

import re
from collections.abc import Iterable

from solver.gis.assets import Asset
from solver.gis.report import ImportReport

LONGEST_ID = 31  # This is EPANET's limit, in bytes.
_FORBIDDEN = re.compile(r'[\s;"]|^\[')


class Names:
    """This is one of EPANET's sets of ids: those of nodes, of links or of curves."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._counts: dict[str, int] = {}
        self._assets: dict[str, list[Asset]] = {}

    def adopt(self, assets: list[Asset], report: ImportReport) -> None:
        """Give each asset a valid id.

        Valid ones are given out first, so that no repair takes one.
        """
        to_repair = []
        for asset in assets:
            namesakes = self._assets.setdefault(asset.id, []) if asset.id else []
            if duplicate := next((other for other in namesakes if other.kind == asset.kind), None):
                report.refuse(
                    asset, f"{duplicate.place} has this id too", remedy="rename one of the two"
                )
                continue
            namesakes.append(asset)
            if asset.id and asset.id == _acceptable(asset.id) and asset.id not in self._taken:
                self._taken.add(asset.id)
            else:
                to_repair.append(asset)
        for asset in to_repair:
            given = asset.id
            if not given:
                asset.id = self.numbered(asset.kind)
                report.note(asset, "id", "it has none, so this one is made up")
            elif given == _acceptable(given):
                asset.id = self.new(given, f"_{asset.kind}")
                report.warn(asset, "id", f"renamed from {given!r}, which another kind of asset has")
            else:
                asset.id = self.new(given)
                report.warn(asset, "id", f"renamed from {given!r}, which EPANET cannot read")
            self._assets.setdefault(asset.id, [asset])

    def find(self, name: str) -> list[Asset]:
        """Return the assets that have this id, in the layers or in the model."""
        return self._assets.get(name, [])

    def new(self, stem: str, ending: str = "") -> str:
        """Give out an id from a stem and an ending, with a number if that one is taken."""
        name = _acceptable(stem, ending)
        if name in self._taken:
            return self.numbered(stem, f"{ending}_")
        self._taken.add(name)
        return name

    def numbered(self, stem: str, ending: str = "") -> str:
        key = _acceptable(stem, ending)
        while True:
            self._counts[key] = self._counts.get(key, 0) + 1
            if (name := _acceptable(stem, f"{ending}{self._counts[key]}")) not in self._taken:
                self._taken.add(name)
                return name


def _acceptable(stem: str, ending: str = "") -> str:
    if not stem.isprintable():
        stem = "".join(letter if letter.isprintable() else "_" for letter in stem)
    room = LONGEST_ID - len(ending)
    return _FORBIDDEN.sub("_", stem).encode()[:room].decode(errors="ignore") + ending
