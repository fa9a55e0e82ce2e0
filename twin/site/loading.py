"""From a file or a dict to a checked Site."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from connectors import SourceSettings
from connectors.settings import Location
from solver import Model, ModelError, read_inp
from twin.errors import InputError, Keys
from twin.site.problems import Problem, explain, report
from twin.site.schema import Site
from twin.site.tag_table import TagTable
from twin.site.toml_file import LARGEST_FILE, TomlFile

_SOURCE: TypeAdapter[SourceSettings] = TypeAdapter(SourceSettings)
_LOCATION: TypeAdapter[Path] = TypeAdapter(Location)
_KEYWORDS = ("mode", "protocol", "security", "quantity", "command_format")
_AFTER_ANY_LINE = LARGEST_FILE  # A table's problems are listed after those of the site file.


def load_site(path: str | Path) -> Site:
    """Read a site file and its model, or raise an InputError that lists every problem."""
    return _build(SiteFile.read(Path(path)))


def load_with_hashes(path: Path) -> tuple[Site, dict[str, str]]:
    """As `load_site`, with the SHA-256 of each file that the site was read from."""
    file = SiteFile.read(path)
    site, tags = _build(file), file.toml.data["tags"] if file.toml else None
    paths = [path, file.model_path, file.folder / tags if isinstance(tags, str) else None]
    try:
        return site, {str(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in paths if p}
    except OSError as error:
        raise InputError(f"{error.filename}: it went away as it was read; try again") from None


def data_folder(path: Path) -> Path:
    """A site's `data_dir`. A backup must not wait for a mistake in another key to be mended."""
    toml = TomlFile(path)
    if not isinstance(folder := toml.data.get("data_dir", "data"), str):
        raise report([Problem(("data_dir",), "is not a path; write it in quotes")], toml)
    return _LOCATION.validate_python(folder, context={"folder": path.parent})


def build_site(data: Mapping[str, Any], folder: str | Path = ".") -> Site:
    """As `load_site`, from the same keys in a dict. `model` may be a Model as well as a path."""
    return _build(SiteFile(data, Path(folder)))


class SiteFile:
    """A site's keys before they are checked, with the tags of its table if it has one."""

    def __init__(self, data: Mapping[str, Any], folder: Path, toml: TomlFile | None = None) -> None:
        self.data, self.folder, self.toml = dict(data), folder, toml
        self.problems: list[Problem] = []
        self.table: TagTable | None = None
        self.model_path: Path | None = None
        model, tags = data.get("model"), data.get("tags")
        if isinstance(model, str | Path) and _is_a_file(folder / model):
            self.model_path = folder / model
        elif not isinstance(model, Model):
            wrong = (
                "is missing" if model is None else f"there is no file {str(folder / str(model))!r}"
            )
            remedy = "give the path of an .inp file, relative to the site file"
            self.problems.append(Problem(("model",), f"{wrong}; {remedy}"))
        if isinstance(tags, str | Path):
            try:
                self.table = TagTable(folder / tags)
                self.problems += self.table.problems
            except InputError as error:
                self.problems.append(Problem(("tags",), str(error)))
            self.data["tags"] = self.table.tags if self.table else {}
        self.data = _in_small_letters(self.data)
        for key in ("sources", "tags"):
            if isinstance(tables := self.data.get(key), Mapping):
                self.data[key] = {name: _in_small_letters(each) for name, each in tables.items()}

    @classmethod
    def read(cls, path: Path) -> Self:
        toml = TomlFile(path)
        return cls(toml.data, path.parent, toml)

    def place(self, keys: Keys) -> tuple[int, str]:
        if self.table and keys[:1] == ("tags",) and keys[1:]:
            row = self.table.rows[str(keys[1])]
            return _AFTER_ANY_LINE + row, self.table.sheet.place(row)
        return self.toml.place(keys) if self.toml else (0, "")


def validate(
    data: Mapping[str, Any], folder: Path, model: Model | None
) -> tuple[Site | None, list[Problem]]:
    """The site, if it has a model and no problems. With no model, ids are not checked."""
    if isinstance(version := data.get("version"), int) and version > 1:
        return None, [Problem(("version",), f"format {version} is from a newer hydrotwin; upgrade")]
    context = {"folder": folder, "model": model, "sources": _sound_sources(data, folder)}
    try:
        site = Site.model_validate({**data, "model": model}, context=context)
    except ValidationError as error:
        return None, list(explain(error, Site))
    problems = list(_conflicts(site))
    if model and site.planning:
        tagged = {(tag.element, tag.quantity) for tag in site.tags.values()}
        problems += site.planning.problems(model, tagged)
    if problems or model is None:
        return None, problems
    return site.model_copy(update={"model": _on_the_wall_clock(model, site.model_start)}), []


def _build(file: SiteFile) -> Site:
    given, model_errors = file.data.get("model"), ""
    model = given if isinstance(given, Model) else None
    try:
        model = read_inp(file.model_path) if file.model_path else model
    except ModelError as error:
        model_errors = str(error)
    site, problems = validate(file.data, file.folder, model)
    if site is None or file.problems:
        listed = str(report([*file.problems, *problems], file))
        raise InputError("\n".join(filter(None, [listed, model_errors])))
    return site


def _in_small_letters(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    keywords = {key: table[key].lower() for key in _KEYWORDS if isinstance(table.get(key), str)}
    return {**table, **keywords}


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
        place = (
            tag.source,
            tag.address,
        )  # Any value read from a written topic would be our own echo.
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
