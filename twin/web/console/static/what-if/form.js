// Draws the form with one row for each edit. Typed text goes straight into its row, so that a
// redraw loses nothing.

import { html } from "../dom.js";
import { icon } from "../parts/icons.js";
import { redraw } from "../state.js";
import { ACTIONS, newRow, setAction, ZONE } from "./draft.js";

const MAX_EDITS = 12; // The API accepts no more.
const MAX_SUGGESTIONS = 40; // A judgement: a longer list of ids is slow, and typing narrows it.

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
        { type: "button", onclick: add, disabled: rows.length >= MAX_EDITS },
        icon("plus"),
        "Add an edit",
      ),
      html("p.refusal", { role: "alert" }, refusal),
      html("button.primary", { disabled: !canRun }, isBusy ? "Running…" : "Run"),
    ),
  );
}

function editRow(rows, row, index, network) {
  const { target, value } = ACTIONS[row.action];
  const field = (name, label, attributes) => {
    const oninput = (event) => {
      row[name] = event.target.value;
      redraw();
    };
    // When a field's label changes, its key does too. The input is then replaced, and shows the
    // row's text.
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
  const option = ([action, { label }]) =>
    html("option", { value: action, selected: action === row.action }, label);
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
    field("element", target.label, {
      list,
      maxlength: 200,
      placeholder: target === ZONE ? "all" : "id",
    }),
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
      suggestions(network, target, row.element).map((id) => html("option", { value: id })),
    ),
  );
}

function suggestions(network, target, typed) {
  if (!network) return [];
  if (target === ZONE) return [...network.zones.keys()];
  const wanted = typed.trim().toLowerCase();
  return target.kinds
    .flatMap((kind) =>
      network.elements.filter((each) => each.kind === kind && each.lowerCaseId.includes(wanted)),
    )
    .slice(0, MAX_SUGGESTIONS)
    .map(({ id }) => id);
}
