"""The commands of the test bench: `hydrotwin demo`, `plant` and `rehearse`."""

import webbrowser

from twin.cli.bench.browser import console_opener as _console_opener
from twin.cli.bench.demo import demo
from twin.cli.bench.plant import plant
from twin.cli.bench.rehearse import rehearse

__all__ = ["_console_opener", "demo", "plant", "rehearse", "webbrowser"]
