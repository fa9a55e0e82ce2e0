// Draws a chart of lines, bands and dots. Positions are percentages, so that a chart fits any
// box without being measured, and its text is never stretched.

import { html, svg } from "../dom.js";
import { clockTime, date, DAY, HOUR, localParts, MINUTE, number } from "../format.js";
import { clamp, isKnown } from "../maths.js";

const TIME_STEPS = [
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  30 * MINUTE,
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 5, 10].map((n) => n * DAY),
];
// These are judgements of what is legible.
const MAX_TIME_TICKS = 8;
const MAX_VALUE_STEPS = 7;
// An axis spans this share of its top value, so that noise looks flat.
const MIN_RELATIVE_RANGE = 0.02;
const MIN_RANGE = 1e-3;
// A value may pass the last tick by this share of a step without adding one.
const OVERSHOOT = 0.02;

// Rounds a step up to 1, 2 or 5 times a power of ten.
export function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].find((each) => each * power >= rough) * power;
}

// Makes an axis that holds these values, and begins and ends on round numbers.
export function valueAxis(values) {
  const known = values.filter(isKnown);
  let low = known.length ? known.reduce((a, b) => Math.min(a, b)) : 0;
  let high = known.length ? known.reduce((a, b) => Math.max(a, b)) : 1;
  const shortfall = Math.max(MIN_RELATIVE_RANGE * Math.abs(high), MIN_RANGE) - (high - low);
  if (shortfall > 0)
    [low, high] = [
      low >= 0 ? Math.max(0, low - shortfall / 2) : low - shortfall / 2,
      high + shortfall / 2,
    ];
  const step = roundStep((high - low) / MAX_VALUE_STEPS);
  const [first, last] = [Math.floor(low / step + OVERSHOOT), Math.ceil(high / step - OVERSHOOT)];
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  const tick = (_, index) => [(first + index) * step, number((first + index) * step, decimals)];
  return {
    low: first * step,
    high: last * step,
    ticks: Array.from({ length: last - first + 1 }, tick),
  };
}

// Makes a time axis. Its ticks fall on round times of the site's clock, even across a change to or
// from daylight saving time.
export function timeAxis(low, high) {
  const step = TIME_STEPS.find((each) => (high - low) / each <= MAX_TIME_TICKS) ?? 30 * DAY;
  const sinceMidnight = (time) =>
    localParts(time).hour * HOUR +
    localParts(time).minute * MINUTE +
    Number(localParts(time).second);
  const grid = Math.min(step, DAY);
  const rounded = (time) => time - (((sinceMidnight(time) + grid / 2) % grid) - grid / 2);
  const ticks = [];
  for (
    let time = rounded(Math.floor(low));
    time <= high;
    time = Math.max(rounded(time + step), time + step / 2)
  ) {
    if (time >= low) ticks.push([time, sinceMidnight(time) ? clockTime(time) : date(time)]);
  }
  return { low, high, ticks };
}

export const withHalfTheTicks = (axis) => ({
  ...axis,
  ticks: axis.ticks.filter((_, index) => index % 2 === 0),
});

export const percentAlong = (axis, value) => (100 * (value - axis.low)) / (axis.high - axis.low);

// Draws a chart with its axes. Each mark has a `style`, and is one of {line: [[x, y]]}, {band: [[x,
// low, high]]}, {dot: [x, y]}, {level: y, label} and {moment: x, label}. A y that is not known
// leaves a gap in its line.
export function chart({ title, x, y, xLabel, yLabel, marks, onpoint }) {
  const across = (value) => `${percentAlong(x, value).toFixed(2)}%`;
  const down = (value) => `${(100 - percentAlong(y, value)).toFixed(2)}%`;
  const shown = marks.filter(Boolean);
  const label = (mark) => {
    if (mark.dot)
      return svg("circle", { class: mark.style, cx: across(mark.dot[0]), cy: down(mark.dot[1]) });
    const isLevel = "level" in mark;
    if (!isLevel && !("moment" in mark)) return null;
    const [x1, x2, y1, y2] = isLevel
      ? ["0%", "100%", down(mark.level), down(mark.level)]
      : [across(mark.moment), across(mark.moment), "0%", "100%"];
    const place = isLevel
      ? { x: x1, dx: 6, y: y1, dy: -5 }
      : { x: x1, y: y1, dy: -8, "text-anchor": "middle" };
    return svg(
      "g",
      { class: mark.style },
      svg("line", { x1, x2, y1, y2 }),
      svg("text", place, mark.label),
    );
  };
  const onpointermove = (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    onpoint(x.low + (x.high - x.low) * clamp((event.clientX - box.left) / box.width, 0, 1));
  };
  return html(
    "div.chart",
    {},
    svg(
      "svg",
      {
        role: "img",
        "aria-label": title,
        ...(onpoint && { onpointermove, onpointerleave: () => onpoint(null) }),
      },
      y.ticks.map(([value, text]) => [
        svg("line", { class: "grid", x1: 0, x2: "100%", y1: down(value), y2: down(value) }),
        svg("text", { x: -10, y: down(value), dy: 4, "text-anchor": "end" }, text),
      ]),
      x.ticks.map(([value, text]) => [
        svg("line", {
          class: "grid faint",
          x1: across(value),
          x2: across(value),
          y1: 0,
          y2: "100%",
        }),
        svg("text", { x: across(value), y: "100%", dy: 20, "text-anchor": "middle" }, text),
      ]),
      svg("text", { x: -10, y: 0, dy: -16, "text-anchor": "end" }, yLabel),
      xLabel && svg("text", { x: "100%", y: "100%", dy: 38, "text-anchor": "end" }, xLabel),
      plot(x, y, shown),
      shown.map(label),
    ),
  );
}

// Draws the lines and bands without axes, which is all that a small chart has room for.
export function plot(x, y, marks) {
  const point = (across, up) =>
    `${percentAlong(x, across).toFixed(2)},${(100 - percentAlong(y, up)).toFixed(2)}`;
  // Each segment begins with a stroke of no length, so that a lone reading still shows.
  const line = (segment) =>
    `M${point(...segment[0])}L${segment.map((each) => point(...each)).join(" ")}`;
  const band = (segment) =>
    `M${[...segment.map(([at, low]) => point(at, low)), ...segment.map(([at, , high]) => point(at, high)).reverse()].join(" ")}Z`;
  const path = (mark) =>
    svg("path", {
      class: mark.style,
      d: segments(mark.line ?? mark.band)
        .map(mark.line ? line : band)
        .join(""),
    });
  return svg(
    "svg",
    { class: "plot", viewBox: "0 0 100 100", preserveAspectRatio: "none" },
    marks.filter((mark) => mark.line ?? mark.band).map(path),
  );
}

// Splits points into segments wherever a value is not known.
function segments(points) {
  const found = [[]];
  for (const point of points) {
    if (point.every(isKnown)) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((segment) => segment.length);
}

// Draws a legend from entries of [style, name, value].
export function legend(entries) {
  const swatch = (style) => {
    if (style.includes("dot")) return svg("circle", { class: style, cx: 12, cy: 7 });
    return svg("path", { class: style, d: style.includes("band") ? "M0 1h24v12H0z" : "M1 7h22" });
  };
  const entry = ([style, name, value]) =>
    html(
      "li",
      {},
      svg("svg", { width: 24, height: 14, "aria-hidden": "true" }, swatch(style)),
      name,
      value && html("b", {}, value),
    );
  return html("ul.legend", {}, entries.filter(Boolean).map(entry));
}
