"""Maps of models whose coordinates are whole, partial or missing."""

from dataclasses import replace

import numpy as np
import pytest

from simulators import TOWN
from solver import Junction, Model, Pipe, read_inp
from twin.web.console.layout import positions
from twin.web.console.network import EXTENT, shape


def network(pairs, loners=()):
    names = dict.fromkeys([*(str(end) for pair in pairs for end in pair), *loners])
    pipes = [Pipe(f"P{n}", str(a), str(b), 100, 0.1, 100) for n, (a, b) in enumerate(pairs)]
    return Model({name: Junction(name, 0) for name in names}, {pipe.id: pipe for pipe in pipes})


def distances(points):
    return np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)]


def test_a_grid_with_no_coordinates_comes_out_as_a_grid():
    cells = [complex(x, y) for x in range(20) for y in range(12)]
    model = network([(c, c + step) for c in cells for step in (1, 1j) if c + step in cells])
    drawn, true = distances(positions(model)), distances(np.array([*map(complex, model.nodes)]))
    assert np.corrcoef(drawn, true)[0, 1] > 0.99
    assert drawn.min() > 0.4 * np.median(drawn[true == 1])


@pytest.mark.parametrize(
    "model",
    [
        network([(1, 2)]),
        network([(1, 2), (1, 2), (2, 3)]),
        network([(0, leaf) for leaf in range(1, 9)]),
        network([(n, n + 1) for n in range(200)]),
        network([(1, 2), (2, 3), (4, 5), (5, 6)], loners=["7"]),
    ],
    ids=["pair", "twin pipes", "star", "chain", "islands"],
)
def test_no_node_hides_another(model):
    assert distances(positions(model)).min() > 0.2


def test_coordinates_that_are_all_the_same_count_as_none():
    model = network([(1, 2), (2, 3), (3, 1)])
    drawn = shape(replace(model, coordinates=dict.fromkeys(model.nodes, (0.0, 0.0))))
    assert not drawn["surveyed"]
    assert len(set(drawn["nodes"]["points"])) == 3


def test_a_node_without_coordinates_goes_beside_its_neighbour_and_the_rest_stay():
    town = read_inp(TOWN)
    partial = replace(
        town, coordinates={n: xy for n, xy in town.coordinates.items() if n != "Tower"}
    )
    whole, drawn = (dict(zip(town.nodes, positions(each), strict=True)) for each in (town, partial))
    tower, true_tower = drawn.pop("Tower"), whole.pop("Tower")
    assert drawn == whole
    assert abs(tower - true_tower) < 0.25 * distances(np.array([*whole.values()])).max()


def test_north_is_up_and_bends_move_with_their_pipes():
    model = replace(
        network([(1, 2)]),
        coordinates={"1": (500_000.0, 6_000_000.0), "2": (500_100.0, 6_000_050.0)},
        vertices={"P0": ((500_000.0, 6_000_050.0),)},
    )
    drawn = shape(model)
    assert drawn["nodes"]["points"] == [(0, EXTENT / 2), (EXTENT, 0)]
    assert drawn["links"]["bends"] == [[(0, 0)]]
