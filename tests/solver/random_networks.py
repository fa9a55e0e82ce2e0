"""Seeded random networks, with equipment in sensible places and in silly ones."""

from random import Random

from solver import (
    Curve,
    Demand,
    Junction,
    Model,
    Options,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Tank,
    Times,
    Units,
    Valve,
    ValveKind,
)

ROUGHNESS = {"H-W": (80, 140), "D-W": (1e-5, 2e-3), "C-M": (0.01, 0.016)}


def random_network(seed, hours=0):
    random = Random(seed)
    options = Options(
        headloss=random.choice(list(ROUGHNESS)),
        pressure_driven=random.random() < 0.3,
        required_pressure=random.choice([0.1, 20, 40]),
        emitter_exponent=random.choice([0.5, 0.5, 0.9, 1.3]),
        emitter_backflow=random.random() < 0.5,
    )
    nodes = [_junction(random, f"J{i}") for i in range(random.randint(3, 40))]
    pairs = [(random.choice(nodes[max(i - 4, 0) : i]), nodes[i]) for i in range(1, len(nodes))]
    pairs += [random.sample(nodes, 2) for _ in range(random.randint(0, len(nodes) // 3))]
    sources = [Reservoir(f"R{i}", random.uniform(40, 90)) for i in range(random.randint(1, 2))]
    sources += [_tank(random, f"T{i}") for i in range(random.randint(0, 3))]
    pairs += [
        (source, random.choice(nodes[:5] if i == 0 else nodes)) for i, source in enumerate(sources)
    ]
    valved = set()
    links = [_link(random, f"L{i}", a, b, options, valved) for i, (a, b) in enumerate(pairs)]
    return Model(
        {node.id: node for node in nodes + sources},
        {link.id: link for link in links},
        {"day": tuple(random.uniform(0, 2) for _ in range(6))},
        options=options,
        times=Times(duration=hours * 3600),
        units=Units("LPS", "METERS"),
    )


def _junction(random, name):
    base = random.choice([0, 0, 1, 1, 1, 1, 1, 1, 1, -0.3]) * random.uniform(1e-4, 4e-3)
    emitter = random.uniform(1e-5, 2e-4) if random.random() < 0.08 else 0.0
    demands = (Demand(base, random.choice([None, "day"])),) if base else ()
    return Junction(name, random.uniform(0, 40), demands, emitter)


def _tank(random, name):
    level = random.choice([0.5, 5.0, 1.0, 2.0, 3.0, 4.0])
    elevation, diameter = random.uniform(45, 85), random.uniform(5, 15)
    return Tank(
        name,
        elevation=elevation,
        initial_level=level,
        min_level=0.5,
        max_level=5.0,
        diameter=diameter,
        can_overflow=random.random() < 0.2,
    )


def _link(random, name, start, end, options, valved):
    ends, chance = (name, start.id, end.id), random.random()
    diameter = random.choice([0.1, 0.15, 0.2, 0.3, 0.5])
    if chance < 0.05:
        return _pump(random, ends)
    if chance < 0.17 and isinstance(start, Junction) and not valved & {start.id, end.id}:
        valved |= {start.id, end.id}  # EPANET refuses most valves that share a node.
        return _valve(random, ends, diameter)
    return Pipe(
        *ends,
        length=random.uniform(5, 1000),
        diameter=diameter,
        roughness=random.uniform(*ROUGHNESS[options.headloss]),
        minor_loss=random.choice([0, 0, 5]),
        status=Status.CLOSED if chance > 0.98 else Status.OPEN,
        check_valve=0.92 < chance < 0.98,
    )


def _pump(random, ends):
    flow, head = random.uniform(0.005, 0.06), random.uniform(10, 50)
    shape = random.choice(
        [
            [(1, 1)],
            [(0, 1.3), (1, 1), (1.8, 0.4)],
            [(0, 1.2), (0.5, 1.15), (1, 1), (1.5, 0.7), (2, 0.1)],
            [(0.3, 1.2), (1.5, 0.6)],
            None,
        ]
    )
    if shape is None:
        return Pump(*ends, power=9810 * flow * head / 4)
    curve = Curve(ends[0], tuple((x * flow, y * head) for x, y in shape))
    return Pump(*ends, head_curve=curve, speed=random.choice([1, 1, 0.8, 1.1]))


def _valve(random, ends, diameter):
    kind = random.choice([*ValveKind, ValveKind.PRV, ValveKind.PRV])
    ranges = {"PRV": (10, 60), "PSV": (10, 60), "PBV": (1, 5), "FCV": (1e-3, 0.03)}
    setting = random.uniform(*ranges.get(kind, (5, 100)))
    points = (0, 0), (0.01, 1), (0.03, 6), (0.1, 50)
    curve = Curve(ends[0], points) if kind is ValveKind.GPV else None
    return Valve(
        *ends,
        diameter=diameter,
        kind=kind,
        setting=setting,
        minor_loss=random.choice([0, 0.5, 3]),
        curve=curve,
    )
