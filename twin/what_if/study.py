"""Answers what-ifs about one site. It reads a forecast's outset, and changes nothing."""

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
from twin.what_if.chain import find_cuts, run_pieces
from twin.what_if.changes import Change, place_edits
from twin.what_if.edits import DRAWS, Edit
from twin.what_if.limits import Watched
from twin.what_if.network import Network, tap_name
from twin.what_if.notes import find_notes
from twin.what_if.outcome import Outcome
from twin.what_if.violations import Break, find_breaks, worst_nodes


def initial_conditions(site: Site) -> InitialConditions:
    """As the model itself begins, for a what-if with no plant."""
    accuracy, ahead = min(site.model.options.accuracy, LOOSEST_ACCURACY), site.forecast
    factors = np.ones((1, 1, 1))
    return InitialConditions(
        State(), {}, accuracy, factors, ahead.report_step, round(ahead.horizon), {}
    )


class Study:
    """Any of a site's outsets will do to make it, since they share their zones and accuracy.

    `pause` is called before each stretch of work that holds the GIL.
    """

    def __init__(
        self,
        site: Site,
        zones: Sequence[Zone],
        outset: InitialConditions,
        pause: Callable[[], None] = lambda: None,
    ) -> None:
        pause()
        self._pause = pause
        self._site, self._zones = site, [zone.name for zone in zones]
        self._watched = Watched(site)
        model = pressure_driven(site.model, self._watched.service_pressure)
        self._network = Network(model, zones, outset)
        by_design = OrdinaryDays(self._network.simulator).filled_by_design
        self._harmless = {("tank_full", tank) for tank in by_design}

    def answer(
        self,
        edits: Sequence[Edit],
        outset: InitialConditions,
        issued: float | None = None,
        unknown_tanks: Collection[str] = (),
    ) -> Document:
        """With no time of issue, the clock is the model's own. Raises InputError for an edit."""
        site, customers = self._site, self._watched.customers
        now = local_time(site, site.model.times.start_clocktime if issued is None else issued)
        changes = place_edits(edits, site.model, self._zones, now, outset.horizon)
        baseline, edited = self._run(changes, outset)

        kinds = "tank_empty", "tank_full", "tank_overflow", "tank_low", "tank_high"
        left_out = self._harmless | {(kind, tank) for kind in kinds for tank in unknown_tanks}
        breaks = find_breaks(baseline, edited, customers, left_out)
        first = next((each for each in breaks if each.is_caused), None)

        def when(after: int | None) -> str | None:
            return None if issued is None or after is None else iso_time(site, issued + after)

        def told(each: Break) -> Document:
            return each._asdict() | {"time": when(each.after), "message": each.message}

        return {
            "issued": when(0),
            "service_pressure": self._watched.service_pressure,
            "edits": [_edit(*pair, edited) for pair in zip(edits, changes, strict=True)],
            "first_break": first and told(first),
            "breaks": [told(each) for each in breaks],
            "seconds": edited.seconds,
            "baseline": _side(baseline, unknown_tanks),
            "what_if": _side(edited, unknown_tanks),
            "nodes": worst_nodes(baseline, edited, customers),
            "unknown_tanks": sorted(unknown_tanks),
            "plan_set_aside": bool(outset.schedule),
            "notes": list(find_notes(outset, unknown_tanks, baseline, edited)),
            "model_units": asdict(site.model.units),
        }

    def _run(self, changes: Sequence[Change], outset: InitialConditions) -> tuple[Outcome, Outcome]:
        """Both take the same steps, so that whatever differs is the edits' doing."""
        network, watched = self._network, self._watched
        cuts = find_cuts(outset, changes, len(network.model.nodes))
        draws = [change for change in changes if change.action in DRAWS]

        def run(simulator: Simulator, made: Sequence[Change]) -> Iterator[Results]:
            self._pause()
            for results in run_pieces(network, simulator, outset, made, cuts, watched.limits):
                self._pause()
                yield results
                self._pause()

        pieces = run(network.simulator, [])
        baseline = Outcome(network.model, watched, outset, pieces, [d.element for d in draws])
        simulator = network.tapped(
            {d: baseline.pressures[d.element][baseline.seconds.index(d.start)] for d in draws}
        )
        pieces, taps = run(simulator, changes), [tap_name(draw) for draw in draws]
        return baseline, Outcome(network.model, watched, outset, pieces, links=taps)


def _edit(edit: Edit, change: Change, edited: Outcome) -> Document:
    times = np.array(edited.seconds)
    document: Document = {
        "action": change.action,
        "element": edit.element,
        "value": edit.value,
        "after": change.start,
        "duration": min(change.end, edited.seconds[-1]) - change.start,
    }
    if change.action in DRAWS:
        flows = np.maximum(edited.flows[tap_name(change)], 0.0)
        document["drawn"] = {
            "volume": float(np.diff(times) @ flows[:-1]),
            "least_flow": float(flows[(change.start <= times) & (times < change.end)].min()),
        }
    return document


def _side(outcome: Outcome, unknown_tanks: Collection[str]) -> Document:
    return {
        "tanks": {
            name: {"level": [None] * len(levels) if name in unknown_tanks else levels}
            for name, levels in outcome.levels.items()
        },
        "low_nodes": outcome.low_counts,
        "unserved": outcome.unserved,
        "low_node_count": int((~np.isnan(outcome.first_low)).sum()),
        "unserved_volume": float(outcome.unserved_volumes.sum()),
        "kwh": outcome.kwh,
        "cost": outcome.energy_cost + outcome.demand_charge,
        "demand_charge": outcome.demand_charge,
        "storage_change": outcome.storage_change,
    }
