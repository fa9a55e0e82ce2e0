"""From a file or a dict to a checked Site."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from connectors import SourceSettings
from solver import Model, ModelError, read_inp
from twin.errors import InputError
from twin.site.problems import Problem, explain, report
from twin.site.schema import Site
from twin.site.toml_file import TomlFile

_SOURCE: TypeAdapter[SourceSettings] = TypeAdapter(SourceSettings)


def load_site(path: str | Path) -> Site:
    """Read a site file and its model, or raise an InputError that lists every problem."""
    file = TomlFile(Path(path))
    return _build(file.data, file.path.parent, file)


def build_site(data: Mapping[str, Any], folder: str | Path = ".") -> Site:
    """As `load_site`, from the same keys in a dict. `model` may be a Model as well as a path."""
    return _build(data, Path(folder), None)


def _build(data: Mapping[str, Any], folder: Path, file: TomlFile | None) -> Site:
    given = data.get("model")
    model = given if isinstance(given, Model) else None
    problems: list[Problem] = []
    model_errors = []
    if isinstance(given, str | Path) and _is_a_file(folder / given):
        try:
            model = read_inp(folder / given)
        except ModelError as error:
            model_errors.append(str(error))
    elif model is None:
        wrong = "is missing" if given is None else f"there is no file {str(folder / str(given))!r}"
        mend = "give the path of an .inp file, relative to the site file"
        problems.append(Problem(("model",), f"{wrong}; {mend}"))

    context = {"folder": folder, "model": model, "sources": _sound_sources(data, folder)}
    try:
        site = Site.model_validate({**data, "model": model}, context=context)
        problems += _conflicts(site)
    except ValidationError as error:
        problems += explain(error, Site)
    if problems or model_errors:
        raise InputError("\n".join(filter(None, [str(report(problems, file)), *model_errors])))
    return site.model_copy(update={"model": _on_the_wall_clock(site.model, site.model_start)})


def _is_a_file(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file()
    return False


def _sound_sources(data: Mapping[str, Any], folder: Path) -> dict[str, SourceSettings | None]:
    """Each source by name, None where it is wrong, so that tags are checked in the same pass."""
    tables = data.get("sources")
    sources: dict[str, SourceSettings | None] = {}
    for name, table in tables.items() if isinstance(tables, Mapping) else ():
        try:
            sources[name] = _SOURCE.validate_python(table, context={"folder": folder})
        except ValidationError:
            sources[name] = None
    return sources


def _conflicts(site: Site) -> Iterator[Problem]:
    """Two tags for one meaning are ambiguous, and two writers of one address would fight."""
    meanings: dict[object, str] = {}
    addresses: dict[object, str] = {}
    for name, tag in site.tags.items():
        if (
            tag.element
            and (first := meanings.setdefault((tag.element, tag.quantity), name)) != name
        ):
            message = f"tags.{first} is already the {tag.quantity} of {tag.element!r}; keep one"
            yield Problem(("tags", name), message)
        place = tag.source, tag.address, tag.value_path
        other = site.tags[first := addresses.setdefault(place, name)]
        if tag.address and first != name and (tag.quantity.is_written or other.quantity.is_written):
            message = f"tags.{first} has it too, and the twin writes to it; give each tag its own"
            yield Problem(("tags", name, "address"), message)


def _on_the_wall_clock(model: Model, start: datetime | None) -> Model:
    """A control set for 6 AM must fire at 6 AM, at whatever hour the model's clock was zero."""
    if start is None:
        return model
    clocktime = start.hour * 3600 + start.minute * 60 + start.second
    return replace(model, times=replace(model.times, start_clocktime=clocktime))
