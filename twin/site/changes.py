"""Describes what differs between two sites, in the site file's own terms."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from solver import Model
from twin.site.schema import Site
from twin.text import listed

# A running twin keeps its port and its certificate, as it does its data folder.
_FIXED_HTTP = ("listen", "certificate", "private_key")
# A change to these keys is reported without the values, which may be sensitive.
_HIDDEN = ("token_sha256", "url")


def changes(old: Site, new: Site) -> list[str]:
    """Return one line for each difference."""
    return list(_differences("", old, new))


def as_far_as_possible(old: Site, new: Site) -> tuple[Site, list[str]]:
    """Return the site that a reload can reach, and the changed keys that need a restart."""
    keys = ["data_dir"] * (old.data_dir != new.data_dir)
    fixed = {key: getattr(old.http, key) for key in _FIXED_HTTP}
    keys += [f"http.{key}" for key, value in fixed.items() if value != getattr(new.http, key)]
    http = new.http.model_copy(update=fixed)
    return new.model_copy(update={"data_dir": old.data_dir, "http": http}), keys


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, Model):
        yield from _model_differences(old, new)
    elif isinstance(old, BaseModel | Mapping) and type(old) is type(new):
        olds, news = dict(old), dict(new)
        for name in olds | news:
            yield from _differences(f"{key}.{name}".lstrip("."), olds.get(name), news.get(name))
    elif isinstance(old, BaseModel) or isinstance(new, BaseModel) or key.endswith(_HIDDEN):
        yield f"{key} is {'added' if old is None else 'removed' if new is None else 'changed'}"
    else:
        yield f"{key} is {_shown(new)}, and was {_shown(old)}"


def _model_differences(old: Model, new: Model) -> Iterator[str]:
    for part in ("nodes", "links", "patterns"):
        olds, news = getattr(old, part), getattr(new, part)
        for how, names in (
            ("added", [name for name in news if name not in olds]),
            ("removed", [name for name in olds if name not in news]),
            ("changed", [name for name in news if name in olds and olds[name] != news[name]]),
        ):
            if names:
                yield f"model: {part} {how}: {listed(names)}"
    for part in ("controls", "rules", "options", "times", "energy"):
        if getattr(old, part) != getattr(new, part):
            yield f"model: {part} changed"


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return listed(map(str, value)) or "empty"
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
