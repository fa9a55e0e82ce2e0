"""Finds a tag's value, time and quality in a parsed payload."""

from datetime import datetime

from connectors.addresses import parse_json_path
from connectors.payloads import canonical, parse_time, quote
from connectors.tags import TagSettings


class PayloadFields:
    def __init__(self, tag: TagSettings) -> None:
        self._tag = tag
        paths = (tag.value_path, tag.time_path, tag.quality_path)
        self._steps = {path: parse_json_path(path) for path in paths if path}
        self._good = {canonical(quality) for quality in tag.good_qualities}

    def extract(self, document: object) -> tuple[object, datetime | None]:
        """Return the raw value and its time, or raise a ValueError saying why it is bad."""
        tag = self._tag
        if tag.value_path is None:
            if isinstance(document, dict | list):
                raise ValueError("the payload is JSON; give the tag a value_path")
            return document, None
        if tag.quality_path:
            quality = self._find(document, tag.quality_path)
            if quality is None or canonical(quality) not in self._good:
                raise ValueError(f"the device gives the quality {quote(quality)}")
        moment = parse_time(self._find(document, tag.time_path)) if tag.time_path else None
        return self._find(document, tag.value_path), moment

    def _find(self, document: object, path: str) -> object:
        for step in self._steps[path]:
            if isinstance(document, dict) and step in document:
                document = document[step]
            elif isinstance(document, list) and isinstance(step, int) and step < len(document):
                document = document[int(step)]
            else:
                raise ValueError(f"the payload has nothing at {path!r}")
        return document
