// A pump's curves at its present speed, with where it works now and where it has lately.

import { isKnown, percent, units } from "../format.js";
import { nothing } from "./blocks.js";
import { chart, legend, valueAxis } from "./chart.js";

const TRAIL_LENGTH = 240;
const trails = new Map();

export function extendTrails(frame) {
  for (const { id, running, flow, lift } of frame.pumps ?? []) {
    const trail = trails.get(id) ?? [];
    const [lastFlow, lastLift] = trail.at(-1) ?? [];
    const hasMoved = !(
      Math.abs(flow - lastFlow) < 0.002 * flow && Math.abs(lift - lastLift) < 0.002 * lift
    );
    if (running && flow > 0 && isKnown(lift) && hasMoved)
      trails.set(id, [...trail.slice(1 - TRAIL_LENGTH), [flow, lift]]);
  }
}

const speedOf = (pump) => (pump.running && pump.speed) || 1;
const inUnits = ([flow, head]) => [flow / units.flow.size, head / units.length.size];

export function headChart(pump, record) {
  const speed = speedOf(pump);
  const trail = (trails.get(pump.id) ?? []).map(inUnits);
  const point = pump.running && isKnown(pump.lift) && inUnits([pump.flow, pump.lift]);
  const full = record.curve ?? constantPower(pump);
  if (!full) return nothing("A pump of constant power has no curve to show while it stands.");
  // The affinity laws: flow goes with the speed, and head with its square.
  const curve = full.map(([flow, head]) =>
    inUnits(record.curve ? [flow * speed, head * speed ** 2] : [flow, head]),
  );
  const nominal = record.curve && Math.abs(speed - 1) > 0.005 && full.map(inUnits);
  const all = [[0, 0], ...curve, ...(nominal || []), ...trail, ...(point ? [point] : [])];
  return [
    chart({
      title: `Head against flow of ${pump.id}`,
      x: valueAxis(all.map(([flow]) => flow)),
      y: valueAxis(all.map(([, head]) => head)),
      xLabel: `Flow, ${units.flow.name}`,
      yLabel: units.length.name,
      marks: [
        nominal && { style: "nominal", line: nominal },
        { style: "curve", line: curve },
        ...trail.map((dot) => ({ style: "trail-dot", dot })),
        point && { style: "duty-dot", dot: point },
      ],
    }),
    legend([
      ["curve", record.curve ? `At ${percent(speed)} speed` : "At constant power"],
      nominal && ["nominal", "At 100%"],
      point && ["duty-dot", "Now"],
      trail.length > 0 && ["trail-dot", "Lately"],
    ]),
  ];
}

function constantPower({ running, flow, lift }) {
  if (!running || !(flow > 0) || !isKnown(lift)) return null;
  return Array.from({ length: 31 }, (_, step) => 0.5 + step / 20).map((share) => [
    flow * share,
    lift / share,
  ]);
}

export function efficiencyChart(pump, record) {
  const speed = speedOf(pump);
  // As the solver has it: the curve is read at flow over speed, and corrected after Sarbu and Borza.
  const curve = record.efficiency_curve.points.map(([flow, value]) => [
    (flow * speed) / units.flow.size,
    Math.max(0, 100 - (100 - value) / speed ** 0.1),
  ]);
  const point = pump.running &&
    pump.efficiency && [pump.flow / units.flow.size, 100 * pump.efficiency];
  return [
    chart({
      title: `Efficiency against flow of ${pump.id}`,
      x: valueAxis([
        0,
        ...curve.map(([flow]) => flow),
        point?.[0],
        (record.curve?.at(-1)[0] * speed) / units.flow.size,
      ]),
      y: valueAxis([0, 100]),
      xLabel: `Flow, ${units.flow.name}`,
      yLabel: "%",
      marks: [{ style: "curve", line: curve }, point && { style: "duty-dot", dot: point }],
    }),
    legend([["curve", "Wire to water"], point && ["duty-dot", "Now"]]),
  ];
}
