// The few shapes that every page is built from.

import { html } from "../dom.js";
import { address, state } from "../state.js";

export function card(title, aside, ...body) {
  return html(
    "section.card",
    { "aria-label": title },
    html("header", {}, html("h2", {}, title), aside && html("div.aside", {}, aside)),
    body,
  );
}

export const nothing = (text) => html("p.nothing", {}, text);
export const link = (text, page, parameters) =>
  html("a", { href: address(page, parameters) }, text);

// A heading that begins with ">" is that of a column of numbers.
export function table(headings, rows) {
  const cell = (tag, column, content) =>
    html(tag, { class: headings[column].startsWith(">") && "number" }, content);
  return html(
    "div.scrolls",
    {},
    html(
      "table",
      {},
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          headings.map((heading, column) => cell("th", column, heading.replace(/^>/, ""))),
        ),
      ),
      html(
        "tbody",
        {},
        rows.map((row) =>
          html(
            "tr",
            {},
            row.map((content, column) => cell("td", column, content)),
          ),
        ),
      ),
    ),
  );
}

// Rows of [name, value, note]; a row that is false is left out.
export function facts(rows) {
  const pair = ([name, value, note]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value, note && html("small", {}, note)));
  return html("dl.facts", {}, rows.filter(Boolean).map(pair));
}

export function reading(label, value, unit, note) {
  return html(
    "div.reading",
    {},
    html("span", {}, label),
    html("b", {}, value, unit && html("small", {}, ` ${unit}`)),
    note && html("span", {}, note),
  );
}

export function choices(label, options, chosen, choose) {
  const option = ([value, text]) =>
    html(
      "button",
      { "aria-pressed": String(value === chosen), onclick: () => choose(value) },
      text,
    );
  return html("div.choices", { role: "group", "aria-label": label }, options.map(option));
}

// A button that changes something. Nobody may act on a picture that is out of date.
export function action(text, act, { key, primary } = {}) {
  const disabled = !state.connected || ["failed", "late"].includes(state.frame.trouble);
  // The second half of a double click would land on whatever has moved up in its place.
  const onclick = ({ detail: clicks }) => clicks > 1 || act();
  return html(
    "button",
    { onclick, disabled, class: primary && "primary", "data-key": `${text} ${key}` },
    text,
  );
}
