"""A program that was written for an earlier release still finds its names."""

import subprocess
import sys
from importlib import import_module

import pytest

from twin.moved import MOVED

PROGRAM = """
import twin.memory
from twin.messages import Inputs, Request, Sample
from twin.site import build_site
from twin.tick import Tick, Twin
from simulators import TOWN

tags = {"LT1": {"element": "Tower", "quantity": "level", "unit": "m"}}
site = build_site({"model": str(TOWN), "tags": tags})
inputs = Inputs(1e9, {"LT1": Sample(2.6, 1e9)}, [Request("hold", "nothing")])
tick = Twin(site).tick(twin.memory.Memory(), inputs)
print(isinstance(tick, Tick), dict(tick.readings.values), tick.answers)
"""


def test_a_program_of_the_first_release_runs():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True {'LT1': 2.6} ['no such link is commanded']\n", "")


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_very_same_thing(old):
    assert find(old) is find(MOVED[old])


def test_a_name_that_never_was_is_an_import_error():
    with pytest.raises(ImportError):
        from twin.messages import Nothing  # noqa: F401
