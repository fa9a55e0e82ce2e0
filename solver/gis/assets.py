"""Turns a layer's features into assets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import shapely

from solver.errors import BadValueError, suggest
from solver.gis.layer import Layer
from solver.gis.mapping import FieldMapping, FieldRule
from solver.gis.report import ImportReport, Named
from solver.gis.values import as_text, is_empty, read_value
from solver.gis.vocabulary import (
    CHOICES,
    FIELDS,
    NODE_KINDS,
    TYPE_FIELDS,
    Kind,
    is_called,
    kind_called,
    plain,
)

SHAPEFILE_TEXT_LENGTH = 254  # A text field of a .dbf file holds this many characters.
_NO_RULE = FieldRule()
_HEIGHTS = ("elevation", "head")
# A GIS gives such a height to a point that its raster does not cover.
_NO_VALUE_MARKS = (-999, -9999, -99999, -32768)
_POINT, _LINE = 0, 1  # Shapely uses these numbers both for dimensions and for types of geometry.


@dataclass(slots=True, eq=False)
class Asset:
    """An asset is one feature, with its kind, its named values, and a point or a line."""

    kind: Kind
    id: str
    place: str
    values: dict[str, Any]  # The keys are those of `FIELDS`, and the units are the user's.
    point: tuple[float, float] | None = None
    line: Any = None


class LayerReader:
    """This reads the assets of one layer, by the mapping or else by the usual names."""

    def __init__(self, layer: Layer, mapping: FieldMapping, report: ImportReport) -> None:
        self._layer, self._mapping, self._report = layer, mapping, report
        self._fields = list(dict.fromkeys(field for record in layer.records for field in record))
        self._kinds = {plain(name): kind for name, kind in mapping.kinds.items()}
        self._type_fields = self._called(
            [mapping.type_field] if mapping.type_field else TYPE_FIELDS
        )
        self._columns: dict[Kind, dict[str, list[str]]] = {}

    def assets(self) -> Iterator[Asset]:
        layer = self._layer
        shapes = layer.geometries.copy()
        shapes[shapely.is_empty(shapes)] = None
        dimensions = shapely.get_dimensions(shapes).tolist()
        types = shapely.get_type_id(shapes).tolist()
        xs, ys = shapely.get_x(shapes).tolist(), shapely.get_y(shapes).tolist()
        for index, record in enumerate(layer.records):
            place = f"{layer.place}, feature {index + 1}"
            if not (kind := self._kind(record, dimensions[index], place)):
                continue
            asset = Asset(kind, "", place, {})
            self._read_values(asset, record)
            if types[index] == _POINT:
                asset.point = xs[index], ys[index]
            elif types[index] == _LINE:
                asset.line = shapes[index]
            elif shapes[index] is not None:
                self._simplify(asset, shapes[index])
            yield asset
        self._report_unused_fields()

    def _called(self, names: Any) -> list[str]:
        """Return the layer's fields that have one of these names, in the order of the names."""
        found = (field for name in names for field in self._fields if is_called(field, name))
        return list(dict.fromkeys(found))

    def _kind(self, record: dict[str, Any], dimension: int, place: str) -> Kind | None:
        """Return the kind of asset that a feature is, or report why it is left out."""
        names = [as_text(record[f]) for f in self._type_fields if not is_empty(record.get(f))]
        names.append(self._layer.id)
        kinds = [self._kinds.get(plain(name)) or kind_called(name) for name in names]
        if kinds[-1] == "valve" and kinds[0] != "pump" and plain(names[0]) not in self._kinds:
            kinds = ["valve"]  # Among valves, "hydrant" or "supply" says what one is for.
        ids = self._called(FIELDS["pipe"]["id"]) if not _suits(kinds[0], dimension) else ()
        subject = Named(next((as_text(record[f]) for f in ids if record.get(f)), ""), place)
        for kind in kinds:
            if kind == "ignore":
                self._report.note(subject, "left out", "the mapping says to ignore it")
                return None
            if kind and _suits(kind, dimension):
                return kind
        if known := next(filter(None, kinds), None):
            shape = "a line" if known == "pipe" else "a point"
            self._report.warn(subject, "left out", f"a {known} must be drawn as {shape}")
        else:
            message = f"{names[0]!r} is no known kind of asset; list it under [kinds] in a mapping"
            self._report.warn(subject, "left out", message)
        return None

    def _columns_of(self, kind: Kind) -> dict[str, list[str]]:
        """Return the layer's fields for each property. A field in the mapping serves no other."""
        if kind not in self._columns:
            rules = self._mapping.rules(kind)
            named = {n: self._called([r.field]) for n, r in rules.items() if r.field is not None}
            taken = {field for fields in named.values() for field in fields}
            columns = {
                name: named.get(name, [f for f in self._called(aliases) if f not in taken])
                for name, aliases in FIELDS[kind].items()
            }
            self._columns[kind] = {n: found for n, found in columns.items() if found or n in rules}
            for name, fields in named.items():
                if (wanted := rules[name].field) and not fields:
                    remedy = suggest(wanted, self._fields, "check the mapping")
                    message = f"it has no field {wanted!r} for a {kind}'s {name}; {remedy}"
                    self._report.warn(self._layer, "fields", message)
        return self._columns[kind]

    def _read_values(self, asset: Asset, record: dict[str, Any]) -> None:
        rules = self._mapping.rules(asset.kind)
        for name, fields in self._columns_of(asset.kind).items():
            rule, value, field = rules.get(name, _NO_RULE), None, name
            for field in fields:
                value = record.get(field)
                if name == "valve_type" and self._only_says_valve(value):
                    value = None
                if not is_empty(value):
                    break
            if is_empty(value):
                if rule.default is None:
                    continue
                value, field, rule = rule.default, f"the mapping's default {name}", _NO_RULE
                self._report.note(asset, name, f"none is given; the mapping's {value} is used")
            for code, meaning in rule.values.items():
                if code.casefold() == as_text(value).casefold():
                    value, rule = meaning, _NO_RULE
                    break
            if isinstance(value, str) and len(value) == SHAPEFILE_TEXT_LENGTH:
                self._report.warn(asset, name, f"{field} may have been cut short by a Shapefile")
            try:
                if name in _HEIGHTS and read_value(name, value, 1.0) in _NO_VALUE_MARKS:
                    message = f"{field} is {as_text(value)}, which is taken to mean none"
                    self._report.warn(asset, name, message)
                else:
                    asset.values[name] = read_value(name, value, rule.scale)
            except BadValueError as error:
                self._report.refuse(asset, f"{field}: {error.problem}", remedy=error.remedy)
            if name == "id":
                asset.id = asset.values[name]

    def _only_says_valve(self, value: object) -> bool:
        """One field, `type`, may give either the kind of asset or the kind of valve."""
        word = plain(as_text(value))
        is_mapped = word in self._kinds and word not in CHOICES["valve_type"]
        return is_mapped or word in ("valve", "valves")

    def _simplify(self, asset: Asset, shape: Any) -> None:
        """Reduce a polygon or a shape with several parts to one point or one line."""
        if shapely.get_dimensions(shape) != _LINE:
            asset.point = shape.centroid.coords[0]
            if shape.geom_type != "MultiPoint" or len(shape.geoms) > 1:
                self._report.note(asset, "geometry", f"its {shape.geom_type}'s centre is used")
            return
        for directed in (True, False):
            if (line := shapely.line_merge(shape, directed=directed)).geom_type == "LineString":
                asset.line = line
                return
        self._report.refuse(
            asset, "its parts do not form one line", remedy="split it into single parts"
        )

    def _report_unused_fields(self) -> None:
        used = {
            f for columns in self._columns.values() for fields in columns.values() for f in fields
        }
        unused = [field for field in self._fields if field not in (*used, *self._type_fields)]
        if unused and self._columns:
            self._report.note(self._layer, "fields", f"not used: {', '.join(unused)}")


def _suits(kind: str | None, dimension: int) -> bool:
    """Say whether a kind of asset can be drawn with this dimension.

    A feature with no geometry has the dimension -1, and can be joined by its fields.
    """
    if kind == "pipe":
        return dimension in (_LINE, -1)
    return kind in ("pump", "valve") or (kind in NODE_KINDS and dimension != _LINE)
