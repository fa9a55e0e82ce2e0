"""No model is right. This derives a plant that differs from its model as real ones do."""

import math
from dataclasses import replace

import numpy as np

from solver import Demand, Junction, Link, Model, Node, Pipe

# The plant's demands repeat only after this long, so that no day is like the last.
_CYCLE = 14 * 86_400
# A hot afternoon or a quiet morning lasts about this long.
_SPELL = 6 * 3600


def as_built(model: Model, spread: float, random: np.random.Generator) -> Model:
    """Scatter each roughness and demand by about the fraction `spread`.

    Each demand pattern also wanders by half as much, which moves whole zones together.
    """
    if spread == 0:
        return model
    patterns = dict(model.patterns)
    renamed: dict[str, str] = {}

    def scatter() -> float:
        return math.exp(spread * float(np.clip(random.standard_normal(), -2, 2)))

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
    memory = math.exp(-step / _SPELL)
    shocks = random.normal(0, spread * math.sqrt(1 - memory**2), len(repeated)).tolist()
    error, factors = float(random.normal(0, spread)), []
    for factor, shock in zip(repeated, shocks, strict=True):
        error = memory * error + shock
        factors.append(factor * math.exp(error))
    return tuple(factors)
