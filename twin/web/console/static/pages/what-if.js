// The What if page compares a forecast that has some edits with the baseline forecast.

import { cached, errorText, requestJson } from "../api.js";
import { html } from "../dom.js";
import { capitalised, relativeTime, shortTime } from "../format.js";
import { loadNetwork } from "../map/network.js";
import { card } from "../parts/blocks.js";
import { redraw, state } from "../state.js";
import { customerCharts, tankChart } from "../what-if/charts.js";
import { newRow, toEdit } from "../what-if/draft.js";
import { form } from "../what-if/form.js";
import { editsApplied, headlines, totals, violationList, worstNodes } from "../what-if/results.js";

// These last while the tab is open, so that an operator can look up an id on the map and come back.
const rows = [newRow()];
let last = { answer: null, refusal: "", typed: "" };
let isBusy = false;
let chosen = {};
let runs = 0;

export const whatIfPage = () => ({ view });

function view() {
  const network = cached("network", { load: loadNetwork });
  const canRun = state.connected && !isBusy;
  const isEdited = last.typed !== JSON.stringify(rows);
  return html(
    "div.stack.what-if",
    {},
    card(
      "What if",
      "Runs from the present state. Nothing is sent to the plant.",
      form(rows, network, { run, canRun, isBusy, refusal: !isEdited && last.refusal }),
    ),
    last.answer && result(last.answer, isEdited),
  );
}

function result(answer, isEdited) {
  const now = state.frame.time;
  const age = relativeTime(answer.issued, now);
  const origin = `From the state at ${shortTime(answer.issued, now)}${age === "now" ? "" : `, ${age}`}.`;
  return [
    html(
      "p.inline.muted",
      { role: "status" },
      origin,
      isEdited && html("span.chip.doubtful", {}, "The edits have changed: run again"),
    ),
    answer.notes.map((note) => html("p.note", {}, note)),
    headlines(answer),
    html(
      "div.columns",
      {},
      html(
        "div.stack",
        {},
        tankChart(answer, chosen),
        customerCharts(answer, chosen),
        worstNodes(answer),
      ),
      html("div.stack", {}, violationList(answer), totals(answer), editsApplied(answer)),
    ),
  ];
}

async function run() {
  if (isBusy) return;
  const typed = JSON.stringify(rows);
  isBusy = true;
  redraw();
  try {
    const answer = await requestJson("api/v1/what-if", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ edits: rows.map(toEdit) }),
    });
    last = { answer: { ...answer, key: ++runs }, typed };
    chosen = {};
  } catch (error) {
    // The previous result is dropped, so that nobody takes it for the result of these edits.
    const isBadInput = error instanceof RangeError;
    last = { refusal: isBadInput ? capitalised(error.message) : errorText(error), typed };
  } finally {
    isBusy = false;
    redraw();
  }
}
