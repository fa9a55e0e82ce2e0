"""Makes a checked `Site` from a site file or a dict."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from connectors import SourceSettings
from connectors.settings import Location
from solver import HOUR, Model, ModelError, read_inp
from twin.errors import ErrorKind, InputError, Keys
from twin.site.problems import (
    KeyProblem,
    SettingsErrors,
    as_input_error,
    explain,
    in_file_order,
    report,
)
from twin.site.schema import Site
from twin.site.tag_table import TagTable
from twin.site.toml_file import MAX_FILE_SIZE, TomlFile

_SOURCE: TypeAdapter[SourceSettings] = TypeAdapter(SourceSettings)
_LOCATION: TypeAdapter[Path] = TypeAdapter(Location)
# The values of these keys may be written in any letter case.
_KEYWORDS = ("mode", "protocol", "security", "quantity", "command_format")
_AFTER_ANY_LINE = MAX_FILE_SIZE  # A table's problems are listed after those of the site file.
# A model begins with one of these sections, and a site file has no table of such a name.
_MODEL_SECTION = re.compile(rb"(?im)(^|\r)[ \t\x80-\xff]*\[(TITLE|JUNCTIONS|RESERVOIRS|PIPES)\]")
# They are looked for in this many bytes. It is a judgement, which leaves room for long comments.
_MODEL_HEAD = 100_000


def load_site(path: str | Path) -> Site:
    """Read a site file and its model, or raise an InputError that lists every problem."""
    return _build(SiteFile.read(Path(path)))


def load_with_hashes(path: Path) -> tuple[Site, dict[str, str]]:
    """Do as `load_site`, and also return the SHA-256 of each file that was read."""
    file = SiteFile.read(path)
    site, tags = _build(file), file.toml.data["tags"] if file.toml else None
    paths = [path, file.model_path, file.folder / tags if isinstance(tags, str) else None]
    try:
        return site, {str(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in paths if p}
    except OSError as error:
        raise InputError(
            "it went away as it was read",
            remedy="try again",
            place=error.filename or path,
            kind=ErrorKind.UNAVAILABLE,
        ) from None


def data_folder(path: Path) -> Path:
    """Read only a site's `data_dir`, so that a mistake in another key cannot hold up a backup."""
    toml = read_site_toml(path)
    if not isinstance(folder := toml.data.get("data_dir", "data"), str):
        raise report([KeyProblem(("data_dir",), "is not a path", "write it in quotes")], toml)
    return _LOCATION.validate_python(folder, context={"folder": path.parent})


def build_site(data: Mapping[str, Any], folder: str | Path = ".") -> Site:
    """Do as `load_site`, from the same keys in a dict. `model` may be a Model or a path."""
    return _build(SiteFile(data, Path(folder)))


def read_site_toml(path: Path) -> TomlFile:
    """Parse a site file, but check no keys. If it is a model, say how to make a site file."""
    try:
        return TomlFile(path)
    except InputError:
        if not is_model_file(path):
            raise
    raise InputError(
        "this is an EPANET model, not a site file",
        remedy=f"write a site file for it with `hydrotwin init {path}`",
        place=path,
    )


def is_model_file(path: Path) -> bool:
    """Return whether the file exists and is an EPANET model, by its name or by its first lines."""
    if not _is_a_file(path):
        return False
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_MODEL_HEAD).replace(b"\0", b"")  # This makes ASCII out of UTF-16.
        return path.suffix.lower() == ".inp" or bool(_MODEL_SECTION.search(head))
    return False


class SiteFile:
    """A site's keys before they are checked, with the tags of its table if it has one."""

    def __init__(self, data: Mapping[str, Any], folder: Path, toml: TomlFile | None = None) -> None:
        self.data, self.folder, self.toml = dict(data), folder, toml
        self.problems: list[KeyProblem] = []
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
            self.problems.append(KeyProblem(("model",), wrong, remedy, ErrorKind.MISSING))
        if isinstance(tags, str | Path):
            try:
                self.table = TagTable(folder / tags)
                self.problems += self.table.problems
            except InputError as error:
                self.problems.append(KeyProblem.from_error(("tags",), error))
            self.data["tags"] = self.table.tags if self.table else {}
        self.data = _lower_keywords(self.data)
        for key in ("sources", "tags"):
            if isinstance(tables := self.data.get(key), Mapping):
                self.data[key] = {name: _lower_keywords(each) for name, each in tables.items()}

    @classmethod
    def read(cls, path: Path) -> Self:
        toml = read_site_toml(path)
        return cls(toml.data, path.parent, toml)

    def place(self, keys: Keys) -> tuple[int, str]:
        """Return where a key is, in the site file or in the table of tags."""
        if self.table and keys[:1] == ("tags",) and keys[1:]:
            row = self.table.rows[str(keys[1])]
            return _AFTER_ANY_LINE + row, self.table.sheet.place(row)
        return self.toml.place(keys) if self.toml else (0, "")


def validate(
    data: Mapping[str, Any], folder: Path, model: Model | None
) -> tuple[Site | None, list[KeyProblem]]:
    """Return the site and no problems, or None and the problems.

    Without a model there is no site, but everything other than the ids is still checked.
    """
    if isinstance(version := data.get("version"), int) and version > 1:
        message = f"format {version} is from a newer hydrotwin"
        return None, [KeyProblem(("version",), message, "upgrade", ErrorKind.NEWER)]
    context = {"folder": folder, "model": model, "sources": _valid_sources(data, folder)}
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
    given = file.data.get("model")
    model_errors: tuple[InputError, ...] = ()
    model = given if isinstance(given, Model) else None
    try:
        model = read_inp(file.model_path) if file.model_path else model
    except ModelError as error:
        model_errors = as_input_error(error).errors
    site, problems = validate(file.data, file.folder, model)
    if site is None or file.problems:
        raise SettingsErrors([*in_file_order([*file.problems, *problems], file), *model_errors])
    return site


def _lower_keywords(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    keywords = {key: table[key].lower() for key in _KEYWORDS if isinstance(table.get(key), str)}
    return {**table, **keywords}


def _is_a_file(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file()
    return False


def _valid_sources(data: Mapping[str, Any], folder: Path) -> dict[str, SourceSettings | None]:
    """Return each source, or None for a wrong one, so that tags are checked in the same pass."""
    tables = data.get("sources")
    sources: dict[str, SourceSettings | None] = {}
    for name, table in tables.items() if isinstance(tables, Mapping) else ():
        try:
            sources[name] = _SOURCE.validate_python(table, context={"folder": folder})
        except ValidationError:
            sources[name] = None
    return sources


def _conflicts(site: Site) -> Iterator[KeyProblem]:
    """Find two tags with one meaning, and a written address that a second tag uses as well."""
    meanings: dict[object, str] = {}
    addresses: dict[object, str] = {}
    for name, tag in site.tags.items():
        if (
            tag.element
            and (first := meanings.setdefault((tag.element, tag.quantity), name)) != name
        ):
            message = f"tags.{first} is already the {tag.quantity} of {tag.element!r}"
            yield KeyProblem(("tags", name), message, "keep one", ErrorKind.CONFLICT)
        # Two writers would undo each other, and a reader would get back only the twin's own value.
        other = site.tags[first := addresses.setdefault((tag.source, tag.address), name)]
        if tag.address and first != name and (tag.quantity.is_written or other.quantity.is_written):
            message = f"tags.{first} has it too, and the twin writes to it"
            remedy = "give each tag its own"
            yield KeyProblem(("tags", name, "address"), message, remedy, ErrorKind.CONFLICT)


def _on_the_wall_clock(model: Model, start: datetime | None) -> Model:
    """Start the model at the time of day of `start`, so that a control for 6 AM acts at 6 AM."""
    if start is None:
        return model
    clocktime = start.hour * HOUR + start.minute * 60 + start.second
    return replace(model, times=replace(model.times, start_clocktime=clocktime))
