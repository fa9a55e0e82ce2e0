"""Derives a plant that differs from its model as real ones do, since no model is right."""

import math
from dataclasses import replace

import numpy as np

from solver import DAY, HOUR, Demand, Junction, Link, Model, Node, Pipe

# The plant's demands repeat only after this long, so that no day is like the last. It is a
# judgement: longer than the usual rehearsal.
_CYCLE = 14 * DAY
# An error in demand lasts about this long. It is a judgement: a hot afternoon or a quiet morning.
_CORRELATION_TIME = 6 * HOUR
# Scatter is cut off at this many standard deviations, by judgement, so that no single pipe or
# demand is absurd.
_MAX_DEVIATIONS = 2


def as_built(model: Model, spread: float, random: np.random.Generator) -> Model:
    """Scatter each roughness and demand by about the fraction `spread`.

    Each demand pattern also wanders by half as much, which moves whole zones together.
    """
    if spread == 0:
        return model
    patterns = dict(model.patterns)
    renamed: dict[str, str] = {}

    def scatter() -> float:
        draw = np.clip(random.standard_normal(), -_MAX_DEVIATIONS, _MAX_DEVIATIONS)
        return math.exp(spread * float(draw))

    def wandering(demand: Demand) -> Demand:
        # A pattern may also drive a pump or a price, so demands get a copy.
        name = demand.pattern or model.options.default_pattern
        if name not in renamed:
            renamed[name] = f"as_built~{len(renamed)}"
            shape = model.patterns.get(name) or (1.0,)
            patterns[renamed[name]] = _wander(shape, model.times.pattern_step, spread / 2, random)
        return replace(demand, base=demand.base * scatter(), pattern=renamed[name])

    def built_node(node: Node) -> Node:
        if isinstance(node, Junction):
            return replace(node, demands=tuple(wandering(d) for d in node.demands if d.base))
        return node

    def built_link(link: Link) -> Link:
        if isinstance(link, Pipe):
            return replace(link, roughness=link.roughness * scatter())
        return link

    nodes = {name: built_node(node) for name, node in model.nodes.items()}
    links = {name: built_link(link) for name, link in model.links.items()}
    return replace(model, nodes=nodes, links=links, patterns=patterns)


def _wander(
    shape: tuple[float, ...], step: int, spread: float, random: np.random.Generator
) -> tuple[float, ...]:
    """Repeat `shape` over the cycle, times a first-order autoregressive error."""
    repeated = shape * math.ceil(_CYCLE / (step * len(shape)))
    correlation = math.exp(-step / _CORRELATION_TIME)
    innovations = random.normal(0, spread * math.sqrt(1 - correlation**2), len(repeated)).tolist()
    error, factors = float(random.normal(0, spread)), []
    for factor, innovation in zip(repeated, innovations, strict=True):
        error = correlation * error + innovation
        factors.append(factor * math.exp(error))
    return tuple(factors)
