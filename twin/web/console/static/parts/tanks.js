// Draws each tank's level, its forecast and its time to empty.

import { html, svg } from "../dom.js";
import {
  amount,
  compareIds,
  durationText,
  figure,
  HOUR,
  percent,
  relativeTime,
  shortTime,
  units,
} from "../format.js";
import { clamp } from "../maths.js";
import { pageUrl, state } from "../state.js";
import { alarmOn, priorityMark } from "./alarms.js";
import { card, link, table } from "./blocks.js";
import { plot } from "./chart.js";
import { icon } from "./icons.js";

// These are judgements. The first two ignore differences that are too small to matter to an
// operator.
const STEADY_RATE = 0.005; // A level that moves by fewer metres in an hour is called steady.
const EMPTY_MARGIN = 0.01; // A tank within this many metres of its minimum level is called empty.
const MAX_CARDS = 4; // More cards would push the pumps off the screen, so a table is used.

export function tankPanel(tanks) {
  if (tanks.length <= MAX_CARDS)
    return html("section.tanks", { "aria-label": "Tanks" }, tanks.map(tankCard));
  const headings = [
    "Tank",
    `>Level, ${units.level.name}`,
    "Trend",
    `Now and the next ${durationText(state.site.horizon)}`,
    "Time to empty",
  ];
  const row = (tank) => [
    html("span.inline.no-wrap", {}, link(tank.id, "trends", { node: tank.id }), tankBadges(tank)),
    html("strong", {}, figure(tank.level, units.level)),
    trend(tank),
    levelGraphic(tank),
    html("span.time-to-empty", {}, timeToEmpty(tank)),
  ];
  return card(
    "Tanks",
    null,
    table(headings, tanks.toSorted((a, b) => compareIds(a.id, b.id)).map(row)),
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
    { href: pageUrl("trends", { node: tank.id }), class: alarm && `alarmed ${alarm.priority}` },
    html("header", {}, html("h3", { title: tank.id }, tank.id), tankBadges(tank), trend(tank)),
    html(
      "p.level",
      {},
      html("b", {}, figure(tank.level, units.level)),
      ` ${units.level.name}`,
      html("span", {}, share),
    ),
    levelGraphic(tank),
    html(
      "p.time-to-empty.spread",
      {},
      html("span", {}, timeToEmpty(tank)),
      html("span", {}, tank.ahead ? `Next ${durationText(state.site.horizon)}` : "No forecast"),
    ),
  );
}

function tankBadges({ id, basis }) {
  const alarm = alarmOn("node", id);
  return [
    alarm && priorityMark(alarm),
    basis === "estimated" && html("span.chip", {}, "Estimated"),
  ];
}

const levelGraphic = (tank) =>
  html("div.picture", {}, gauge(tank), html("div.spark", {}, tank.ahead && sparkline(tank)));

function trend({ rate }) {
  if (rate == null) return null;
  if (Math.abs(rate * HOUR) < STEADY_RATE) return html("span.trend", {}, icon("steady"), "Steady");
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
  const filled = 100 * clamp((level ?? 0) / max || 0, 0, 1);
  return svg(
    "svg",
    { class: "gauge", "aria-hidden": "true" },
    svg("rect", { y: `${100 - filled}%`, width: "100%", height: `${filled}%` }),
  );
}

function sparkline({ ahead, min, max }) {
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
    { style: "sparkline", line: ahead.band.map(([, middle], step) => [step, middle]) },
  ];
  return plot({ low: 0, high: last }, { low: 0, high: max || 1 }, marks);
}

function timeToEmpty({ ahead, lasts, level, min }) {
  const now = state.frame.time;
  if (level <= min + EMPTY_MARGIN) return html("b", {}, "Empty now");
  if (ahead?.empties)
    return [
      html("b", {}, `Empty ${relativeTime(ahead.empties, now)}`),
      ` at ${shortTime(ahead.empties, now)}`,
    ];
  if (lasts != null && (lasts < state.site.horizon || !ahead))
    return `Lasts ${durationText(lasts)} at this outflow`;
  return ahead ? `Lasts over ${durationText(state.site.horizon)}` : "Not known";
}
