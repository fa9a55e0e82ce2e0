// Draws the twin's proposed and past commands, each with its reason.

import { cached, query, requestJson } from "../api.js";
import { html } from "../dom.js";
import {
  amount,
  capitalised,
  keyToLabel,
  NO_UNIT,
  number,
  percent,
  relativeTime,
  shortTime,
} from "../format.js";
import { sendAction } from "../session.js";
import { findPump, findTag, state } from "../state.js";
import { actionButton, timedItem } from "./blocks.js";

const OUTCOMES = {
  proposed: "Waiting for approval",
  approved: "Approved",
  sent: "Sent",
  unknown: "Outcome not known",
  confirmed: "Confirmed",
  failed: "Failed",
  rejected: "Rejected",
  expired: "Expired",
  withdrawn: "Withdrawn",
  refused: "Refused",
};

// Returns the newest journal entries whose kinds begin with `kind`.
export function journalEntries(kind, limit) {
  const load = () => requestJson(query("api/v1/events", { kind, limit }));
  return cached(`journal ${kind}`, { version: `${state.frame.journal} ${limit}`, load });
}

// Merges journal entries into commands, newest first. The journal has one entry for each stage of a
// command, and an operator wants to see one line with the latest stage.
export function commandsIn(events) {
  const commands = new Map();
  for (const event of events.toReversed()) {
    const { id, time, kind, subject, details } = event;
    const key = details.command ?? `refusal ${id}`;
    const stage = kind.slice("command_".length);
    const why = outcomeReason(stage, event);
    commands.set(key, { link: subject, time, ...commands.get(key), ...details, stage, why });
  }
  return [...commands.values()].reverse();
}

// Says why a command did not go as planned, or nothing if it did.
function outcomeReason(stage, { message, details }) {
  if (["proposed", "approved", "sent", "confirmed"].includes(stage)) return "";
  if (stage === "rejected") return `Rejected by ${details.operator}`;
  // An entry that has no separate reason gives it as part of its message.
  if (!details.reason) return capitalised(message);
  return `${stage === "refused" ? "A guard refused" : OUTCOMES[stage]}: ${details.reason}`;
}

export function commandTitle({ action: verb, link, value, stage }) {
  const tag = findTag(link, "setting");
  const shown = findPump(link) ? percent(value) : amount(value, tag?.unit ?? NO_UNIT);
  const setting = value == null ? "" : ` ${verb === "adjust" ? "to" : "at"} ${shown}`;
  return `${stage === "refused" ? `Did not ${verb}` : keyToLabel(verb)} ${link}${setting}`;
}

// Puts a command's cause into plain words. A cause from an earlier version of the model is shown as
// the journal recorded it.
export const causeText = (cause) => state.site.reasons[cause] ?? cause;

export function outcomeChip({ stage, operator }) {
  const by = operator && stage !== "rejected" ? `, approved by ${operator}` : "";
  return html(
    "span.chip",
    { class: ["failed", "unknown"].includes(stage) && "doubtful" },
    OUTCOMES[stage] ?? stage,
    by,
  );
}

export function commandReasons({ cause, why, readings, safety_stop: safetyStop }) {
  const measured = state.site.tags.filter((tag) => tag.unit.name && readings?.[tag.name] != null);
  return [
    why && html("p", {}, why),
    safetyStop && html("p", {}, `A safety stop: ${safetyStop}`),
    cause && html("p", { title: cause }, causeText(cause)),
    measured.length > 0 &&
      html(
        "p.muted",
        {},
        measured
          .map((tag) => `${tag.name} read ${number(readings[tag.name])} ${tag.unit.name}`)
          .join(", "),
      ),
  ];
}

export function commandItem(command) {
  return timedItem(
    shortTime(command.time, state.frame.time),
    html("p.inline", {}, html("b", {}, commandTitle(command)), outcomeChip(command)),
    commandReasons(command),
  );
}

// Draws the commands that are not sent yet, for one link or for all, with their buttons.
export function proposals(link) {
  const decide = (command, verb, done) => () =>
    sendAction(`api/v1/commands/${command.id}/${verb}`, `${done}: ${commandTitle(command)}.`);
  const unsent = state.frame.commands.filter(
    (command) => command.expires && (link ?? command.link) === command.link,
  );
  return unsent.map((command) => {
    const refusal = state.frame.commanded[command.link]?.refusal;
    const needsApproval = command.stage === "proposed";
    return html(
      "section.proposal",
      { "data-key": command.id },
      html(
        "div",
        {},
        html(
          "p.muted",
          {},
          `${needsApproval ? "The twin asks for approval" : "Approved, and not sent yet"} · expires ${relativeTime(command.expires, state.frame.time)}`,
        ),
        html("h2", {}, commandTitle(command)),
        commandReasons({ cause: command.cause, why: refusal?.reason }),
      ),
      html(
        "div.actions",
        {},
        actionButton("Reject", decide(command, "reject", "Rejected")),
        needsApproval &&
          actionButton("Approve", decide(command, "approve", "Approved"), { primary: true }),
      ),
    );
  });
}
