// The Plan page shows the least-cost pump plan: each pump's schedule over its tariff, and the tank
// levels that result.

import { cached, cachedError } from "../api.js";
import { html } from "../dom.js";
import {
  capitalised,
  clockTime,
  DAY,
  durationText,
  number,
  percent,
  relativeTime,
  shortTime,
  toSeconds,
  units,
} from "../format.js";
import { sum } from "../maths.js";
import { card, placeholder, reading, table } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis, withHalfTheTicks } from "../parts/chart.js";
import { intervals, timeline } from "../parts/timeline.js";
import { findTank, state } from "../state.js";

const ROUTE = "api/v1/plan";
// The milliseconds are a judgement, which trades freshness against load on the daemon.
const REFRESH_INTERVAL = 2000;

export const planPage = () => ({ view });

function view() {
  if (!state.site.planning)
    return card(
      "Pump plan",
      null,
      placeholder(
        "Planning is off at this site. To turn it on, add a [planning] table to the site file.",
      ),
    );
  const plan = cached(ROUTE, { version: state.frame.time, minInterval: REFRESH_INTERVAL });
  if (!plan)
    return card("Pump plan", null, placeholder(`${capitalised(cachedError(ROUTE) ?? "loading")}.`));
  const from = toSeconds(plan.reviewed);
  const axis = timeAxis(from, from + DAY);
  const tanks = Object.entries(plan.tanks);
  return html(
    "div.stack",
    {},
    summary(plan),
    card(
      "Timeline",
      "Darker shading means a higher price",
      timeline(axis, plan.pumps, state.frame.time),
    ),
    html(
      "div.plan-tanks",
      {},
      tanks.map(([id, tank]) => levels(axis, plan.times, id, tank)),
    ),
    card("Runs", null, runs(plan, axis)),
  );
}

function planStatus(plan) {
  if (!plan.feasible)
    return "No plan keeps every limit. This one comes closest, and is not followed.";
  if (plan.followed)
    return state.site.mode === "advise"
      ? "The twin proposes its commands by this plan."
      : "The pumps follow this plan.";
  return plan.why_not_followed
    ? `The model's controls are in charge, because ${plan.why_not_followed}.`
    : "This plan is only advice: the model's controls are in charge.";
}

function summary(plan) {
  const now = state.frame.time;
  const cost = (value) => [number(value, value < 1000 ? 2 : 0), plan.priced ? "" : "kWh"];
  const notes = [
    ...plan.broken.map(capitalised),
    plan.feasible &&
      `The plan keeps its limits under every demand forecast until ${shortTime(plan.robust_until, now)}`,
    plan.out_of_service.length > 0 && `Out of service: ${plan.out_of_service.join(", ")}`,
    !plan.priced && "The model has no price, so the plan uses the least energy",
  ];
  return card(
    "Pump plan",
    `Reviewed ${relativeTime(plan.reviewed, now)} · last changed ${shortTime(plan.changed, now)}`,
    html("p.plan-status", { role: "status" }, planStatus(plan)),
    html(
      "ul.muted",
      {},
      notes.map((note) => note && html("li", {}, `${note}.`)),
    ),
    html(
      "div.plan-figures",
      {},
      plan.saving != null && [
        reading(
          plan.saving < 0 ? "Extra cost" : "Saving",
          percent(Math.abs(plan.saving)),
          "",
          "at equal final storage",
        ),
        reading("The model's controls", ...cost(plan.controls_cost), "over 24 h"),
      ],
      reading("This plan", ...cost(plan.cost), "over 24 h"),
      plan.priced && reading("Energy", number(plan.kwh), "kWh"),
    ),
  );
}

function levels(axis, times, id, tank) {
  const { name, size } = units.level;
  const now = findTank(id);
  const [low, high] = [tank.min / size, (tank.max ?? now.max) / size];
  return card(
    id,
    legend([
      ["curve", "Planned"],
      ["band", "Allowed"],
      ["duty-dot", "Now"],
    ]),
    chart({
      title: `Planned level of ${id}`,
      x: withHalfTheTicks(axis),
      y: valueAxis([now.min / size, now.max / size]),
      yLabel: name,
      marks: [
        { style: "band", band: [axis.low, axis.high].map((time) => [time, low, high]) },
        { style: "curve", line: tank.level.map((level, i) => [toSeconds(times[i]), level / size]) },
        now.level != null &&
          state.frame.time <= axis.high && {
            style: "duty-dot",
            dot: [state.frame.time, now.level / size],
          },
      ],
    }),
  );
}

function runs(plan, axis) {
  const row = ([id, pump]) => {
    const running = intervals(pump.changes, axis.high).filter((interval) => interval.value);
    const words = ({ from, to, value }) =>
      `${clockTime(from)}–${clockTime(to)}${value === 1 ? "" : ` at ${percent(value)}`}`;
    const total = sum(running.map(({ from, to }) => to - from));
    return [html("b", {}, id), running.map(words).join(", ") || "Off all day", durationText(total)];
  };
  return table(["Pump", "Runs", ">Total run time"], Object.entries(plan.pumps).map(row));
}
