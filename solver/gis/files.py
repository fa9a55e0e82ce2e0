"""Opens the user's files, and only those.

GDAL picks a driver by content, and some drivers fetch URLs or open other files. So it is shown only
private copies, under plain names, of files that begin as a Shapefile or a GeoPackage does.
"""

import lzma
import shutil
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple

import shapely
from pyogrio import errors, raw

from solver.gis.geojson import read_geojson
from solver.gis.layer import MAX_FEATURES, Layer, check_count, parse_crs
from solver.gis.report import ImportReport, Named, refuse_file

# These three limits are judgements. They allow for a large city's layers, and bound the memory and
# the disk that a hostile file can take. An archive counts as the bytes that it unpacks to.
LARGEST_FILE = 1_000_000_000
LARGEST_GEOJSON = 300_000_000
MAX_MEMBERS = 1000
FORMATS = "GeoJSON (.geojson, .json), Shapefile (.shp), GeoPackage (.gpkg), or a .zip of those"
_MAIN = (".geojson", ".json", ".shp", ".gpkg")
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_COMPANIONS = (
    *_SHAPEFILE[1:],
    ".sbn", ".sbx", ".qix", ".qmd", ".qml", ".qpj", ".xml", ".gpkg-wal", ".gpkg-shm",
)  # fmt: skip
_VAGUE_CODE_PAGES = (0, 87)  # In a .dbf's header, these mean "none" and "the system's own".
_GDAL_FAULTS = (errors.DataSourceError, errors.DataLayerError, shapely.errors.ShapelyError)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_HEADER_SIZE = 100  # The headers of a .shp, a .shx and an SQLite file all have this many bytes.
_INDEX_RECORD_SIZE = 8  # A .shx has this many bytes for each feature.
_MAX_REASON = 200  # GDAL's own message is cut to this many characters, which is a few lines.


class _File(NamedTuple):
    name: PurePath
    place: str
    size: int
    open: Callable[[], IO[bytes]]


def without_companions(paths: list[Path]) -> list[Path]:
    """Leave out the files that are read along with a layer, which `layers/*` names too."""
    mains = {_stem(path) for path in paths if path.suffix.lower() in _MAIN}
    return [p for p in paths if p.suffix.lower() not in _COMPANIONS or _stem(p) not in mains]


def _stem(path: PurePath) -> str:
    """Return the name that the parts of one layer share. ArcGIS adds a `pipes.shp.xml`."""
    return str(path.parent / path.stem).lower().removesuffix(".shp")


def read_file(path: Path, report: ImportReport) -> list[Layer]:
    """Return the layers of one file or archive."""
    if path.suffix.lower() not in (*_MAIN, ".zip"):
        refuse_file(path, "this is not a format that can be imported", remedy=f"give {FORMATS}")
    try:
        if not path.is_file():
            refuse_file(
                path,
                "there is no such file on this machine",
                remedy="check the path",
                kind="missing",
            )
        if path.suffix.lower() == ".zip":
            return _read_archive(path, report)
        related = [each for each in path.parent.iterdir() if each.stem.lower() == path.stem.lower()]
        files = {each.suffix.lower(): _on_disk(each) for each in related if each.is_file()}
        return list(_read(_on_disk(path), files, report))
    except OSError as error:
        refuse_file(path, f"the file cannot be read ({error.strerror or error})", remedy="check it")


def _on_disk(path: Path) -> _File:
    return _File(path, str(path), path.stat().st_size, lambda: path.open("rb"))


def _read_archive(path: Path, report: ImportReport) -> list[Layer]:
    _check_size(path.stat().st_size, LARGEST_FILE, path)
    try:
        archive = zipfile.ZipFile(path)
    except _ZIP_FAULTS:
        refuse_file(
            path,
            "this is not a zip archive, or it is damaged",
            remedy="zip the layers again",
            kind="damaged",
        )
    with archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > MAX_MEMBERS:
            refuse_file(
                path,
                f"this is over the limit of {MAX_MEMBERS} files",
                remedy="zip only layers",
                kind="too_large",
            )
        _check_size(sum(member.file_size for member in members), LARGEST_FILE, f"{path}, unpacked")
        groups: dict[str, dict[str, _File]] = {}
        for member in members:
            name, place = PurePosixPath(member.filename.replace("\\", "/")), member.filename
            if name.name.startswith(".") or not name.name:  # macOS adds such files.
                continue
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # Python unpacks the others with no bound on memory.
                refuse_file(
                    path, "it is packed by an unusual method", remedy="zip it again with Deflate"
                )
            file = _File(name, f"{path}, {place}", member.file_size, partial(archive.open, member))
            group = groups.setdefault(_stem(name), {})
            if group.setdefault(name.suffix.lower(), file) is not file:
                refuse_file(file.place, "the archive holds this name twice", remedy="remove one")
        layers: list[Layer] = []
        for group in groups.values():
            for suffix, file in group.items():
                if suffix in _MAIN:
                    layers += _read(file, group, report)
                elif suffix not in _COMPANIONS or not group.keys() & _MAIN:
                    report.warn(Named("", file.place), "left out", "this file is not a layer")
    if not layers:
        refuse_file(path, "the archive holds no layer", remedy=f"give {FORMATS}")
    return layers


def _check_size(size: int, limit: int, place: object) -> None:
    if size > limit:
        refuse_file(
            place,
            f"this is over the limit of {limit // 10**6} MB",
            remedy="split the data",
            kind="too_large",
        )


def _read(file: _File, related: Mapping[str, _File], report: ImportReport) -> Iterator[Layer]:
    suffix = file.name.suffix.lower()
    with TemporaryDirectory(prefix="hydrotwin-") as folder:
        copy = Path(folder, f"layer{suffix}")
        _copy(file, copy, LARGEST_FILE if suffix in (".shp", ".gpkg") else LARGEST_GEOJSON)
        for companion in {".shp": _SHAPEFILE[1:], ".gpkg": (".gpkg-wal",)}.get(suffix, ()):
            if companion in related:  # A -wal file holds the edits of a GIS that is still open.
                _copy(related[companion], copy.with_suffix(companion), LARGEST_FILE)
        if suffix == ".shp":
            yield _read_shapefile(copy, file, report)
        elif suffix == ".gpkg":
            for table in _feature_tables(copy, file.place, report):
                yield _read_with_gdal(
                    copy, table, f"{file.place}, layer {table}", report, layer=table
                )
        else:
            yield read_geojson(copy.read_bytes(), file.name.stem, file.place, report)


def _copy(file: _File, target: Path, limit: int) -> None:
    _check_size(file.size, limit, file.place)
    try:
        with file.open() as source, target.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    except _ZIP_FAULTS:
        refuse_file(
            file.place,
            "it is damaged or has a password",
            remedy="zip the layers again",
            kind="damaged",
        )


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEADER_SIZE).ljust(_HEADER_SIZE, b"\0")


def _read_shapefile(copy: Path, file: _File, report: ImportReport) -> Layer:
    if not _head(copy).startswith(b"\0\0\x27\x0a"):
        refuse_file(file.place, "this is not a Shapefile", remedy="export the layer again")
    for suffix in (".shx", ".dbf"):
        if not copy.with_suffix(suffix).exists():
            refuse_file(
                file.place,
                f"its {suffix} file is missing",
                remedy="put it beside the .shp",
                kind="missing",
            )
    table, encoding = copy.with_suffix(".dbf"), None
    # A .dbf's header has the count of records at byte 4, its own length at 8, and the code page at
    # 29.
    header = _head(table)
    if not copy.with_suffix(".cpg").exists() and header[29] in _VAGUE_CODE_PAGES:
        encoding = "UTF-8"
        try:
            table.read_bytes()[int.from_bytes(header[8:10], "little") :].decode()
        except UnicodeDecodeError:
            encoding = "cp1252"
            message = "no .cpg file names the code page, so it is read as cp1252; check names"
            report.warn(Named("", file.place), "encoding", message)
    indexed = (copy.with_suffix(".shx").stat().st_size - _HEADER_SIZE) / _INDEX_RECORD_SIZE
    if int.from_bytes(header[4:8], "little") != indexed:
        refuse_file(
            file.place,
            "its .dbf and .shx count different features",
            remedy="export it again",
            kind="damaged",
        )
    return _read_with_gdal(copy, file.name.stem, file.place, report, encoding=encoding)


def _feature_tables(copy: Path, place: str, report: ImportReport) -> list[str]:
    """Return the names of a GeoPackage's plain tables of features.

    A view is a program, and a virtual table can stand for any other file, so neither is read.
    """
    header = _head(copy)
    try:
        if not header.startswith(b"SQLite format 3\0") or header[68:70] != b"GP":
            raise sqlite3.DatabaseError
        with closing(sqlite3.connect(copy)) as database:
            query = (
                "SELECT lower(name), rootpage FROM sqlite_master WHERE type IN ('table', 'view')"
            )
            is_plain = {name: bool(page) for name, page in database.execute(query)}
            if not all(plain for name, plain in is_plain.items() if name.startswith("gpkg")):
                raise sqlite3.DatabaseError
            query = "SELECT CAST(table_name AS TEXT), data_type FROM gpkg_contents"
            contents = database.execute(query).fetchall()
    except (sqlite3.DatabaseError, UnicodeError):
        refuse_file(
            place,
            "this is not a GeoPackage, or it is damaged",
            remedy="export it again",
            kind="damaged",
        )
    tables = []
    for name, kind in contents:
        if kind == "features" and is_plain.get(str(name).lower()):
            tables.append(name)
        else:
            message = "only plain tables of features are read, not views, tiles or attributes"
            report.warn(Named(str(name), place), "left out", message)
    return tables


def _read_with_gdal(
    copy: Path, name: str, place: str, report: ImportReport, **options: Any
) -> Layer:
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            about, _, shapes, columns = raw.read(
                copy,
                force_2d=True,
                max_features=MAX_FEATURES + 1,
                datetime_as_string=True,
                **options,
            )
            if shapes is None:
                raise ValueError("it has no geometry")
            geometries = shapely.from_wkb(shapes)
    except (*_GDAL_FAULTS, ValueError, LookupError, NotImplementedError) as error:
        reason = str(error).replace(str(copy), name)[:_MAX_REASON]
        refuse_file(place, f"the layer cannot be read ({reason})", remedy="export it again")
    check_count(len(geometries), place)
    for message in dict.fromkeys(str(each.message) for each in complaints):
        report.warn(Named(name, place), "file", message.replace(str(copy), name))
    # A number that is left empty comes as NaN.
    cells = [[None if cell != cell else cell for cell in column.tolist()] for column in columns]
    rows = zip(*cells, strict=True) if cells else [()] * len(geometries)
    records = [dict(zip(about["fields"].tolist(), row, strict=True)) for row in rows]
    crs = parse_crs(about["crs"], place) if about["crs"] else None
    return Layer(name, place, crs, records, geometries)
