// The journal: commands with their reasons, or every entry; and who runs each link.

import { html } from "../dom.js";
import { sentence, stamp } from "../format.js";
import { card, choices, nothing, table } from "../parts/blocks.js";
import { deedsIn, headline, journal, outcome, proposals, reasons } from "../parts/commands.js";
import { masterButtons, masterChip, masterReasons } from "../parts/masters.js";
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
        html("div.columns.wide", {}, card("Journal", filter, body, more), masters()),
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

function masters() {
  const links = Object.keys(state.frame.commanded);
  const item = (id) =>
    html(
      "li",
      { "data-key": id },
      html("p.inline", {}, html("b", {}, id), masterChip(id)),
      masterReasons(id),
      html("div.inline", {}, masterButtons(id)),
    );
  if (!links.length) return card("Masters", null, nothing("The twin commands nothing here."));
  return card(
    "Masters",
    null,
    html("p.muted", {}, "A held link stays as it is. One that is handed back is run by its PLC."),
    html("ul.masters", {}, links.map(item)),
  );
}
