// The Journal page lists commands with their reasons, or all entries. Beside them it shows each
// commanded link's master, which is whoever controls the link now.

import { html } from "../dom.js";
import { keyToLabel, timestamp } from "../format.js";
import { card, choices, placeholder, table } from "../parts/blocks.js";
import {
  commandReasons,
  commandsIn,
  commandTitle,
  journalEntries,
  outcomeChip,
  proposals,
} from "../parts/commands.js";
import { masterButtons, masterChip, masterReasons } from "../parts/masters.js";
import { goTo, redraw, state } from "../state.js";

const MAX_ENTRIES = 1000; // The API returns at most this many entries at once.
const PAGE_SIZE = MAX_ENTRIES / 4;
const FILTERS = [
  ["commands", "Commands"],
  ["operators", "Operators"],
  ["all", "Everything"],
];

export function journalPage() {
  let length = PAGE_SIZE;
  const lengthen = () => {
    length += PAGE_SIZE;
    redraw();
  };
  return {
    view({ show = "commands" }) {
      const events = journalEntries(show === "commands" ? "command_" : "", length);
      const more =
        events?.length >= length &&
        length < MAX_ENTRIES &&
        html("button.more", { onclick: lengthen }, "Look further back");
      const filter = choices("Entries", FILTERS, show, (value) => goTo("journal", { show: value }));
      const body =
        show === "commands"
          ? commandTable(events)
          : eventTable(events?.filter((event) => show === "all" || event.details.operator));
      return [
        html("div.proposals", {}, proposals()),
        html("div.columns.wide", {}, card("Journal", filter, body, more), masters()),
      ];
    },
  };
}

const timeCell = (time) => html("time.muted", {}, timestamp(time));

function commandTable(events) {
  if (!events) return placeholder("Reading the journal…");
  const rows = commandsIn(events).map((command) => [
    timeCell(command.time),
    html("b", {}, commandTitle(command)),
    commandReasons(command),
    outcomeChip(command),
  ]);
  return rows.length
    ? table(["When", "Command", "Why", "Outcome"], rows)
    : placeholder("No commands in this part of the journal.");
}

export function eventTable(events) {
  if (!events) return placeholder("Reading the journal…");
  const rows = events.map((event) => [
    timeCell(event.time),
    html("b", {}, keyToLabel(event.kind)),
    event.message,
  ]);
  return rows.length
    ? table(["When", "What", "Entry"], rows)
    : placeholder("Nothing in this part of the journal.");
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
  if (!links.length)
    return card("Masters", null, placeholder("The twin commands no pump or valve at this site."));
  return card(
    "Masters",
    null,
    html(
      "p.muted",
      {},
      "Hold stops the twin from commanding a pump or valve. Hand back lets its PLC run it.",
    ),
    html("ul.masters", {}, links.map(item)),
  );
}
