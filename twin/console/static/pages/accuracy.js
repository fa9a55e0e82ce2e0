// How good the forecasts of tank levels have turned out to be.

import { remote } from "../api.js";
import { html, svg } from "../dom.js";
import { amount, percent, span, units } from "../format.js";
import { card, nothing, table } from "../parts/blocks.js";
import { state } from "../state.js";

const NOTE =
  "Once an hour the twin keeps its forecast of every tank's level, and scores it when the readings come. " +
  "Scores fade over about a month. The band is meant to hold 80% of readings, and is widened or narrowed until it does.";

export const accuracyPage = () => ({ view });

function view() {
  const scores = remote("api/v1/forecast/skill", { version: state.frame.time, gap: 5000 });
  const body = scores?.length ? scoreTable(scores) : nothing(scores ? "No forecast is old enough to score. The first is due after an hour." : "Loading…");
  return card("Forecast accuracy", null, html("p.muted.prose", {}, NOTE), body);
}

function scoreTable(scores) {
  const worst = Math.max(...scores.flatMap((score) => [score.error, score.persistence_error]), 1e-9);
  const bar = (share, style, text, target) => {
    const aim = target && svg("line", { x1: `${100 * target}%`, x2: `${100 * target}%`, y1: -3, y2: 13 });
    return html("span.bar", {}, svg("svg", { "aria-hidden": "true" }, svg("rect", { class: style, width: `${100 * share}%`, height: "100%", rx: 2 }), aim), html("span", {}, text));
  };
  const row = (score) => [
    html("b.unbroken", {}, `${span(score.lead)} ahead`),
    bar(score.error / worst, "own", amount(score.error, units.level)),
    bar(score.persistence_error / worst, "other", amount(score.persistence_error, units.level)),
    bar(score.coverage, "other", percent(score.coverage), 0.8),
    String(score.count),
  ];
  return table(["Lead", "Mean error of the forecast", "Mean error of assuming no change", "Readings inside the band", ">Forecasts scored"], scores.map(row));
}
