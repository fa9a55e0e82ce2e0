// What if: the forecast with some edits, beside the forecast without them.

import { read, Refusal, remote } from "../api.js";
import { html } from "../dom.js";
import { capitalised, relative, when } from "../format.js";
import { loadNetwork } from "../map/network.js";
import { card } from "../parts/blocks.js";
import { redraw, state } from "../state.js";
import { customerCharts, tankChart } from "../what-if/charts.js";
import { newRow, toEdit } from "../what-if/draft.js";
import { form } from "../what-if/form.js";
import { asked, headlines, limits, totals, worstNodes } from "../what-if/verdict.js";

// Kept while the tab is open, so that an operator can look an id up on the map and come back.
const rows = [newRow()];
let last = { answer: null, refusal: "", typed: "" };
let isBusy = false;
let chosen = {};
let runs = 0;

export const whatIfPage = () => ({ view });

function view() {
  const network = remote("network", { load: loadNetwork });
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
  const age = relative(answer.issued, now);
  const origin = `From the state at ${when(answer.issued, now)}${age === "now" ? "" : `, ${age}`}.`;
  return [
    html(
      "p.inline.muted",
      { role: "status" },
      origin,
      isEdited && html("span.chip.doubtful", {}, "Edited since: run it again"),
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
      html("div.stack", {}, limits(answer), totals(answer), asked(answer)),
    ),
  ];
}

async function run() {
  if (isBusy) return;
  const typed = JSON.stringify(rows);
  isBusy = true;
  redraw();
  try {
    const answer = await read("api/v1/what-if", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ edits: rows.map(toEdit) }),
    });
    last = { answer: { ...answer, key: ++runs }, typed };
    chosen = {};
  } catch (error) {
    // The answer before is dropped, lest it be taken for this one's.
    const isExplained = error instanceof Refusal || error instanceof RangeError;
    last = { refusal: isExplained ? capitalised(error.message) : "The twin did not answer", typed };
  } finally {
    isBusy = false;
    redraw();
  }
}
