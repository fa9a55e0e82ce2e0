// The tanks: each one's level, where it is heading, and how long it will last.

import { html, svg } from "../dom.js";
import {
  amount,
  figure,
  HOUR,
  naturally,
  percent,
  relative,
  span,
  units,
  when,
} from "../format.js";
import { address, state } from "../state.js";
import { alarmOn, priorityMark } from "./alarms.js";
import { card, link, table } from "./blocks.js";
import { plot } from "./chart.js";
import { icon } from "./icons.js";

const STEADY = 0.005; // Metres in an hour.
const MOST_CARDS = 4; // More would push the pumps off the screen.

export function tankPanel(tanks) {
  if (tanks.length <= MOST_CARDS)
    return html("section.tanks", { "aria-label": "Tanks" }, tanks.map(tankCard));
  const headings = [
    "Tank",
    `>Level, ${units.level.name}`,
    "Trend",
    `Now and the next ${span(state.site.horizon)}`,
    "Time to empty",
  ];
  const row = (tank) => [
    html("span.inline.unbroken", {}, link(tank.id, "trends", { node: tank.id }), remarks(tank)),
    html("strong", {}, figure(tank.level, units.level)),
    trend(tank),
    picture(tank),
    html("span.endurance", {}, endurance(tank)),
  ];
  return card(
    "Tanks",
    null,
    table(headings, tanks.toSorted((a, b) => naturally(a.id, b.id)).map(row)),
  );
}

function tankCard(tank) {
  const alarm = alarmOn("node", tank.id);
  const share =
    tank.basis === "unknown"
      ? "Level not known"
      : `${percent(tank.level / tank.max)} of ${amount(tank.max, units.level)}`;
  return html(
    "a.tank",
    { href: address("trends", { node: tank.id }), class: alarm && `alarmed ${alarm.priority}` },
    html("header", {}, html("h3", { title: tank.id }, tank.id), remarks(tank), trend(tank)),
    html(
      "p.level",
      {},
      html("b", {}, figure(tank.level, units.level)),
      ` ${units.level.name}`,
      html("span", {}, share),
    ),
    picture(tank),
    html(
      "p.endurance.spread",
      {},
      html("span", {}, endurance(tank)),
      html("span", {}, tank.ahead ? `Next ${span(state.site.horizon)}` : "No forecast"),
    ),
  );
}

function remarks({ id, basis }) {
  const alarm = alarmOn("node", id);
  return [
    alarm && priorityMark(alarm),
    basis === "estimated" && html("span.chip", {}, "Estimated"),
  ];
}

const picture = (tank) =>
  html("div.picture", {}, gauge(tank), html("div.spark", {}, tank.ahead && outlook(tank)));

function trend({ rate }) {
  if (rate == null) return null;
  if (Math.abs(rate * HOUR) < STEADY) return html("span.trend", {}, icon("steady"), "Steady");
  const word = rate > 0 ? "rising" : "falling";
  return html(
    "span.trend",
    { title: word },
    icon(word),
    `${rate > 0 ? "+" : ""}${amount(rate * HOUR, units.level)}/h`,
  );
}

// The gauge and the forecast share one scale, so the line starts at the water's surface.
function gauge({ level, max }) {
  const filled = 100 * Math.min(Math.max((level ?? 0) / max || 0, 0), 1);
  return svg(
    "svg",
    { class: "gauge", "aria-hidden": "true" },
    svg("rect", { y: `${100 - filled}%`, width: "100%", height: `${filled}%` }),
  );
}

function outlook({ ahead, min, max }) {
  const last = ahead.band.length - 1;
  const marks = [
    {
      style: "floor-band",
      band: [
        [0, 0, min],
        [last, 0, min],
      ],
    },
    { style: "band", band: ahead.band.map(([low, , high], step) => [step, low, high]) },
    { style: "outlook", line: ahead.band.map(([, middle], step) => [step, middle]) },
  ];
  return plot({ low: 0, high: last }, { low: 0, high: max || 1 }, marks);
}

function endurance({ ahead, lasts, level, min }) {
  const now = state.frame.time;
  if (level <= min + 0.01) return html("b", {}, "Empty now");
  if (ahead?.empties)
    return [
      html("b", {}, `Empty ${relative(ahead.empties, now)}`),
      ` at ${when(ahead.empties, now)}`,
    ];
  if (lasts != null && (lasts < state.site.horizon || !ahead))
    return `Lasts ${span(lasts)} at this outflow`;
  return ahead ? `Lasts over ${span(state.site.horizon)}` : "Not known";
}
