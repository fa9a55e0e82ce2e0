"""The set of diagnoses that are active, as one filter update raises and clears them."""

from collections.abc import Iterable, Iterator

from twin.estimation.filter_state import Diagnosis


class ActiveDiagnoses:
    """It holds one diagnosis of each kind for a subject. A worn pump has one for each cause."""

    def __init__(self, diagnoses: Iterable[Diagnosis]) -> None:
        self._by_key = {_key(each): each for each in diagnoses}

    def __iter__(self) -> Iterator[Diagnosis]:
        return iter(self._by_key.values())

    def __len__(self) -> int:
        return len(self._by_key)

    def __contains__(self, diagnosis: Diagnosis) -> bool:
        return _key(diagnosis) in self._by_key

    def get(self, kind: str, subject: str) -> Diagnosis | None:
        return self._by_key.get((kind, subject, ""))

    def add(self, diagnosis: Diagnosis) -> None:
        """Add a diagnosis, unless it is already active. It keeps its first time and message."""
        self._by_key.setdefault(_key(diagnosis), diagnosis)

    def clear(self, kind: str, subject: str, cause: str = "") -> None:
        """Remove a diagnosis if it is active. Give `cause` only for a worn pump."""
        self._by_key.pop((kind, subject, cause), None)


def _key(diagnosis: Diagnosis) -> tuple[str, str, str]:
    cause = diagnosis.cause if diagnosis.kind == "pump_degraded" else ""
    return diagnosis.kind, diagnosis.subject, cause
