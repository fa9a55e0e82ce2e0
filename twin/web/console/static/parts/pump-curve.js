// Draws a pump's curves at its present speed, with its duty point and a trail of recent duty
// points.

import { percent, units } from "../format.js";
import { isKnown } from "../maths.js";
import { placeholder } from "./blocks.js";
import { chart, legend, valueAxis } from "./chart.js";
import { isOffNominal } from "./pumps.js";

// Both are judgements of what keeps the trail readable. A point is added only if the flow or the
// head has changed by this share, so that a steady pump does not push the older points out.
const TRAIL_LENGTH = 240;
const MIN_TRAIL_CHANGE = 0.002;

const trails = new Map();

export function extendTrails(frame) {
  for (const { id, running, flow, lift } of frame.pumps ?? []) {
    const trail = trails.get(id) ?? [];
    const [lastFlow, lastLift] = trail.at(-1) ?? [];
    const hasMoved = !(
      Math.abs(flow - lastFlow) < MIN_TRAIL_CHANGE * flow &&
      Math.abs(lift - lastLift) < MIN_TRAIL_CHANGE * lift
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
  if (!full)
    return placeholder("A pump of constant power has no curve to show while it is stopped.");
  // By the affinity laws, flow is proportional to the speed, and head to its square.
  const curve = full.map(([flow, head]) =>
    inUnits(record.curve ? [flow * speed, head * speed ** 2] : [flow, head]),
  );
  const nominal = record.curve && isOffNominal(speed) && full.map(inUnits);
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
      trail.length > 0 && ["trail-dot", "Recent"],
    ]),
  ];
}

// Returns the curve of constant power through the duty point, from half to twice its flow.
function constantPower({ running, flow, lift }) {
  if (!running || !(flow > 0) || !isKnown(lift)) return null;
  return Array.from({ length: 31 }, (_, step) => 0.5 + step / 20).map((share) => [
    flow * share,
    lift / share,
  ]);
}

export function efficiencyChart(pump, record) {
  const speed = speedOf(pump);
  // As in the solver, the curve is read at the flow divided by the speed, and the efficiency is
  // then corrected for speed by the formula of Sarbu and Borza.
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
