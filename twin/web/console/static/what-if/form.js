// The rows of edits. What is typed goes straight into its row, so a redraw loses nothing.

import { html } from "../dom.js";
import { icon } from "../parts/icons.js";
import { redraw } from "../state.js";
import { ACTIONS, newRow, setAction } from "./draft.js";

const MOST_EDITS = 12;
const MOST_OFFERED = 40;
const KINDS = { Pump: ["pump"], "Pipe or valve": ["valve", "pipe"], Junction: ["junction"] };

export function form(rows, network, { run, canRun, isBusy, refusal }) {
  const onsubmit = (event) => {
    event.preventDefault();
    run();
  };
  const add = () => {
    rows.push(newRow());
    redraw();
  };
  return html(
    "form.edits",
    { onsubmit },
    rows.map((row, index) => editRow(rows, row, index, network)),
    html(
      "div.actions",
      {},
      html(
        "button",
        { type: "button", onclick: add, disabled: rows.length >= MOST_EDITS },
        icon("plus"),
        "Add an edit",
      ),
      html("p.refusal", { role: "alert" }, refusal),
      html("button.primary", { disabled: !canRun }, isBusy ? "Running…" : "Run"),
    ),
  );
}

function editRow(rows, row, index, network) {
  const { of, value } = ACTIONS[row.action];
  const field = (name, label, attributes) => {
    const oninput = (event) => {
      row[name] = event.target.value;
      redraw();
    };
    // A field that comes to mean something else is made anew, and so shows its row's text.
    return html(
      `label.${name}`,
      { "data-key": label },
      label,
      html("input", { value: row[name], oninput, autocomplete: "off", ...attributes }),
    );
  };
  const onchange = (event) => {
    setAction(row, event.target.value);
    redraw();
  };
  const remove = () => {
    rows.splice(rows.indexOf(row), 1);
    if (!rows.length) rows.push(newRow());
    redraw();
  };
  const option = ([action, { words }]) =>
    html("option", { value: action, selected: action === row.action }, words);
  const list = `offered-${row.key}`;
  return html(
    "div.edit",
    { role: "group", "aria-label": `Edit ${index + 1}`, "data-key": row.key },
    html(
      "label",
      {},
      `Edit ${index + 1}`,
      html("select", { onchange }, Object.entries(ACTIONS).map(option)),
    ),
    field("element", of, { list, maxlength: 200, placeholder: of === "Zone" ? "all" : "id" }),
    value
      ? field("value", `${value.label} (${value.unit().name})`, { inputmode: "decimal" })
      : html("span.value"),
    field("from", "From", { placeholder: "now, 18:00 or 2h" }),
    field("length", "For", { placeholder: "to the end, or 90m" }),
    html(
      "button.quiet",
      { type: "button", onclick: remove, "aria-label": "Remove" },
      icon("close"),
    ),
    html(
      "datalist",
      { id: list },
      offered(network, of, row.element).map((id) => html("option", { value: id })),
    ),
  );
}

function offered(network, of, typed) {
  if (!network) return [];
  if (of === "Zone") return [...network.zones.keys()];
  const wanted = typed.trim().toLowerCase();
  return KINDS[of]
    .flatMap((kind) =>
      network.elements.filter((each) => each.kind === kind && each.folded.includes(wanted)),
    )
    .slice(0, MOST_OFFERED)
    .map(({ id }) => id);
}
