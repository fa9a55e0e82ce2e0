// The two futures on one axis. `view` holds the chosen tank and the pointer's time.

import { html } from "../dom.js";
import { clock, naturally, number, seconds, units } from "../format.js";
import { card, nothing } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis } from "../parts/chart.js";
import { redraw, state } from "../state.js";

const SIDES = [
  ["baseline", "forecast", "Baseline"],
  ["what_if", "edited", "What if"],
];

export function tankChart(answer, view) {
  const level = (side, id) => answer[side].tanks[id].level;
  const shift = (id) =>
    Math.max(...level("what_if", id).map((at, row) => Math.abs(at - level("baseline", id)[row])));
  const tanks = state.frame.tanks.map((tank) => ({ ...tank, shift: shift(tank.id) }));
  if (!tanks.length) return null;
  tanks.sort((a, b) => b.shift - a.shift || naturally(a.id, b.id));
  const wanted =
    view.tank ?? (answer.first_break?.kind.startsWith("tank") && answer.first_break.subject);
  const tank = tanks.find(({ id }) => id === wanted) ?? tanks[0];
  const onchange = (event) => {
    view.tank = event.target.value;
    redraw();
  };
  const option = ({ id }) => html("option", { value: id, selected: id === tank.id }, id);
  return card(
    "Tank level",
    [
      tanks.length > 1 && "Most changed first",
      html("select", { "aria-label": "Tank", "data-key": answer.key, onchange }, tanks.map(option)),
    ],
    answer.unknown_tanks.includes(tank.id)
      ? nothing(`The level of ${tank.id} is not known.`)
      : compared(answer, view, `${tank.id} level`, (side) => level(side, tank.id), units.level, {
          limits: Object.entries({ Empty: tank.min, Full: tank.max }),
        }),
  );
}

export function customerCharts(answer, view) {
  if (!answer.baseline.low_node_count && !answer.what_if.low_node_count) return null;
  const one = (title, key, unit, options) =>
    card(
      title,
      null,
      compared(answer, view, title, (side) => answer[side][key], unit, options),
    );
  return html(
    "div.pair",
    {},
    one("Nodes under pressure", "low_nodes", { name: "", size: 1 }, { holds: true, decimals: 0 }),
    one("Unserved demand", "unserved", units.flow, { holds: true }),
  );
}

// A series that `holds` keeps each value until the next, and is drawn in steps.
function compared(answer, view, title, series, unit, { limits = [], holds, decimals }) {
  const times = answer.seconds.map((after) => seconds(answer.issued) + after);
  const values = (side) => series(side).map((value) => value / unit.size);
  const line = (side) =>
    values(side).flatMap((value, row) =>
      (holds ? times.slice(row, row + 2) : [times[row]]).map((time) => [time, value]),
    );
  const pointed = view.pointedAt ? times.findLastIndex((time) => time <= view.pointedAt) : -1;
  const levels = limits.map(([label, level]) => ({
    style: "limit",
    level: level / unit.size,
    label,
  }));
  const x = timeAxis(times[0], times.at(-1));
  const y = valueAxis([
    ...SIDES.flatMap(([side]) => values(side)),
    ...levels.map(({ level }) => level),
    ...(holds ? [0, decimals === 0 ? 4 : 0] : []), // Up to 4 at least, a count's ticks are whole.
  ]);
  // These charts are half as wide.
  if (holds) x.ticks = x.ticks.filter((_, index) => index % 2 === 0);
  const onpoint = (time) => {
    view.pointedAt = time;
    redraw();
  };
  return [
    chart({
      title,
      x,
      y,
      yLabel: unit.name,
      onpoint,
      marks: [
        ...SIDES.map(([side, style]) => ({ style, line: line(side) })),
        ...levels,
        pointed >= 0 && { style: "pointer", moment: times[pointed], label: clock(times[pointed]) },
      ],
    }),
    legend(
      SIDES.map(([side, style, name]) => [
        style,
        name,
        pointed >= 0 && `${number(values(side)[pointed], decimals)} ${unit.name}`,
      ]),
    ),
  ];
}
