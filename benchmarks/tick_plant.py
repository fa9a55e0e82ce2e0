"""A site for any model and a plant that costs little to run, for the benchmarks of the tick."""

import random
from collections.abc import Mapping
from datetime import UTC, datetime

import solver
from twin.site import Site, build_site
from twin.tick import Tick

START = datetime(2026, 1, 5, tzinfo=UTC)

# These are judgements. They give the estimator as much to do as a well-instrumented site would.
PRESSURE_TAGS = 50
DEMAND_FACTOR = 1.1
GAUGE_NOISE = 0.1  # This is a standard deviation, in m.


def tagged_site(
    model: solver.Model, folder: str, url: str = "mqtt://127.0.0.1", **keys: object
) -> Site:
    """Return a site with tags for every tank, pump and controlled link, and for some pressures.

    Tags are named `element/quantity`. `keys` are further keys of the site file.
    """
    points = [
        (tank, q) for tank in model.tanks for q in ("level", "empty_warning", "overflow_warning")
    ]
    for link in {**model.pumps, **{control.link: None for control in model.controls}}:
        own = ("run_command", "head_warning") if link in model.pumps else ("open_command",)
        points += [(link, quantity) for quantity in ("status", "remote", "fault", *own)]
    junctions = list(model.junctions)
    points += [(node, "pressure") for node in junctions[:: len(junctions) // PRESSURE_TAGS + 1]]
    tags = {"heartbeat": {"source": "plant", "address": "out/heartbeat", "quantity": "heartbeat"}}
    for element, quantity in points:
        name, way = f"{element}/{quantity}", "out" if "_" in quantity else "in"
        tag = {"source": "plant", "address": f"{way}/{name}", "element": element, "max_age": "1d"}
        unit = "m" if quantity in ("level", "pressure") else None
        tags[name] = tag | {"quantity": quantity, "unit": unit}
    site = {
        "model": model,
        "mode": "control",
        "model_start": START.replace(tzinfo=None),
        "http": {"listen": "127.0.0.1:0"},
        "sources": {"plant": {"protocol": "mqtt", "url": url}},
        "tags": tags,
    }
    return build_site(site | keys, folder)


class SimplePlant:
    """The model itself, with more demand and with noisy gauges. It obeys commands at once."""

    def __init__(self, site: Site) -> None:
        self.model = model = site.model
        self.time = START.timestamp()
        self.values: dict[str, float] = {}
        for name, tag in site.tags.items():
            if tag.quantity == "level":
                self.values[name] = model.tanks[tag.element].initial_level
            elif tag.quantity == "status":
                self.values[name] = float(model.links[tag.element].status != "closed")
            elif not tag.quantity.is_written:
                self.values[name] = {"remote": 1.0, "fault": 0.0, "pressure": 0.0}[tag.quantity]
        self._gauges = [
            (n, tag.element) for n, tag in site.tags.items() if tag.quantity == "pressure"
        ]
        self._simulator, self._random = solver.Simulator(model), random.Random(0)
        self._move(0.0, {})

    def obey(self, tag: str, value: float) -> None:
        if tag.endswith("_command"):
            self.values[f"{tag.rpartition('/')[0]}/status"] = value

    def follow(self, tick: Tick) -> None:
        """Move on to the tick's time, with the links in the states that the twin estimated."""
        seconds, self.time = tick.memory.time - self.time, tick.memory.time
        if tick.estimate:
            self._move(seconds, tick.estimate.state.links)

    def _move(self, seconds: float, links: Mapping[str, solver.LinkState]) -> None:
        levels = {name: self.values[f"{name}/level"] for name in self.model.tanks}
        model_time = round(self.time - START.timestamp())
        state = solver.State(time=model_time, tank_levels=levels, links=links)
        snapshot = self._simulator.run(
            seconds,
            state,
            report_step=max(seconds, 1),
            controls=False,
            demand_factors=DEMAND_FACTOR,
        ).at(-1)
        for name in self.model.tanks:
            self.values[f"{name}/level"] = snapshot.level(name)
        for name, node in self._gauges:
            pressure = snapshot.pressure(node) + self._random.gauss(0, GAUGE_NOISE)
            self.values[name] = pressure if pressure > 0 else 0.0
