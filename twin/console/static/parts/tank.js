// A tank's card: its level, where it is heading, and how long it will last.

import { html, svg } from "../dom.js";
import { amount, figure, HOUR, percent, relative, span, units, when } from "../format.js";
import { address, state } from "../state.js";
import { alarmOn, priorityMark } from "./alarms.js";
import { plot } from "./chart.js";
import { icon } from "./icons.js";

export function tankCard(tank) {
  const alarm = alarmOn("node", tank.id);
  const known = tank.basis !== "unknown";
  return html(
    "a.tank",
    { href: address("trends", { node: tank.id }), class: alarm && `alarmed ${alarm.priority}`, "data-key": tank.id },
    html("header", {}, html("h3", { title: tank.id }, tank.id), alarm && priorityMark(alarm), tank.basis === "estimated" && html("span.chip", {}, "Estimated"), known && trend(tank)),
    html("p.level", {}, html("b", {}, figure(tank.level, units.level)), ` ${units.level.name}`, html("span", {}, known ? `${percent(tank.level / tank.max)} of ${amount(tank.max, units.level)}` : "Level not known")),
    html("div.picture", {}, gauge(tank), outlook(tank)),
    html("p.endurance", {}, endurance(tank)),
  );
}

function trend({ rate }) {
  if (!rate) return html("span.trend", {}, icon("steady"), "Steady");
  const word = rate > 0 ? "rising" : "falling";
  return html("span.trend", { title: word }, icon(word), `${rate > 0 ? "+" : ""}${amount(rate * HOUR, units.level)}/h`);
}

// The gauge and the forecast share one scale, so the line starts at the water's surface.
function gauge({ level, max }) {
  const filled = 100 * Math.min(Math.max((level ?? 0) / max || 0, 0), 1);
  return svg("svg", { class: "gauge", "aria-hidden": "true" }, svg("rect", { y: `${100 - filled}%`, width: "100%", height: `${filled}%` }));
}

function outlook({ ahead, min, max }) {
  if (!ahead) return html("div.spark", {}, html("span", {}, "No forecast"));
  const last = ahead.band.length - 1;
  const marks = [
    { style: "floor-band", band: [[0, 0, min], [last, 0, min]] },
    { style: "band", band: ahead.band.map(([low, , high], step) => [step, low, high]) },
    { style: "outlook", line: ahead.band.map(([, middle], step) => [step, middle]) },
  ];
  return html("div.spark", {}, plot({ low: 0, high: last }, { low: 0, high: max || 1 }, marks), html("span", {}, `next ${span(state.site.horizon)}`));
}

function endurance({ ahead, lasts, level, min }) {
  const now = state.frame.time;
  if (level <= min + 0.01) return html("b", {}, "Empty now");
  if (ahead?.empties) return [html("b", {}, `Empty ${relative(ahead.empties, now)}`), ` at ${when(ahead.empties, now)}`];
  if (lasts != null) return `Lasts ${span(lasts)} at this outflow${ahead ? "; refills in time" : ""}`;
  return ahead ? `Not empty within ${span(state.site.horizon)}` : "Time to empty not known";
}
