// The journal: commands with their reasons, or every entry; and the holds.

import { html } from "../dom.js";
import { sentence, stamp } from "../format.js";
import { card, choices, nothing, table } from "../parts/blocks.js";
import { deedsIn, headline, journal, outcome, proposals, reasons } from "../parts/commands.js";
import { holdButton } from "../parts/pumps.js";
import { go, redraw, state } from "../state.js";

const PAGE = 250;
const LONGEST = 1000; // The most that the API gives at once.
const FILTERS = [
  ["commands", "Commands"],
  ["operators", "Operators"],
  ["all", "Everything"],
];

export function journalPage() {
  let length = PAGE;
  const lengthen = () => {
    length += PAGE;
    redraw();
  };
  return {
    view({ show = "commands" }) {
      const events = journal(show === "commands" ? "command_" : "", length);
      const more =
        events?.length >= length &&
        length < LONGEST &&
        html("button.more", { onclick: lengthen }, "Look further back");
      const filter = choices("Entries", FILTERS, show, (value) => go("journal", { show: value }));
      const body =
        show === "commands"
          ? deedTable(events)
          : eventTable(events?.filter((event) => show === "all" || event.details.operator));
      return [
        html("div.proposals", {}, proposals()),
        html("div.columns.wide", {}, card("Journal", filter, body, more), holds()),
      ];
    },
  };
}

const moment = (time) => html("time.muted", {}, stamp(time));

function deedTable(events) {
  if (!events) return nothing("Reading the journal…");
  const rows = deedsIn(events).map((deed) => [
    moment(deed.time),
    html("b", {}, headline(deed)),
    reasons(deed),
    outcome(deed),
  ]);
  return rows.length
    ? table(["When", "Command", "Why", "Outcome"], rows)
    : nothing("No commands in this part of the journal.");
}

export function eventTable(events) {
  if (!events) return nothing("Reading the journal…");
  const rows = events.map((event) => [
    moment(event.time),
    html("b", {}, sentence(event.kind)),
    event.message,
  ]);
  return rows.length
    ? table(["When", "What", "Entry"], rows)
    : nothing("Nothing in this part of the journal.");
}

function holds() {
  const links = state.site.mode === "monitor" ? [] : Object.entries(state.frame.commanded);
  const item = ([id, { held_by: holder, refusal }]) => {
    const note = holder
      ? html("span.chip.asking", {}, `Held by ${holder}`)
      : html("span.muted", {}, refusal ? `Will not ${refusal.action}: ${refusal.reason}` : "Free");
    return html(
      "li",
      { "data-key": id },
      html("p.inline", {}, html("b", {}, id), note),
      holdButton(id),
    );
  };
  if (!links.length) return card("Holds", null, nothing("The twin commands nothing here."));
  return card(
    "Holds",
    null,
    html("p.muted", {}, "The twin leaves a held pump or valve as it is."),
    html("ul.sources", {}, links.map(item)),
  );
}
