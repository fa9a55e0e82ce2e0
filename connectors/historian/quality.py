"""Reads a historian's quality column, to tell which values are good."""

import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from connectors.historian.table import Cell, Table, quoted, text_of

HEADING = re.compile(r"quality|qualit[aàäé]t?|calidad|\bqual\b", re.I)
_GOOD = re.compile(r"good.*|ok|valid|normal|true|gut|buon[ao]|bon(ne)?|buen[ao]|g|", re.I)
_BAD = re.compile(r"(bad|uncertain|questionable|doubtful|suspect|invalid).*", re.I)
_CODE = re.compile(r"[0-9]{1,10}|0x[0-9a-f]{1,8}", re.I)
# In classic OPC, a good quality has the top two of its 8 bits set.
OPC_CLASSIC_GOOD = range(192, 256)
# In OPC UA, a status that is not good has one of its top two bits set.
OPC_UA_NOT_GOOD = 0x4000_0000


def is_quality(heading: str, cells: Sequence[Cell]) -> bool:
    """Say whether a wide file's column holds the quality of readings, and not of the water."""
    texts = {text_of(cell) for cell in set(cells)} - {""}
    if any(text.lower().startswith("good") and len(text.split()) == 1 for text in texts):
        return not any(text[0].isdigit() for text in texts)
    if {text.lower() for text in texts} == {"ok", "bad"}:
        return True
    return bool(HEADING.search(heading)) and (
        ("192" in texts and all(map(_CODE.fullmatch, texts)))
        or all(_GOOD.fullmatch(text) or _BAD.fullmatch(text) for text in texts)
    )


def read_quality(
    table: Table, heading: str, lines: Sequence[int], cells: Sequence[Cell]
) -> NDArray[np.bool_]:
    """Return whether each row's quality is good."""
    texts = {cell: normalize("NFKC", text_of(cell)) for cell in dict.fromkeys(cells)}
    codes = {
        cell: int(text, 16 if "x" in text.lower() else 10)
        for cell, text in texts.items()
        if _CODE.fullmatch(text)
    }
    good = {cell for cell, text in texts.items() if _GOOD.fullmatch(text)}
    # Zero is bad in classic OPC and good in OPC UA, so the other codes must show which this is.
    if any(code >= OPC_UA_NOT_GOOD for code in codes.values()):
        good |= {cell for cell, code in codes.items() if code < OPC_UA_NOT_GOOD}
    elif any(code in OPC_CLASSIC_GOOD for code in codes.values()):
        good |= {cell for cell, code in codes.items() if code % 256 in OPC_CLASSIC_GOOD}
    elif len(codes) == 1 and len(texts) == 1:
        good |= set(codes)
        table.notes.append(f"{quoted(heading)} is always {quoted(cells[0])}, taken to mean good.")
    elif codes:
        cell = list(codes)[-1]
        raise table.error(
            lines[cells.index(cell)],
            f"the quality {quoted(cell)} could be good or bad",
            remedy=f"write Good and Bad in {quoted(heading)}, or remove it",
        )
    is_good = np.array([cell in good for cell in cells])
    if not is_good.all():
        rows = np.flatnonzero(~is_good).tolist()
        table.notes.append(
            f"Values whose {quoted(heading)} is not good, such as {quoted(cells[rows[0]])}, "
            f"are gaps ({table.lines([lines[row] for row in rows])})."
        )
    return is_good
