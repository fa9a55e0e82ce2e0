// An answer in words and figures.

import { html } from "../dom.js";
import {
  amount,
  capitalised,
  count,
  figure,
  number,
  seconds,
  span,
  units,
  when,
} from "../format.js";
import { card, link, nothing, table } from "../parts/blocks.js";
import { icon } from "../parts/icons.js";
import { state } from "../state.js";

const MOST_NODES = 10;
const difference = (value, decimals, unit = "") =>
  /[1-9]/.test(number(value, decimals))
    ? `${number(Math.abs(value), decimals)}${unit} ${value > 0 ? "more" : "less"}`
    : "The same";
const ahead = (after) => (after ? `after ${span(after)}` : "at once");
const clockAt = (answer, after) => when(seconds(answer.issued) + after, state.frame.time);

export function headlines(answer) {
  const { first_break: first, baseline, what_if: edited } = answer;
  const tile = (question, heading, text, symbol) =>
    html(
      "section.answer",
      { "aria-label": question },
      html("div.question", {}, question),
      html("h2", {}, symbol && icon(symbol), heading),
      html("p", {}, text),
    );
  const anyway = answer.breaks.some((each) => ["same", "later"].includes(each.change));
  const unservedAnyway = baseline.low_node_count
    ? `In the baseline, ${count(baseline.low_node_count, "node")} and ${number(baseline.unserved_volume)}\u00a0m³.`
    : "All are served in the baseline.";
  const stored = edited.storage_change - baseline.storage_change;
  const dearer = edited.cost - baseline.cost;
  const hasTariff = baseline.cost || edited.cost;
  return html(
    "div.answers",
    {},
    first
      ? tile(
          "First limit to break",
          capitalised(ahead(first.after)),
          `${first.message}, at ${clockAt(answer, first.after)}.`,
          "clock",
        )
      : tile(
          "First limit to break",
          "None because of this",
          `Within ${span(answer.seconds.at(-1))}.${anyway ? " Some break without it too." : ""}`,
          "normal",
        ),
    tile(
      "Customers",
      edited.low_node_count
        ? `${count(edited.low_node_count, "node")} under pressure`
        : "All served",
      `${number(edited.unserved_volume)}\u00a0m³ unserved. ${unservedAnyway}`,
    ),
    tile(
      hasTariff ? "Cost" : "Energy",
      hasTariff ? difference(dearer, 2) : difference(edited.kwh - baseline.kwh, 0, " kWh"),
      Math.abs(stored) < 0.5
        ? "The tanks end with the same water as in the baseline."
        : `The tanks end with ${difference(stored, 0, "\u00a0m³")} than in the baseline.`,
    ),
  );
}

export function limits(answer) {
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
    return html(
      "li",
      {},
      html("time", {}, after == null ? "–" : clockAt(answer, after)),
      html("div", {}, html(isCaused ? "b" : "span", {}, message), html("p.muted", {}, note)),
    );
  };
  return card(
    "Limits",
    `Service pressure ${amount(answer.service_pressure, units.pressure)}`,
    answer.breaks.length
      ? html("ol.timeline", {}, answer.breaks.map(item))
      : nothing("None breaks, with the edits or without."),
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
    row("Demand charge in it", "demand_charge", 2),
    row("Storage gained, m³", "storage_change", 0),
  ];
  return card(
    `Over ${span(times.at(-1))}`,
    null,
    table(["", ">Baseline", ">What if"], rows.filter(Boolean)),
  );
}

export function asked(answer) {
  const item = ({ action, element, value, after, duration, drawn }) => {
    const size = drawn ? amount(value, units.flow) : value != null && `${number(100 * value, 0)}%`;
    const draws =
      drawn &&
      `. Draws ${number(drawn.volume)} m³, at ${amount(drawn.least_flow, units.flow)} or more`;
    return html(
      "li",
      {},
      html("time", {}, clockAt(answer, after)),
      html(
        "div",
        {},
        [capitalised(action), element, size].filter(Boolean).join(" "),
        html("p.muted", {}, `For ${span(duration)}`, draws),
      ),
    );
  };
  return card("As run", null, html("ol.timeline", {}, answer.edits.map(item)));
}

export function worstNodes(answer) {
  const row = ({ id, baseline, what_if: edited }) => [
    link(id, "map", { node: id }),
    edited.after == null ? "–" : clockAt(answer, edited.after),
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
      "By the water that the edits cost them",
      table(
        [
          "Node",
          "Low from",
          `${lowest}, baseline`,
          ">What if",
          ">Unserved m³, baseline",
          ">What if",
        ],
        answer.nodes.slice(0, MOST_NODES).map(row),
      ),
    )
  );
}
