// The Accuracy page shows how well past forecasts of tank levels matched the readings.

import { cached } from "../api.js";
import { html, svg } from "../dom.js";
import { amount, DAY, durationText, HOUR, percent, units } from "../format.js";
import { card, choices, placeholder, table } from "../parts/blocks.js";
import { chart, legend, timeAxis, valueAxis } from "../parts/chart.js";
import { bandOf, historyOf, lineOf, pastForecasts, seriesOf } from "../parts/series.js";
import { findTank, goTo, state } from "../state.js";

const LEAD_TIMES = [1, 3, 6, 12, 24]; // The lead times that can be chosen, in hours.
// This is a judgement. It shows two daily cycles, so that one can be compared with the other.
const LOOK_BACK = 2 * DAY;
const BAND_COVERAGE = 0.8; // The band runs from the 10th to the 90th percentile.
const REFRESH_INTERVAL = 5000; // The milliseconds are a judgement. The scores change slowly.
const NOTE =
  "Once an hour the twin stores its forecast of every tank's level, and scores it when the readings arrive. " +
  "Old scores lose their weight over about a month. The band is meant to hold 80% of readings, and is widened or narrowed until it does.";

export const accuracyPage = () => ({ view });

function view({ node, lead }) {
  const scores = cached("api/v1/forecast/skill", {
    version: state.frame.time,
    minInterval: REFRESH_INTERVAL,
  });
  const body = scores?.length
    ? scoreTable(scores)
    : placeholder(
        scores ? "No forecast is old enough to score. The first is due after an hour." : "Loading…",
      );
  const tank = findTank(node) ?? state.frame.tanks[0];
  const hours = LEAD_TIMES.includes(Number(lead)) ? Number(lead) : LEAD_TIMES[0];
  return html(
    "div.stack",
    {},
    card("Forecast accuracy", null, html("p.muted.prose", {}, NOTE), body),
    tank && pastForecastChart(tank.id, hours),
  );
}

// Draws what each past forecast predicted for `hours` ahead, over the level that was then measured.
function pastForecastChart(tank, hours) {
  const chosen = seriesOf(tank, "level");
  const now = state.frame.time;
  const measured = lineOf(historyOf(chosen, LOOK_BACK)?.measured ?? []);
  const predicted = pastForecasts(chosen, LOOK_BACK, hours * HOUR).filter(([time]) => time <= now);
  const leads = LEAD_TIMES.filter((each) => each * HOUR <= state.site.horizon).map((each) => [
    each,
    `${each} h`,
  ]);
  const option = ({ id }) => html("option", { selected: id === tank }, id);
  const onchange = (event) =>
    goTo("accuracy", { node: state.frame.tanks[event.target.selectedIndex].id, lead: hours });
  return card(
    "Past forecasts",
    [
      html("select", { "aria-label": "Tank", onchange }, state.frame.tanks.map(option)),
      choices("Lead time", leads, hours, (each) => goTo("accuracy", { node: tank, lead: each })),
    ],
    chart({
      title: `Past forecasts of ${tank}`,
      x: timeAxis(Math.min(measured[0]?.[0] ?? now, now - 6 * HOUR), now),
      y: valueAxis([...measured, ...predicted].flatMap((row) => row.slice(1))),
      yLabel: chosen.unit.name,
      marks: [
        { style: "band", band: bandOf(predicted) },
        { style: "measured", line: measured },
        { style: "forecast", line: lineOf(predicted) },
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
    const targetLine =
      target && svg("line", { x1: `${100 * target}%`, x2: `${100 * target}%`, y1: -3, y2: 13 });
    return html(
      "span.bar",
      {},
      svg(
        "svg",
        { "aria-hidden": "true" },
        svg("rect", { class: style, width: `${100 * share}%`, height: "100%", rx: 2 }),
        targetLine,
      ),
      html("span", {}, text),
    );
  };
  const row = (score) => [
    html("b.no-wrap", {}, `${durationText(score.lead)} ahead`),
    bar(score.error / worst, "own", amount(score.error, units.level)),
    bar(score.persistence_error / worst, "other", amount(score.persistence_error, units.level)),
    bar(score.coverage, "other", percent(score.coverage), BAND_COVERAGE),
    String(score.forecasts),
  ];
  return table(
    [
      "Lead time",
      "Mean error of the forecast",
      "Mean error of assuming no change",
      "Readings inside the band",
      ">Forecasts scored",
    ],
    scores.map(row),
  );
}
