// Draws charts that compare the what-if with the baseline. In each function, `view` holds the
// chosen tank and the time under the pointer.

import { html } from "../dom.js";
import { clockTime, compareIds, NO_UNIT, number, toSeconds, units } from "../format.js";
import { card, placeholder } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis, withHalfTheTicks } from "../parts/chart.js";
import { redraw, state } from "../state.js";

const RUNS = [
  ["baseline", "forecast", "Baseline"],
  ["what_if", "edited", "What if"],
];

export function tankChart(answer, view) {
  const level = (run, id) => answer[run].tanks[id].level;
  const shift = (id) =>
    Math.max(...level("what_if", id).map((at, row) => Math.abs(at - level("baseline", id)[row])));
  const tanks = state.frame.tanks.map((tank) => ({ ...tank, shift: shift(tank.id) }));
  if (!tanks.length) return null;
  tanks.sort((a, b) => b.shift - a.shift || compareIds(a.id, b.id));
  const { first_break: violation } = answer;
  const wanted = view.tank ?? (violation?.kind.startsWith("tank") && violation.subject);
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
      ? placeholder(`The level of ${tank.id} is not known.`)
      : comparisonChart(
          answer,
          view,
          `${tank.id} level`,
          (run) => level(run, tank.id),
          units.level,
          {
            limits: Object.entries({ Empty: tank.min, Full: tank.max }),
          },
        ),
  );
}

export function customerCharts(answer, view) {
  if (!answer.baseline.low_node_count && !answer.what_if.low_node_count) return null;
  const one = (title, key, unit, options) =>
    card(
      title,
      null,
      comparisonChart(answer, view, title, (run) => answer[run][key], unit, options),
    );
  return html(
    "div.pair",
    {},
    one("Nodes below service pressure", "low_nodes", NO_UNIT, { isStepped: true, decimals: 0 }),
    one("Unserved demand", "unserved", units.flow, { isStepped: true }),
  );
}

// Draws one series for both runs. If it `isStepped`, each value lasts until the next.
function comparisonChart(answer, view, title, series, unit, { limits = [], isStepped, decimals }) {
  const times = answer.seconds.map((after) => toSeconds(answer.issued) + after);
  const values = (run) => series(run).map((value) => value / unit.size);
  const line = (run) =>
    values(run).flatMap((value, row) =>
      (isStepped ? times.slice(row, row + 2) : [times[row]]).map((time) => [time, value]),
    );
  const pointed = view.pointedAt ? times.findLastIndex((time) => time <= view.pointedAt) : -1;
  const levels = limits.map(([label, level]) => ({
    style: "limit",
    level: level / unit.size,
    label,
  }));
  const axis = timeAxis(times[0], times.at(-1));
  const x = isStepped ? withHalfTheTicks(axis) : axis; // The stepped charts are half as wide.
  const y = valueAxis([
    ...RUNS.flatMap(([run]) => values(run)),
    ...levels.map(({ level }) => level),
    // A count's axis reaches at least 4, because a shorter axis would have fractional ticks.
    ...(isStepped ? [0, decimals === 0 ? 4 : 0] : []),
  ]);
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
        ...RUNS.map(([run, style]) => ({ style, line: line(run) })),
        ...levels,
        pointed >= 0 && {
          style: "pointer",
          moment: times[pointed],
          label: clockTime(times[pointed]),
        },
      ],
    }),
    legend(
      RUNS.map(([run, style, name]) => [
        style,
        name,
        pointed >= 0 && `${number(values(run)[pointed], decimals)} ${unit.name}`,
      ]),
    ),
  ];
}
