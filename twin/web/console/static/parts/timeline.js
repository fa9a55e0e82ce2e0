// Draws each pump's planned runs as bars, on a background that is shaded by the price of a kWh.

import { html, svg } from "../dom.js";
import { clockTime, number, percent, toSeconds } from "../format.js";
import { percentAlong } from "./chart.js";

const MIN_LABEL_WIDTH = 4; // A bar needs about this percentage of the axis for its label to fit.

// Turns a list of [time, value] changes into the interval for which each value lasts.
export const intervals = (changes, end) =>
  changes.map(([time, value], index) => ({
    from: toSeconds(time),
    to: toSeconds(changes[index + 1]?.[0] ?? end),
    value,
  }));

export function timeline(axis, pumps, now) {
  const at = (time) => `${percentAlong(axis, time).toFixed(2)}%`;
  const box = ({ from, to }) => ({ x: at(from), width: at(axis.low + to - from) });
  const label = ({ from, to }, text) =>
    percentAlong(axis, to) - percentAlong(axis, from) > MIN_LABEL_WIDTH &&
    svg("text", { x: at((from + to) / 2), y: "50%", dy: 4, "text-anchor": "middle" }, text);
  const all = Object.values(pumps).flatMap((pump) => pump.prices.map(([, price]) => price));
  const [lowest, highest] = [Math.min(...all), Math.max(...all)];
  const priceShading = (tariff) =>
    tariff.map((interval) => {
      const depth = (interval.value - lowest) / (highest - lowest || 1);
      const opacity = (0.05 + 0.3 * depth).toFixed(2);
      return svg("rect", { class: "price", ...box(interval), height: "100%", opacity });
    });
  const mark = now <= axis.high && { class: "now", x1: at(now), x2: at(now), y2: "100%" };
  const lane = (name, kind, description, ...marks) => [
    html("span", { class: kind }, name),
    svg("svg", { class: kind, role: "img", "aria-label": description }, marks),
  ];

  let shown;
  const lanes = Object.entries(pumps).map(([id, pump]) => {
    const tariff = intervals(pump.prices, axis.high);
    const isNew = shown !== String(pump.prices);
    shown = String(pump.prices);
    const bar = (interval) =>
      svg(
        "g",
        { class: "run" },
        svg(
          "title",
          {},
          `${clockTime(interval.from)}–${clockTime(interval.to)} at ${percent(interval.value)}`,
        ),
        svg("rect", { ...box(interval), y: "18%", height: "64%", rx: 3 }),
        interval.value !== 1 && label(interval, percent(interval.value)),
      );
    const prices = tariff.map((interval) => label(interval, number(interval.value)));
    const bars = intervals(pump.changes, axis.high).map(
      (interval) => interval.value > 0 && bar(interval),
    );
    return [
      isNew && lane("Price of a kWh", "tariff", `Tariff of ${id}`, priceShading(tariff), prices),
      lane(id, "pump", `Runs of ${id}`, priceShading(tariff), bars, mark && svg("line", mark)),
    ];
  });
  const ticks = axis.ticks.map(([time, text]) =>
    svg("text", { x: at(time), y: 18, "text-anchor": "middle" }, text),
  );
  return html("div.lanes", {}, lanes, lane("", "tariff", "Times", ticks));
}
