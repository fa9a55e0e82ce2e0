// Sorts pressures or flows into a few classes, each with its own shade. The thresholds are fixed
// when the map opens, so that a shade means the same at every position of the slider.

import { number, units } from "../format.js";
import { isKnown, sum } from "../maths.js";
import { roundStep } from "../parts/chart.js";

export const SHADES = 5; // The theme defines this many.
export const INACTIVE = SHADES; // The class of an element that is closed, cut off or not known.

// Both are judgements of what looks clear. The pressure classes span these quantiles, so that a few
// extreme junctions do not stretch them. Above this many links, the flow classes are wider.
const PRESSURE_QUANTILES = [0.05, 0.95];
const LARGE_NETWORK_LINKS = 2000;

export function colouring(quantity, network, values) {
  const unit = units[quantity];
  const thresholds =
    quantity === "flow"
      ? flowThresholds(values.flows, unit)
      : pressureThresholds(values.pressures, network, unit);
  const classOf = (value) =>
    isKnown(value) ? thresholds.filter((each) => value / unit.size >= each).length : INACTIVE;
  const { ends } = network.links;
  // A link takes the mean pressure of the junctions at its ends. A tank is left out, because its
  // pressure is only its level.
  const atEnds = (link, { pressures }) => {
    const junctions = ends[link].filter((node) => network.nodes.kinds[node] === "junction");
    return sum(junctions.map((node) => pressures[node])) / junctions.length;
  };
  const round = (value) =>
    number(value, value % 1 ? undefined : 0).replace(/(\.\d*[1-9])0+$/, "$1");
  return {
    quantity,
    thresholds: thresholds.map(round),
    ofNode: (node, now) => (quantity === "flow" ? null : classOf(now.pressures[node])),
    ofLink: (link, now) =>
      now.statuses[link] === 0
        ? INACTIVE
        : classOf(quantity === "flow" ? Math.abs(now.flows[link]) : atEnds(link, now)),
  };
}

function pressureThresholds(pressures, network, unit) {
  const sorted = pressures
    .filter((value, node) => isKnown(value) && network.nodes.kinds[node] === "junction")
    .sort();
  const [low, high] = PRESSURE_QUANTILES.map(
    (share) => (sorted[Math.floor(share * sorted.length)] ?? 0) / unit.size,
  );
  const step = roundStep(Math.max((high - low) / (SHADES + 1), 1 / unit.size));
  const first = Math.max(1, Math.round((low + high) / 2 / step - (SHADES - 2) / 2));
  return Array.from({ length: SHADES - 1 }, (_, index) => (first + index) * step);
}

// Flows span orders of magnitude, so the thresholds run 1, 3, 10, 30 and so on. A large network
// uses every second one, because its trunk mains carry far more than its street mains.
function flowThresholds(flows, unit) {
  const maxFlow = flows.reduce((max, flow) => Math.max(max, Math.abs(flow) || 0), 1e-3) / unit.size;
  const top = Math.floor(2 * Math.log10(maxFlow / 1.5));
  const threshold = (halfDecades) => 10 ** Math.floor(halfDecades / 2) * (halfDecades % 2 ? 3 : 1);
  const stride = flows.length > LARGE_NETWORK_LINKS ? 2 : 1;
  return Array.from({ length: SHADES - 1 }, (_, index) =>
    threshold(top - stride * (SHADES - 2 - index)),
  );
}
