// Provides the building blocks that all pages share, such as cards, tables and buttons.

import { html } from "../dom.js";
import { isTwinRunning, pageUrl } from "../state.js";

export function card(title, aside, ...body) {
  return html(
    "section.card",
    { "aria-label": title },
    html("header", {}, html("h2", {}, title), aside && html("div.aside", {}, aside)),
    body,
  );
}

export const placeholder = (text) => html("p.placeholder", {}, text);
export const link = (text, page, parameters) =>
  html("a", { href: pageUrl(page, parameters) }, text);
export const nodeLink = (id) => link(id, "map", { node: id });

// Draws one item of a list that has times down its left side.
export const timedItem = (time, ...body) =>
  html("li", {}, html("time", {}, time), html("div", {}, body));

// Draws a table. A heading that begins with ">" marks a column of numbers, which is aligned right.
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

// Draws a list of properties from rows of [name, value, note]. A row that is false is left out.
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

// Draws a button for an operator's action. It is disabled while the page is out of date.
export function actionButton(text, act, { key, primary } = {}) {
  const disabled = !isTwinRunning();
  // The second click of a double click is ignored, because another button may have moved under it.
  const onclick = ({ detail: clicks }) => clicks > 1 || act();
  return html(
    "button",
    { onclick, disabled, class: primary && "primary", "data-key": `${text} ${key}` },
    text,
  );
}
