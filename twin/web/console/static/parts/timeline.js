// Pumps' runs as bars, on a ground that is shaded by the price of a kWh.

import { html, svg } from "../dom.js";
import { clock, number, percent, seconds } from "../format.js";

const WIDE_ENOUGH = 0.04; // Of the axis, for a label to fit.

// From [time, value] changes, each value's time.
export const spells = (changes, end) =>
  changes.map(([time, value], index) => ({
    from: seconds(time),
    to: seconds(changes[index + 1]?.[0] ?? end),
    value,
  }));

export function timeline(axis, pumps, now) {
  const share = (time) => (time - axis.low) / (axis.high - axis.low);
  const at = (time) => `${(100 * share(time)).toFixed(2)}%`;
  const box = ({ from, to }) => ({ x: at(from), width: at(axis.low + to - from) });
  const label = ({ from, to }, text) =>
    share(to) - share(from) > WIDE_ENOUGH &&
    svg("text", { x: at((from + to) / 2), y: "50%", dy: 4, "text-anchor": "middle" }, text);
  const all = Object.values(pumps).flatMap((pump) => pump.prices.map(([, price]) => price));
  const [cheapest, dearest] = [Math.min(...all), Math.max(...all)];
  const ground = (tariff) =>
    tariff.map((spell) => {
      const depth = (spell.value - cheapest) / (dearest - cheapest || 1);
      const opacity = (0.05 + 0.3 * depth).toFixed(2);
      return svg("rect", { class: "price", ...box(spell), height: "100%", opacity });
    });
  const mark = now <= axis.high && { class: "now", x1: at(now), x2: at(now), y2: "100%" };
  const lane = (name, kind, description, ...marks) => [
    html("span", { class: kind }, name),
    svg("svg", { class: kind, role: "img", "aria-label": description }, marks),
  ];

  let shown;
  const lanes = Object.entries(pumps).map(([id, pump]) => {
    const tariff = spells(pump.prices, axis.high);
    const isNew = shown !== String(pump.prices);
    shown = String(pump.prices);
    const bar = (spell) =>
      svg(
        "g",
        { class: "run" },
        svg("title", {}, `${clock(spell.from)}–${clock(spell.to)} at ${percent(spell.value)}`),
        svg("rect", { ...box(spell), y: "18%", height: "64%", rx: 3 }),
        spell.value !== 1 && label(spell, percent(spell.value)),
      );
    const prices = tariff.map((spell) => label(spell, number(spell.value)));
    const bars = spells(pump.changes, axis.high).map((spell) => spell.value > 0 && bar(spell));
    return [
      isNew && lane("Price of a kWh", "tariff", `Tariff of ${id}`, ground(tariff), prices),
      lane(id, "pump", `Runs of ${id}`, ground(tariff), bars, mark && svg("line", mark)),
    ];
  });
  const ticks = axis.ticks.map(([time, text]) =>
    svg("text", { x: at(time), y: 18, "text-anchor": "middle" }, text),
  );
  return html("div.lanes", {}, lanes, lane("", "tariff", "Times", ticks));
}
