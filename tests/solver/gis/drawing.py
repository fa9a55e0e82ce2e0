"""Small networks drawn as GIS features, in metres on a local grid."""

import json

import numpy as np
import shapely
from pyogrio import raw


def point(kind, name, x, y=0, **fields):
    geometry = {"type": "Point", "coordinates": [x, y]}
    return _feature(geometry, {"type": kind, "id": name, **fields})


def line(kind, name, *points, **fields):
    coordinates = [list(each) if isinstance(each, tuple) else [each, 0] for each in points]
    geometry = {"type": "LineString", "coordinates": coordinates}
    return _feature(geometry, {"type": kind, "id": name, **fields})


def pipe(name, *points, **fields):
    return line("pipe", name, *points, **{"diameter": 200, "roughness": 120, **fields})


def _feature(geometry, properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def works(**pump):
    """A spring, a pump, a village and a tank in a row. Two pipes are drawn against the flow."""
    return [
        point("supply source", "Spring", 1000, head=20),
        point("pump", "Ram", 1100, **{"pump_curve": "25 45", "elevation": 18, **pump}),
        point("junction", "Village", 1500, elevation=30, demand=6),
        point(
            "tank",
            "Cistern",
            2000,
            elevation=55,
            initial_level=1,
            min_level=0,
            max_level=4,
            diameter=9,
        ),
        pipe("Intake", 1100, 1000),
        pipe("Riser", 1500, 1100),
        pipe("Feed", 1500, 2000),
    ]


def collection(features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    document = {"type": "FeatureCollection", **named, "features": features}
    return json.dumps(document, indent=1, ensure_ascii=False)


def write_layer(path, features, **options):
    """Save features through GDAL as a GIS would: with no `type` field, and one type a column."""
    records = [feature["properties"] for feature in features]
    fields = list(dict.fromkeys(name for record in records for name in record if name != "type"))
    columns = [[record.get(field) for record in records] for field in fields]
    arrays = [np.array(c, object if any(isinstance(v, str) for v in c) else float) for c in columns]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    options = {"crs": "EPSG:32632", "geometry_type": shapes[0].geom_type, **options}
    raw.write(path, shapely.to_wkb(shapes), arrays, fields, **options)
    return path


def by_layer(features):
    layers = {}
    for feature in features:
        layers.setdefault(feature["properties"]["type"].replace(" ", "_") + "s", []).append(feature)
    return layers


def said(notes, asset, topic, severity=None):
    found = (n for n in notes if (n.asset, n.topic) == (asset, topic))
    return " | ".join(note.message for note in found if severity in (None, note.severity))
