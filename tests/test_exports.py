"""`twin` and `simulators` use only the names that the solver exports."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def listed_in(path):
    """Read `__all__` from the source, since importing `solver.gis` needs an optional package."""
    assignments = [node for node in ast.parse(path.read_bytes()).body if type(node) is ast.Assign]
    [names] = [node.value for node in assignments if ast.unparse(node.targets[0]) == "__all__"]
    return set(ast.literal_eval(names))


EXPORTS = {
    "solver": listed_in(ROOT / "solver/__init__.py"),
    "solver.gis": listed_in(ROOT / "solver/gis/__init__.py"),
}


def unexported_uses(source):
    """Yield each name of the solver that the source uses, although it is not exported."""
    nodes = list(ast.walk(ast.parse(source)))
    packages = {}  # These are the spellings by which the source can reach the two packages.
    uses = []
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                if alias.name in EXPORTS:
                    packages |= (
                        {alias.asname: alias.name} if alias.asname else {p: p for p in EXPORTS}
                    )
                elif alias.name.startswith("solver."):
                    yield alias.name
        elif isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "solver":
            for alias in node.names:
                uses.append((node.module, alias.name))
                if (path := f"{node.module}.{alias.name}") in EXPORTS:
                    packages[alias.asname or alias.name] = path
    for node in nodes:
        if isinstance(node, ast.Attribute) and (package := packages.get(ast.unparse(node.value))):
            uses.append((package, node.attr))
    for module, name in uses:
        if name not in EXPORTS.get(module, ()) and f"{module}.{name}" not in EXPORTS:
            yield f"{module}.{name}"


@pytest.mark.parametrize("package", ["twin", "simulators"])
def test_only_exported_names_of_the_solver_are_used(package):
    paths = sorted((ROOT / package).rglob("*.py"))
    assert paths
    found = [
        f"{path.relative_to(ROOT)}: {name}"
        for path in paths
        for name in unexported_uses(path.read_bytes())
    ]
    assert found == []


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("from solver import Model, units\nfrom solver.gis import Note", []),
        ("import solver.gis\nsolver.gis.read_layers(solver.units.FOOT)", []),
        ("from solver.units import DAY", ["solver.units.DAY"]),
        ("from solver import runner", ["solver.runner"]),
        ("from solver.gis import files", ["solver.gis.files"]),
        ("def late():\n    import solver.errors", ["solver.errors"]),
        ("import solver\nsolver.runner.find", ["solver.runner"]),
        ("import solver as engine\nengine.runner", ["solver.runner"]),
        ("import solver.gis\nsolver.gis.files", ["solver.gis.files"]),
        ("from solver import gis\ngis.files", ["solver.gis.files"]),
    ],
)
def test_each_way_round_the_exports_is_found(source, found):
    assert list(unexported_uses(source)) == found
