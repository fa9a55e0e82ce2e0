"""Writes every result of a simulation as JSON or CSV, in the model's own units."""

import csv
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from solver import Model, Results
from twin.text import for_spreadsheet

DECIMALS = 8  # This shows 0.01 mL/s of a flow in m³/s. More would only print round-off.
Quantities = dict[str, NDArray[Any]]  # Each array is indexed by time and then by element.


def write_json(model: Model, results: Results, out: TextIO) -> None:
    """Write one element at a time, since a large run's whole document would not fit in memory."""
    out.write(f'{{"times": {results.times.tolist()}')
    for key, names, table in _tables(model, results):
        out.write(f',\n"{key}s": {{')
        for index, (name, series) in enumerate(_series(names, table)):
            out.write(f"{',' if index else ''}\n{json.dumps(name)}: {json.dumps(series)}")
        out.write("}")
    units = model.units
    rest = {
        "energy": {pump: asdict(energy) for pump, energy in results.energy.items()},
        "demand_charge": results.demand_charge,
        "warnings": [warning._asdict() for warning in results.warnings],
        "units": {
            "flow": units.flow_name,
            "head": units.length_name,
            "pressure": units.pressure_name,
        },
    }
    out.writelines(f',\n"{key}": {json.dumps(value)}' for key, value in rest.items())
    out.write("}\n")


def write_csv(model: Model, results: Results, out: TextIO) -> None:
    tables = _tables(model, results)
    columns = [quantity for _, _, table in tables for quantity in table]
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", "kind", "id", *columns])
    times = results.times.tolist()
    for kind, names, table in tables:
        for name, series in _series(names, table):
            cells = [series.get(quantity, [None] * len(times)) for quantity in columns]
            label = for_spreadsheet(name)  # This is slow, so it is done once and not for each row.
            writer.writerows((t, kind, label, *row) for t, *row in zip(times, *cells, strict=True))


def _tables(model: Model, results: Results) -> list[tuple[str, Iterable[str], Quantities]]:
    """Return the ids and the quantities of the nodes, and then those of the links."""
    units = model.units
    nodes = {
        "head": results.heads / units.length,
        "pressure": results.pressures / units.pressure,
        "demand": results.demands / units.flow,
        "unserved": results.unserved_demands / units.flow,
    }
    links = {"flow": results.flows / units.flow, "status": results.statuses}
    return [("node", model.nodes, nodes), ("link", model.links, links)]


def _series(names: Iterable[str], table: Quantities) -> Iterator[tuple[str, dict[str, list[Any]]]]:
    """Yield each element's id with its series of each quantity."""
    # Adding 0 turns -0.0 into 0.0.
    rounded = {quantity: values.round(DECIMALS).T + 0 for quantity, values in table.items()}
    for column, name in enumerate(names):
        yield name, {quantity: _with_nulls(values[column]) for quantity, values in rounded.items()}


def _with_nulls(values: NDArray[Any]) -> list[Any]:
    """Return the values as a list, with None in place of NaN."""
    missing = np.isnan(values)
    return list((np.where(missing, None, values) if missing.any() else values).tolist())  # type: ignore[call-overload]
