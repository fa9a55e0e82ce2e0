// The least-cost pump plan: each pump's day over its tariff, and what that does to the tanks.

import { failureOf, remote } from "../api.js";
import { html } from "../dom.js";
import {
  capitalised,
  clock,
  DAY,
  number,
  percent,
  relative,
  seconds,
  span,
  units,
  when,
} from "../format.js";
import { card, nothing, reading, table } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis } from "../parts/chart.js";
import { spells, timeline } from "../parts/timeline.js";
import { state } from "../state.js";

const ROUTE = "api/v1/plan";

export const planPage = () => ({ view });

function view() {
  if (!state.site.planning)
    return card(
      "Pump plan",
      null,
      nothing("This site makes no plan. Add a [planning] table to its site file."),
    );
  const plan = remote(ROUTE, { version: state.frame.time, gap: 2000 });
  if (!plan)
    return card("Pump plan", null, nothing(`${capitalised(failureOf(ROUTE) ?? "loading")}.`));
  const from = seconds(plan.reviewed);
  const axis = timeAxis(from, from + DAY);
  const tanks = Object.entries(plan.tanks);
  return html(
    "div.stack",
    {},
    summary(plan),
    card("Timeline", "Darker is dearer", timeline(axis, plan.pumps, state.frame.time)),
    html(
      "div.plan-tanks",
      {},
      tanks.map(([id, tank]) => levels(axis, plan.times, id, tank)),
    ),
    card("Runs", null, runs(plan, axis)),
  );
}

function standing(plan) {
  if (!plan.feasible) return "No plan keeps every limit. This is the nearest, and is not followed.";
  if (plan.followed)
    return state.site.mode === "advise"
      ? "The twin proposes its commands by this plan."
      : "The pumps follow this plan.";
  return plan.why_not_followed
    ? `The model's controls are in charge, for ${plan.why_not_followed}.`
    : "This is advice: the model's controls are in charge.";
}

function summary(plan) {
  const now = state.frame.time;
  const cost = (value) => [number(value, value < 1000 ? 2 : 0), plan.priced ? "" : "kWh"];
  const notes = [
    ...plan.broken.map(capitalised),
    plan.feasible &&
      `It holds under every forecast of demand until ${when(plan.robust_until, now)}`,
    plan.out_of_service.length > 0 && `Out of service: ${plan.out_of_service.join(", ")}`,
    !plan.priced && "The model has no price, so the plan uses the least energy",
  ];
  return card(
    "Pump plan",
    `Reviewed ${relative(plan.reviewed, now)} · last changed ${when(plan.changed, now)}`,
    html("p.plan-standing", { role: "status" }, standing(plan)),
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
  const now = state.frame.tanks.find((each) => each.id === id);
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
      x: { ...axis, ticks: axis.ticks.filter((_, index) => index % 2 === 0) },
      y: valueAxis([now.min / size, now.max / size]),
      yLabel: name,
      marks: [
        { style: "band", band: [axis.low, axis.high].map((time) => [time, low, high]) },
        { style: "curve", line: tank.level.map((level, i) => [seconds(times[i]), level / size]) },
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
    const running = spells(pump.changes, axis.high).filter((spell) => spell.value);
    const words = ({ from, to, value }) =>
      `${clock(from)}–${clock(to)}${value === 1 ? "" : ` at ${percent(value)}`}`;
    const total = running.reduce((sum, { from, to }) => sum + to - from, 0);
    return [html("b", {}, id), running.map(words).join(", ") || "Rests all day", span(total)];
  };
  return table(["Pump", "Runs", ">In all"], Object.entries(plan.pumps).map(row));
}
