// Presents the result of a what-if in words and figures. The API calls a violation of a limit a
// "break".

import { html } from "../dom.js";
import {
  amount,
  capitalised,
  count,
  durationText,
  figure,
  number,
  percent,
  shortTime,
  toSeconds,
  units,
  UNKNOWN,
} from "../format.js";
import { card, nodeLink, placeholder, table, timedItem } from "../parts/blocks.js";
import { icon } from "../parts/icons.js";
import { state } from "../state.js";

const MAX_NODES = 10; // A judgement of what fits on the screen.
const MIN_STORAGE_DIFFERENCE = 0.5; // In m³. A smaller difference would be shown as 0.

const difference = (value, decimals, unit = "") =>
  /[1-9]/.test(number(value, decimals))
    ? `${number(Math.abs(value), decimals)}${unit} ${value > 0 ? "more" : "less"}`
    : "The same";
const delayText = (after) => (after ? `after ${durationText(after)}` : "at once");
const clockAt = (answer, after) => shortTime(toSeconds(answer.issued) + after, state.frame.time);

export function headlines(answer) {
  const { first_break: first, breaks: violations, baseline, what_if: edited } = answer;
  const tile = (question, heading, text, symbol) =>
    html(
      "section.answer",
      { "aria-label": question },
      html("div.question", {}, question),
      html("h2", {}, symbol && icon(symbol), heading),
      html("p", {}, text),
    );
  const anyway = violations.some((each) => ["same", "later"].includes(each.change));
  const baselineNote = baseline.low_node_count
    ? `The baseline has ${count(baseline.low_node_count, "node")} below service pressure, and ${number(baseline.unserved_volume)}\u00a0m³ unserved.`
    : "All are served in the baseline.";
  const stored = edited.storage_change - baseline.storage_change;
  const extraCost = edited.cost - baseline.cost;
  const hasTariff = baseline.cost || edited.cost;
  return html(
    "div.answers",
    {},
    first
      ? tile(
          "First violation",
          capitalised(delayText(first.after)),
          `${first.message}, at ${clockAt(answer, first.after)}.`,
          "clock",
        )
      : tile(
          "First violation",
          "None caused by the edits",
          `Within ${durationText(answer.seconds.at(-1))}.${anyway ? " Some limits are violated in the baseline too." : ""}`,
          "normal",
        ),
    tile(
      "Customers",
      edited.low_node_count
        ? `${count(edited.low_node_count, "node")} below service pressure`
        : "All served",
      `${number(edited.unserved_volume)}\u00a0m³ unserved. ${baselineNote}`,
    ),
    tile(
      hasTariff ? "Cost" : "Energy",
      hasTariff ? difference(extraCost, 2) : difference(edited.kwh - baseline.kwh, 0, " kWh"),
      Math.abs(stored) < MIN_STORAGE_DIFFERENCE
        ? "The tanks end with the same water as in the baseline."
        : `The tanks end with ${difference(stored, 0, "\u00a0m³")} than in the baseline.`,
    ),
  );
}

export function violationList(answer) {
  const { breaks: violations } = answer;
  const item = ({ message, change, after, baseline_after: anyway }) => {
    const isCaused = change === "new" || change === "sooner";
    const was = anyway == null ? "" : clockAt(answer, anyway);
    const note = {
      new: "Not in the baseline",
      sooner: `Sooner than the baseline's ${was}`,
      same: "In the baseline too",
      later: `Later than the baseline's ${was}`,
      avoided: `Avoided. In the baseline at ${was}`,
    }[change];
    return timedItem(
      after == null ? UNKNOWN : clockAt(answer, after),
      html(isCaused ? "b" : "span", {}, message),
      html("p.muted", {}, note),
    );
  };
  return card(
    "Limits",
    `Service pressure ${amount(answer.service_pressure, units.pressure)}`,
    violations.length
      ? html("ol.timeline", {}, violations.map(item))
      : placeholder("No limit is violated, with or without the edits."),
  );
}

export function totals({ baseline, what_if: edited, seconds: times }) {
  const row = (name, key, decimals) =>
    Boolean(baseline[key] || edited[key] || key === "unserved_volume") && [
      name,
      number(baseline[key], decimals),
      number(edited[key], decimals),
    ];
  const rows = [
    row("Unserved, m³", "unserved_volume", 1),
    row("Energy, kWh", "kwh", 0),
    row("Cost", "cost", 2),
    row("Of which demand charge", "demand_charge", 2),
    row("Storage gained, m³", "storage_change", 0),
  ];
  return card(
    `Over ${durationText(times.at(-1))}`,
    null,
    table(["", ">Baseline", ">What if"], rows.filter(Boolean)),
  );
}

export function editsApplied(answer) {
  const item = ({ action, element, value, after, duration, drawn }) => {
    const size = drawn ? amount(value, units.flow) : value != null && percent(value);
    const draws =
      drawn &&
      `. Draws ${number(drawn.volume)} m³, at ${amount(drawn.least_flow, units.flow)} or more`;
    return timedItem(
      clockAt(answer, after),
      [capitalised(action), element, size].filter(Boolean).join(" "),
      html("p.muted", {}, `For ${durationText(duration)}`, draws),
    );
  };
  return card("Edits applied", null, html("ol.timeline", {}, answer.edits.map(item)));
}

export function worstNodes(answer) {
  const row = ({ id, baseline, what_if: edited }) => [
    nodeLink(id),
    edited.after == null ? UNKNOWN : clockAt(answer, edited.after),
    figure(baseline.lowest_pressure, units.pressure),
    figure(edited.lowest_pressure, units.pressure),
    number(baseline.unserved_volume),
    number(edited.unserved_volume),
  ];
  const lowest = `>Lowest ${units.pressure.name}`;
  return (
    answer.nodes.length > 0 &&
    card(
      "Worst nodes",
      "Ranked by the demand that the edits leave unserved",
      table(
        [
          "Node",
          "Low from",
          `${lowest}, baseline`,
          ">What if",
          ">Unserved m³, baseline",
          ">What if",
        ],
        answer.nodes.slice(0, MAX_NODES).map(row),
      ),
    )
  );
}
