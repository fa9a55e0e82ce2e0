// Sorts pressures or flows into a few classes. The breaks are fixed when the map opens, so that a
// shade means the same at every position of the slider.

import { isKnown, number, units } from "../format.js";
import { roundStep } from "../parts/chart.js";

export const SHADES = 5;
export const IDLE = SHADES; // The class of what is closed, cut off or not known.

export function colouring(quantity, network, values) {
  const unit = units[quantity];
  const breaks =
    quantity === "flow"
      ? flowBreaks(values.flows, unit)
      : pressureBreaks(values.pressures, network, unit);
  const classOf = (value) =>
    isKnown(value) ? breaks.filter((each) => value / unit.size >= each).length : IDLE;
  const { ends } = network.links;
  // A tank's pressure is only its level, which says nothing of the main that leaves it.
  const atEnds = (link, { pressures }) => {
    const junctions = ends[link].filter((node) => network.nodes.kinds[node] === "junction");
    return junctions.reduce((sum, node) => sum + pressures[node], 0) / junctions.length;
  };
  const round = (value) =>
    number(value, value % 1 ? undefined : 0).replace(/(\.\d*[1-9])0+$/, "$1");
  return {
    quantity,
    breaks: breaks.map(round),
    ofNode: (node, now) => (quantity === "flow" ? null : classOf(now.pressures[node])),
    ofLink: (link, now) =>
      now.statuses[link] === 0
        ? IDLE
        : classOf(quantity === "flow" ? Math.abs(now.flows[link]) : atEnds(link, now)),
  };
}

function pressureBreaks(pressures, network, unit) {
  const sorted = pressures
    .filter((value, node) => isKnown(value) && network.nodes.kinds[node] === "junction")
    .sort();
  const [low, high] = [0.05, 0.95].map(
    (share) => (sorted[Math.floor(share * sorted.length)] ?? 0) / unit.size,
  );
  const step = roundStep(Math.max((high - low) / (SHADES + 1), 1 / unit.size));
  const first = Math.max(1, Math.round((low + high) / 2 / step - (SHADES - 2) / 2));
  return Array.from({ length: SHADES - 1 }, (_, index) => (first + index) * step);
}

// Flows span decades, so each class holds about three times the one before.
function flowBreaks(flows, unit) {
  const most =
    flows.reduce((largest, flow) => Math.max(largest, Math.abs(flow) || 0), 1e-3) / unit.size;
  const top = Math.floor(2 * Math.log10(most / 1.5));
  const ladder = (rung) => 10 ** Math.floor(rung / 2) * (rung % 2 ? 3 : 1);
  const stride = flows.length > 2000 ? 2 : 1; // A city's mains dwarf its streets.
  return Array.from({ length: SHADES - 1 }, (_, index) =>
    ladder(top - stride * (SHADES - 2 - index)),
  );
}
