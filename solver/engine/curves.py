"""Looks values up on curves and patterns."""

from typing import Any

from solver.engine.kernel import kernel
from solver.engine.network import Network, Record


@kernel
def follow(xs: Any, ys: Any, first: int, last: int, x: float) -> tuple[float, float]:
    """Return the value and the slope at x, along straight segments that go on past both ends."""
    point = first + 1
    while point < last - 1 and xs[point] < x:
        point += 1
    slope = (ys[point] - ys[point - 1]) / (xs[point] - xs[point - 1])
    return ys[point - 1] + slope * (x - xs[point - 1]), slope


@kernel
def volume_at(network: Network, tank: Record, head: float) -> float:
    return follow(network.point_x, network.point_y, tank.first_point, tank.last_point, head)[0]


@kernel
def head_at(network: Network, tank: Record, volume: float) -> float:
    return follow(network.point_y, network.point_x, tank.first_point, tank.last_point, volume)[0]


@kernel
def multiplier(network: Network, index: int, period: int) -> Any:
    pattern = network.patterns[index]
    return network.multipliers[pattern.first + period % pattern.length]
