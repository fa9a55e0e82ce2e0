// How good the forecasts of tank levels have turned out to be.

import { remote } from "../api.js";
import { html, svg } from "../dom.js";
import { amount, DAY, HOUR, percent, span, units } from "../format.js";
import { card, choices, nothing, table } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis } from "../parts/chart.js";
import { past, pastForecasts, subject } from "../parts/series.js";
import { go, state } from "../state.js";

const LEADS = [1, 3, 6, 12, 24]; // Hours.
const LOOK_BACK = 2 * DAY;
const NOTE =
  "Once an hour the twin keeps its forecast of every tank's level, and scores it when the readings come. " +
  "Scores fade over about a month. The band is meant to hold 80% of readings, and is widened or narrowed until it does.";

export const accuracyPage = () => ({ view });

function view({ node, lead }) {
  const scores = remote("api/v1/forecast/skill", { version: state.frame.time, gap: 5000 });
  const body = scores?.length
    ? scoreTable(scores)
    : nothing(
        scores ? "No forecast is old enough to score. The first is due after an hour." : "Loading…",
      );
  const { tanks } = state.frame;
  const tank = tanks.find((each) => each.id === node) ?? tanks[0];
  const hours = LEADS.includes(Number(lead)) ? Number(lead) : LEADS[0];
  return html(
    "div.stack",
    {},
    card("Forecast accuracy", null, html("p.muted.prose", {}, NOTE), body),
    tank && hindsight(tank.id, hours),
  );
}

// Each past forecast's word for some hours ahead, laid over what then happened.
function hindsight(tank, hours) {
  const chosen = subject(tank, "level");
  const now = state.frame.time;
  const measured = past(chosen, LOOK_BACK)?.measured.map(([time, value]) => [time, value]) ?? [];
  const foretold = pastForecasts(chosen, LOOK_BACK, hours * HOUR).filter(([time]) => time <= now);
  const leads = LEADS.filter((each) => each * HOUR <= state.site.horizon).map((each) => [
    each,
    `${each} h`,
  ]);
  const option = ({ id }) => html("option", { selected: id === tank }, id);
  const onchange = (event) =>
    go("accuracy", { node: state.frame.tanks[event.target.selectedIndex].id, lead: hours });
  return card(
    "In hindsight",
    [
      html("select", { "aria-label": "Tank", onchange }, state.frame.tanks.map(option)),
      choices("Lead", leads, hours, (each) => go("accuracy", { node: tank, lead: each })),
    ],
    chart({
      title: `Past forecasts of ${tank}`,
      x: timeAxis(Math.min(measured[0]?.[0] ?? now, now - 6 * HOUR), now),
      y: valueAxis([...measured, ...foretold].flatMap((row) => row.slice(1))),
      yLabel: chosen.unit.name,
      marks: [
        { style: "band", band: foretold.map(([time, , low, high]) => [time, low, high]) },
        { style: "measured", line: measured },
        { style: "forecast", line: foretold.map(([time, middle]) => [time, middle]) },
      ],
    }),
    legend([
      ["measured", "Measured"],
      ["forecast", `Forecast ${hours} h earlier`],
      ["band", "80% band"],
    ]),
  );
}

function scoreTable(scores) {
  const worst = Math.max(
    ...scores.flatMap((score) => [score.error, score.persistence_error]),
    1e-9,
  );
  const bar = (share, style, text, target) => {
    const aim =
      target && svg("line", { x1: `${100 * target}%`, x2: `${100 * target}%`, y1: -3, y2: 13 });
    return html(
      "span.bar",
      {},
      svg(
        "svg",
        { "aria-hidden": "true" },
        svg("rect", { class: style, width: `${100 * share}%`, height: "100%", rx: 2 }),
        aim,
      ),
      html("span", {}, text),
    );
  };
  const row = (score) => [
    html("b.unbroken", {}, `${span(score.lead)} ahead`),
    bar(score.error / worst, "own", amount(score.error, units.level)),
    bar(score.persistence_error / worst, "other", amount(score.persistence_error, units.level)),
    bar(score.coverage, "other", percent(score.coverage), 0.8),
    String(score.forecasts),
  ];
  return table(
    [
      "Lead",
      "Mean error of the forecast",
      "Mean error of assuming no change",
      "Readings inside the band",
      ">Forecasts scored",
    ],
    scores.map(row),
  );
}
