"""Measures the time and memory that `hydrotwin import` takes on a large town, in each format.

    python -m benchmarks.gis_import [PIPES]

The town is a generated grid of streets, with coordinates in degrees and the flaws of real data.
Pipe ends are drawn up to 14 cm off their junctions, no pipe has a length, one junction in five has
no elevation, and one in a hundred has a valve on it. The whole command is timed, and EPANET must
be able to open what it writes.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from time import perf_counter

from solver import read_inp
from tests.solver.epanet_peer import opened
from tests.solver.gis.drawing import by_layer, pipe, point, write_layer

STREET_LENGTH = 0.001  # In degrees, which is about 100 m.
DRAWING_ERROR = 1e-6  # In degrees, which is about 0.1 m.
PIPES_PER_NODE = 1.1  # This is a judgement: a town's network is a tree with a few loops.


def town(pipes: int) -> list[dict]:
    """Return the GeoJSON features of a town with this many pipes."""
    generator, side = random.Random(0), round((pipes / PIPES_PER_NODE) ** 0.5) + 1

    def place(column: float, row: float, error: float = 0.0) -> tuple[float, float]:
        x, y = (STREET_LENGTH * n + generator.uniform(-error, error) for n in (column, row))
        return 9 + x, 45 + y

    features = [point("reservoir", "Works", *place(-1, 0), head=90)]
    features.append(pipe("Trunk", place(-1, 0), place(0, 0)))
    crossings = [(column, row) for column in range(side) for row in range(side)]
    streets = [(end, (end[0] - 1, end[1]) if end[0] else (0, end[1] - 1)) for end in crossings[1:]]
    inner = [(column, row) for column, row in crossings if column and row]
    streets += [(e, (e[0], e[1] - 1)) for e in generator.sample(inner, pipes - len(streets) - 1)]
    for number, crossing in enumerate(crossings):
        elevation = None if generator.random() < 0.2 else generator.uniform(0, 30)
        features.append(point("junction", f"J{number}", *place(*crossing), elevation=elevation))
        if number % 100 == 50:
            features.append(point("valve", f"V{number}", *place(*crossing), status="open"))
    for number, (start, end) in enumerate(streets):
        bend = place((start[0] + end[0]) / 2, (start[1] + end[1]) / 2, 50 * DRAWING_ERROR)
        features.append(
            pipe(f"P{number}", place(*start, DRAWING_ERROR), bend, place(*end, DRAWING_ERROR))
        )
    return features


def save(features: list[dict], folder: Path) -> list[Path]:
    """Write the town as GeoJSON, as a GeoPackage and as zipped shapefiles."""
    files = [folder / f"town.{suffix}" for suffix in ("geojson", "gpkg", "zip")]
    files[0].write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with zipfile.ZipFile(files[2], "w", zipfile.ZIP_DEFLATED) as archive:
        for name, layer in by_layer(features).items():
            write_layer(files[1], layer, layer=name, crs="EPSG:4326")
            write_layer(folder / f"{name}.shp", layer, crs="EPSG:4326")
            for part in folder.glob(f"{name}.*"):
                archive.write(part, part.name)
    return files


def main() -> None:
    pipes = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    command = [sys.executable, "-c", "from twin.cli import main; main()", "import"]
    print("| Format | Pipes | Nodes | Wall time | CPU time |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for file in save(town(pipes), Path(folder)):
            output = Path(folder, f"from_{file.suffix[1:]}.inp")
            start, used = perf_counter(), _cpu_of_children()
            subprocess.run([*command, file, "-o", output], check=True, stdout=subprocess.DEVNULL)
            wall, cpu = perf_counter() - start, _cpu_of_children() - used
            model = read_inp(output)
            with opened(output):
                assert len(model.pipes) == pipes
            counts = f"{len(model.pipes):,} | {len(model.nodes):,}"
            print(f"| {file.suffix} | {counts} | {wall:.1f} s | {cpu:.1f} s |", flush=True)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB")


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    main()
