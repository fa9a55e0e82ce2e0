"""Answers what-ifs about one site. It only reads a forecast's initial conditions."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict

import numpy as np

from solver import Results, Simulator, State
from twin.estimation.linear import LOOSEST_ACCURACY
from twin.estimation.zones import Zone
from twin.forecast.results import InitialConditions
from twin.site import Site
from twin.site.ordinary_days import OrdinaryDays
from twin.site.service_pressure import pressure_driven
from twin.site.wall_clock import iso_time, local_time
from twin.text import Document
from twin.what_if.edits import OFFTAKE_ACTIONS, Edit
from twin.what_if.limits import WatchedLimits
from twin.what_if.model import WhatIfModel, offtake_name
from twin.what_if.notes import find_notes
from twin.what_if.segments import run_segments, segment_boundaries
from twin.what_if.summary import RunSummary
from twin.what_if.timed_edits import TimedEdit, resolve_edits
from twin.what_if.violations import TANK_KINDS, ComparedViolation, compare_violations, worst_nodes


def initial_conditions(site: Site) -> InitialConditions:
    """Return the conditions at the model's own start, for a what-if with no running twin."""
    return InitialConditions(
        state=State(),
        zones={},
        accuracy=min(site.model.options.accuracy, LOOSEST_ACCURACY),
        factors=np.ones((1, 1, 1)),
        step=site.forecast.report_step,
        horizon=round(site.forecast.horizon),
        schedule={},
    )


class WhatIfStudy:
    """Runs the what-ifs of one site, on its model with pressure-driven demand.

    It takes only the zones and the accuracy from `initial`, and all of a site's forecasts share
    those. It calls `pause` before each stretch of work that holds the GIL, so that a running twin
    can let a tick go first.
    """

    def __init__(
        self,
        site: Site,
        zones: Sequence[Zone],
        initial: InitialConditions,
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        pause()
        self._pause = pause
        self._site, self._zones = site, [zone.name for zone in zones]
        self._watched = WatchedLimits(site)
        model = pressure_driven(site.model, self._watched.service_pressure)
        self._model = WhatIfModel(model, zones, initial)
        self._filled_by_design = OrdinaryDays(self._model.simulator).filled_by_design

    def answer(
        self,
        edits: Sequence[Edit],
        initial: InitialConditions,
        issued: float | None = None,
        unknown_tanks: Collection[str] = (),
    ) -> Document:
        """Run both sides and return the HTTP answer. An edit that does not fit is an InputError.

        `issued` is the time of the initial conditions. Without it, the model's own clock is used.
        """
        site, customers = self._site, self._watched.customers
        now = local_time(site, site.model.times.start_clocktime if issued is None else issued)
        timed_edits = resolve_edits(
            edits, model=site.model, zones=self._zones, now=now, horizon=initial.horizon
        )
        baseline, edited = self._run_both_sides(timed_edits, initial)

        ignored = {("tank_full", tank) for tank in self._filled_by_design}
        ignored |= {(kind, tank) for kind in TANK_KINDS for tank in unknown_tanks}
        violations = compare_violations(
            baseline=baseline, edited=edited, customers=customers, ignored=ignored
        )
        first = next((violation for violation in violations if violation.is_caused), None)
        notes = find_notes(
            initial=initial, unknown_tanks=unknown_tanks, baseline=baseline, edited=edited
        )

        def timestamp(after: int | None) -> str | None:
            return None if issued is None or after is None else iso_time(site, issued + after)

        def describe(violation: ComparedViolation) -> Document:
            time = timestamp(violation.after)
            return violation._asdict() | {"time": time, "message": violation.message}

        return {
            "issued": timestamp(0),
            "service_pressure": self._watched.service_pressure,
            "edits": [
                _describe_edit(edit, timed, edited)
                for edit, timed in zip(edits, timed_edits, strict=True)
            ],
            "first_break": first and describe(first),
            "breaks": [describe(violation) for violation in violations],
            "seconds": edited.seconds,
            "baseline": _describe_side(baseline, unknown_tanks),
            "what_if": _describe_side(edited, unknown_tanks),
            "nodes": worst_nodes(baseline=baseline, edited=edited, customers=customers),
            "unknown_tanks": sorted(unknown_tanks),
            "plan_set_aside": bool(initial.schedule),
            "notes": list(notes),
            "model_units": asdict(site.model.units),
        }

    def _run_both_sides(
        self, edits: Sequence[TimedEdit], initial: InitialConditions
    ) -> tuple[RunSummary, RunSummary]:
        """Return the baseline and the edited run.

        Both take the same time steps, so that any difference between them comes from the edits.
        """
        model, watched = self._model.model, self._watched
        boundaries = segment_boundaries(initial, edits, len(model.nodes))
        offtakes = [edit for edit in edits if edit.action in OFFTAKE_ACTIONS]

        def run(simulator: Simulator, edits: Sequence[TimedEdit]) -> Iterator[Results]:
            self._pause()
            for results in run_segments(
                model=self._model,
                simulator=simulator,
                initial=initial,
                edits=edits,
                boundaries=boundaries,
                limits=watched.ranges,
            ):
                self._pause()
                yield results
                self._pause()

        baseline = RunSummary(
            run(self._model.simulator, edits=[]),
            model=model,
            watched=watched,
            initial=initial,
            nodes=[edit.element for edit in offtakes],
        )
        pressures = {
            edit: baseline.pressures[edit.element][baseline.seconds.index(edit.start)]
            for edit in offtakes
        }
        edited = RunSummary(
            run(self._model.simulator_with_offtakes(pressures), edits),
            model=model,
            watched=watched,
            initial=initial,
            links=[offtake_name(edit) for edit in offtakes],
        )
        return baseline, edited


def _describe_edit(edit: Edit, timed: TimedEdit, edited: RunSummary) -> Document:
    times = np.array(edited.seconds)
    document: Document = {
        "action": timed.action,
        "element": edit.element,
        "value": edit.value,
        "after": timed.start,
        "duration": min(timed.end, edited.seconds[-1]) - timed.start,
    }
    if timed.action in OFFTAKE_ACTIONS:
        flows = np.maximum(edited.flows[offtake_name(timed)], 0.0)
        document["drawn"] = {
            "volume": float(np.diff(times) @ flows[:-1]),
            "least_flow": float(flows[(timed.start <= times) & (times < timed.end)].min()),
        }
    return document


def _describe_side(side: RunSummary, unknown_tanks: Collection[str]) -> Document:
    return {
        "tanks": {
            name: {"level": [None] * len(levels) if name in unknown_tanks else levels}
            for name, levels in side.levels.items()
        },
        "low_nodes": side.low_counts,
        "unserved": side.unserved,
        "low_node_count": int((~np.isnan(side.first_low)).sum()),
        "unserved_volume": float(side.unserved_volumes.sum()),
        "kwh": side.kwh,
        "cost": side.energy_cost + side.demand_charge,
        "demand_charge": side.demand_charge,
        "storage_change": side.storage_change,
    }
