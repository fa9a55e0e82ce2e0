"""Gives the results of many scenarios that were run side by side."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.engine.network import NOT_CONVERGED
from solver.engine.table import PACK
from solver.extremes import Extremes, read_extremes
from solver.results import Results
from solver.runner import Recording


class Ensemble:
    """An ensemble holds the results of many scenarios, which are called its members.

    It has the series that `Results` has, each as `[member, time]`.
    """

    def __init__(self, blocks: Sequence[Recording], count: int) -> None:
        self._blocks, self._count = blocks, count
        self.times = blocks[0].times

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _members(self) -> list[Results]:
        return [Results(self._blocks[i // PACK], i % PACK) for i in range(self._count)]

    def member(self, index: int) -> Results:
        return self._members[index]

    def head(self, node: str) -> Floats:
        return np.array([member.head(node) for member in self._members])

    def pressure(self, node: str) -> Floats:
        return np.array([member.pressure(node) for member in self._members])

    def level(self, node: str) -> Floats:
        return self.pressure(node)

    def demand(self, node: str) -> Floats:
        return np.array([member.demand(node) for member in self._members])

    def unserved(self, node: str) -> Floats:
        return np.array([member.unserved(node) for member in self._members])

    def flow(self, link: str) -> Floats:
        return np.array([member.flow(link) for member in self._members])

    def status(self, link: str) -> NDArray[np.int8]:
        return np.array([member.status(link) for member in self._members])

    def setting(self, link: str) -> Floats:
        return np.array([member.setting(link) for member in self._members])

    def power(self, pump: str) -> Floats:
        return np.array([member.power(pump) for member in self._members])

    @property
    def costs(self) -> Floats:
        """The cost of each member, as `Results.cost` gives it."""
        peak = self._gather(lambda block: block.lanes["peak_power"])
        charge = self._blocks[0].layout.model.energy.demand_charge * peak / 1000
        costs: Floats = self._gather(lambda block: block.energy["cost"]).sum(axis=1) + charge
        return costs

    @property
    def seconds_off_curve(self) -> Floats:
        """The time for which each pump ran off its curve, as `[member, pump]`."""
        return self._gather(lambda block: block.energy["seconds_off_curve"])

    @property
    def final_levels(self) -> Floats:
        """The tanks' levels at the end of the run, as `[member, tank]`."""
        bottoms = np.array([t.elevation for t in self._blocks[0].layout.model.tanks.values()])
        levels: Floats = self._gather(lambda block: block.final_heads) - bottoms
        return levels

    @property
    def step_counts(self) -> NDArray[np.int64]:
        """The number of hydraulic steps that each member took."""
        return self._gather(lambda block: block.lanes["steps"])

    @property
    def converged(self) -> NDArray[np.bool_]:
        """For each member, whether every one of its steps converged."""
        return self._gather(_converged)

    @cached_property
    def extremes(self) -> Extremes:
        return read_extremes(
            self._blocks[0].limited,
            lowest=self._gather(lambda block: block.logs["lowest"]),
            highest=self._gather(lambda block: block.logs["highest"]),
            violations=self._gather(lambda block: block.violations),
        )

    def _gather(self, pick: Callable[[Recording], NDArray[Any]]) -> NDArray[Any]:
        """Join the blocks' arrays, whose last axis is the lane, with the member as first axis."""
        joined = np.concatenate([pick(block) for block in self._blocks], axis=-1)
        return np.moveaxis(joined, -1, 0)[: self._count]


def _converged(block: Recording) -> NDArray[Any]:
    logged = np.arange(len(block.events))[:, None] < block.lanes["event_count"]
    return np.asarray(~((block.events["kind"] == NOT_CONVERGED) & logged).any(axis=0))
