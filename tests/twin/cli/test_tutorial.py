"""The tutorial's commands print what it says they do, as far as a checked site file."""

import re
import shlex
from pathlib import Path

from twin.cli.gis import export_gis

TUTORIAL = (Path(__file__).parents[3] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def test_from_the_layers_to_a_checked_site(hydrotwin):
    export_gis(Path("town.inp").rename("demo.inp"), Path("brookvale.gpkg"))
    steps = TUTORIAL[TUTORIAL.index("## 2.") : TUTORIAL.index("## 4.")]
    printed, site = [], Path("site.toml")
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", steps):
        if language == "csv":
            Path("scada.csv").write_text(block)
        elif language == "sh":
            outcomes = [hydrotwin(*shlex.split(line)[1:]) for line in block.splitlines()]
            printed = [line for outcome in outcomes for line in outcome.out.splitlines()]
        else:
            assert set(block.splitlines()) <= set(printed)
            if "UNSURE" in block:
                site.write_text(re.sub(r".*UNSURE.*\n", "", site.read_text()))
    assert printed == ["site.toml: no problems found"]
