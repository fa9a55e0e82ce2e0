"""Keeps the import paths of earlier releases working for the names that have moved since."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# The path that a release offered, and where the name lives now.
MOVED = {
    "twin.batch.Scheduler": "twin.cli.options.Scheduler",
    "twin.memory.Memory": "twin.tick.state.memory.Memory",
    "twin.messages.Event": "twin.tick.state.messages.JournalEntry",
    "twin.messages.Inputs": "twin.tick.state.messages.Inputs",
    "twin.messages.Receipt": "twin.tick.state.messages.Receipt",
    "twin.messages.Request": "twin.tick.state.messages.Request",
    "twin.messages.Sample": "twin.site.readings.Sample",
    "twin.messages.Trouble": "twin.tick.state.messages.HealthIssue",
    "twin.messages.Write": "twin.tick.state.messages.Write",
}
REMOVED_MODULES = ("twin.memory", "twin.messages")


def find_moved(module: str, name: str) -> Any:
    """Import a name that `module` used to have. It serves as that module's `__getattr__`."""
    if (path := MOVED.get(f"{module}.{name}")) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, new_name = path.rpartition(".")
    return getattr(import_module(home), new_name)


class _RemovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return find_moved(self.__name__, name)


def restore_removed_modules() -> None:
    """Make the removed modules importable. Nothing is loaded until one of their names is used."""
    for path in REMOVED_MODULES:
        package, _, name = path.rpartition(".")
        module = sys.modules[path] = _RemovedModule(path)
        setattr(sys.modules[package], name, module)
