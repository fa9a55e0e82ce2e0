"""Runs a model over a period, at an instant, or as an ensemble of scenarios."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.cores import core_count
from solver.decisions import decide
from solver.engine.network import HANDED_BACK
from solver.engine.table import PACK
from solver.ensemble import Ensemble
from solver.errors import BadValueError, ModelError
from solver.extremes import Limits
from solver.layout.controls import encode
from solver.layout.layout import EngineLayout
from solver.model import LinkState, Model, Reservoir, Status
from solver.results import Results, Snapshot
from solver.runner import Order, Recording, Runner, Selection, find
from solver.sensitivities import Sensitivities, find_sensitivities
from solver.state import Decision, State
from solver.units import DAY
from solver.validation import find_problems

# For each link, a schedule lists seconds from the start with a speed. A speed of 0 closes the link,
# and None hands it back to its controls.
Schedule = Mapping[str, Sequence[tuple[float, float | None]]]

# This is longer than any study, and far within the engine's 64-bit clock.
LONGEST_TIME = 1000 * 366 * DAY
# A layout that can close further pipes is kept for the next call. How many are kept is a judgement,
# which trades memory against the time to make one again.
KEPT_LAYOUTS = 4
BEGINNING = State()
CLOSED = LinkState(Status.CLOSED)


class Simulator:
    """A simulator runs one model. No call affects another, and threads may share it.

    `accuracy` replaces the model's own. `zones` gives junctions the number of a zone, by which
    demand factors are applied; the other junctions are in zone 0. A model that cannot be used
    raises ModelError.
    """

    def __init__(
        self,
        model: Model,
        *,
        accuracy: float | None = None,
        zones: Mapping[str, int] | None = None,
        fit_three_point_curves: bool = False,
    ) -> None:
        if problems := list(find_problems(model, fit_three_point_curves)):
            raise ModelError(problems)
        if accuracy is not None and not 0 < accuracy < math.inf:
            raise BadValueError(
                f"the accuracy is {accuracy}", remedy="give a small number above 0, like 1e-6"
            )
        zones = dict(zones or {})
        for name, zone in zones.items():
            find(model.junctions, name, "junction")
            if zone < 0:
                raise BadValueError(
                    f"the zone of '{name}' is negative", remedy="number zones from 0"
                )
        self.model = model
        self._zone_count = max(zones.values(), default=0) + 1
        self._accuracy = accuracy or model.options.accuracy
        self._zones, self._fit_three_points = zones, fit_three_point_curves
        self._plain = self._lay_out(())
        self._others: deque[tuple[EngineLayout, Selection]] = deque(maxlen=KEPT_LAYOUTS)

    def run(
        self,
        duration: float,
        start: State = BEGINNING,
        *,
        report_step: float | None = None,
        controls: bool = True,
        demand_factors: ArrayLike = 1.0,
        factor_step: float | None = None,
        schedule: Schedule | None = None,
        limits: Limits | None = None,
    ) -> Results:
        """Simulate `duration` seconds, recording every head and flow."""
        layout, everything = self._layout_for(start, schedule or ())
        runner = self._runner(
            layout,
            everything,
            start,
            duration=duration,
            report_step=report_step,
            factor_step=factor_step,
            controls=controls,
            limits=limits,
        )
        factors = self._factors(np.asarray(demand_factors, float)[None], start)
        orders = _orders(layout, runner.start.time, schedule or {}, closed=())
        with layout.work(1) as work:
            return Results(runner.run(work, factors, [orders]))

    def solve(self, state: State = BEGINNING) -> Snapshot:
        """Solve the network at one instant, with its links as the state has them."""
        return self.run(0, state, report_step=1, controls=False).at(0)

    def linearise(
        self, state: State = BEGINNING, loss_directions: ArrayLike = ()
    ) -> tuple[Snapshot, Sensitivities]:
        """Solve as `solve` does, and find how heads and flows would move with each cause.

        A row of `loss_directions` gives each link's relative change of loss, or of a pump's head.
        """
        layout, everything = self._layout_for(state, ())
        runner = self._runner(
            layout, everything, state, duration=0, report_step=1, factor_step=None, controls=False
        )
        directions = np.asarray(loss_directions, float)
        if directions.size and directions.shape[1:] != (len(self.model.links),):
            raise BadValueError("give the loss directions as [direction, link]")
        with layout.work(1) as work:
            results = Results(runner.run(work, self._factors(np.ones(1), state), [()]))
            rows = directions if directions.size else np.zeros((0, len(self.model.links)))
            return results.at(0), find_sensitivities(layout, work, self._zone_count, rows)

    def evaluate_controls(
        self,
        snapshot: Snapshot,
        since: float,
        *,
        heads: Mapping[str, float] | None = None,
        flows: Mapping[str, float] | None = None,
    ) -> list[Decision]:
        """Return the states that the controls, rules and speed patterns ask for at a snapshot.

        A timed control counts if its time has come after `since`. Measured `heads` and `flows` take
        the place of the solved ones.
        """
        return decide(snapshot, math.floor(since), heads or {}, flows or {})

    def run_ensemble(
        self,
        duration: float,
        demand_factors: ArrayLike,
        start: State = BEGINNING,
        *,
        report_step: float | None = None,
        factor_step: float | None = None,
        schedules: Sequence[Schedule] | None = None,
        closed_links: Sequence[Collection[str]] | None = None,
        nodes: Iterable[str] = (),
        links: Iterable[str] = (),
        limits: Limits | None = None,
        patience: int | None = None,
        threads: int | None = None,
    ) -> Ensemble:
        """Simulate many scenarios side by side.

        Tanks, reservoirs and links that can switch are recorded, and so are `nodes` and `links`. A
        run with no `report_step` takes EPANET's steps. After `patience` of them, it treats a tank
        that is nearly full or empty as a forecast does, so that its steps stop shrinking.
        """
        factors = self._factors(np.asarray(demand_factors, float), start)
        count, model = len(factors), self.model
        schedules, closed_links = schedules or [{}] * count, closed_links or [()] * count
        if not len(schedules) == len(closed_links) == count:
            raise BadValueError(f"give schedules and closed links for each of the {count} members")
        layout, _ = self._layout_for(start, set().union(*schedules, *closed_links))
        selection = Selection(
            layout, [*model.tanks, *model.reservoirs, *nodes], [*layout.switchable, *links]
        )
        runner = self._runner(
            layout,
            selection,
            start,
            duration=duration,
            report_step=report_step,
            factor_step=factor_step,
            controls=True,
            limits=limits,
            members=count,
        )
        if patience is not None:
            runner.patience = patience
        orders = [
            _orders(layout, runner.start.time, schedule, closed)
            for schedule, closed in zip(schedules, closed_links, strict=True)
        ]

        def run_block(first: int) -> Recording:
            with layout.work(PACK) as work:
                return runner.run(work, factors[first : first + PACK], orders[first : first + PACK])

        return Ensemble(_in_threads(run_block, range(0, count, PACK), threads), count)

    def _runner(
        self,
        layout: EngineLayout,
        selection: Selection,
        start: State,
        *,
        duration: float,
        report_step: float | None,
        factor_step: float | None,
        controls: bool,
        limits: Limits | None = None,
        members: int = 1,
    ) -> Runner:
        if not isinstance(start.time, int) or abs(start.time) > LONGEST_TIME:
            start = replace(start, time=_seconds(start.time, "start time", -LONGEST_TIME))
        if factor_step is None:
            factor_step = self.model.times.pattern_step
        return Runner(
            layout,
            selection,
            start=start,
            duration=_seconds(duration, "duration", 0),
            report_step=None if report_step is None else _seconds(report_step, "report step", 1),
            factor_step=_seconds(factor_step, "factor step", 1),
            controlled=controls,
            limits=limits or {},
            members=members,
        )

    def _lay_out(self, closable: Collection[str]) -> tuple[EngineLayout, Selection]:
        layout = EngineLayout(
            self.model,
            accuracy=self._accuracy,
            zones=self._zones,
            fit_three_points=self._fit_three_points,
            closable=closable,
        )
        return layout, Selection(layout, self.model.nodes, self.model.links)

    def _layout_for(self, start: State, ordered: Collection[str]) -> tuple[EngineLayout, Selection]:
        """Return a layout in which every link that this run may close can be switched.

        The usual layout folds plain pipes away, so closing one of them takes another.
        """
        closable = {*ordered, *(n for n, s in start.links.items() if s.status == Status.CLOSED)}
        for layout, everything in (self._plain, *self._others):
            if closable <= layout.switchable.keys():
                return layout, everything
        for name in closable:
            find(self.model.links, name, "link")
        made = self._lay_out(closable | start.links.keys())
        self._others.append(made)
        return made

    def _factors(self, given: Floats, start: State) -> Floats:
        """Return the demand factors as [member, zone, period], multiplied by the state's own."""
        factors: Floats = given.reshape(given.shape + (1,) * (3 - given.ndim))
        if not (1 <= given.ndim <= 3 and given.size and factors.shape[1] in (1, self._zone_count)):
            raise BadValueError(
                f"demand factors have the shape {given.shape}",
                remedy=(
                    "give [member], [member, zone] or [member, zone, period], with "
                    f"{self._zone_count} zones"
                ),
            )
        if start.demand_factors is not None:
            if np.shape(start.demand_factors) != (self._zone_count,):
                raise BadValueError(f"give the state {self._zone_count} demand factors, one a zone")
            factors = factors * np.asarray(start.demand_factors, float)[:, None]
        if not np.isfinite(factors).all():
            raise BadValueError(
                "a demand factor is not finite", remedy="use 1 to leave a demand as it is"
            )
        return factors.repeat(self._zone_count // factors.shape[1], axis=1)


def _orders(
    layout: EngineLayout, now: int, schedule: Schedule, closed: Collection[str]
) -> list[Order]:
    """Turn one member's schedule and closed links into the engine's orders."""
    orders: list[Order] = []
    for name, plan in {**schedule, **dict.fromkeys(closed, ((0, 0),))}.items():
        link, index = layout.model.links[name], layout.switchable[name]
        # A search makes millions of orders, and few of them differ in speed.
        codes = {
            speed: encode(link, LinkState(Status.OPEN, speed) if speed else CLOSED)
            for speed in {speed for _, speed in plan}
        } | {None: (HANDED_BACK, 0.0)}
        orders += [
            (now + _seconds(time, "time in a schedule", 0), index, *codes[speed])
            for time, speed in plan
        ]
    return orders


def _seconds(value: float, name: str, minimum: int) -> int:
    if not minimum <= value <= LONGEST_TIME:
        raise BadValueError(
            f"the {name} is {value} s", remedy=f"give from {minimum} s up to a thousand years"
        )
    return round(value)


def _in_threads(
    run: Callable[[int], Recording], blocks: range, threads: int | None
) -> list[Recording]:
    threads = min(threads or core_count(), len(blocks))
    if threads == 1:
        return [run(block) for block in blocks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, blocks))


@cache
def compile_engine(everything: bool = True) -> None:
    """Compile the engine, or load it from the cache: all of it, or only what `run` needs."""
    simulator = Simulator(Model({"source": Reservoir("source", 0.0)}, {}))
    simulator.run(0)
    if everything:
        simulator.evaluate_controls(simulator.linearise()[0], since=0)
        simulator.run_ensemble(0, [1.0])
