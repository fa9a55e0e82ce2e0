// What the twin wants to do and what it did, each with its reason.

import { query, read, remote } from "../api.js";
import { html } from "../dom.js";
import { amount, number, percent, relative, sentence, when } from "../format.js";
import { change } from "../session.js";
import { state } from "../state.js";
import { action } from "./blocks.js";
import { isPump } from "./pumps.js";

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

// The newest entries of the kinds that begin with `kind`.
export function journal(kind, limit) {
  const load = () => read(query("api/v1/events", { kind, limit }));
  return remote(`journal ${kind}`, { version: `${state.frame.journal} ${limit}`, load });
}

// The journal has an entry for each stage of a command; an operator thinks of one deed.
export function deedsIn(events) {
  const deeds = new Map();
  for (const { id, time, kind, subject, message, details } of events.toReversed()) {
    const key = details.command ?? `refusal ${id}`;
    const deed = {
      link: subject,
      time,
      ...deeds.get(key),
      ...details,
      stage: kind.slice("command_".length),
    };
    // A message reads "stage: change: why", or for a refusal "will not change: why".
    const why = message
      .split(": ")
      .slice(deed.stage === "refused" ? 1 : 2)
      .join(": ");
    deeds.set(key, {
      ...deed,
      why: ["proposed", "approved", "sent"].includes(deed.stage) ? "" : explained(deed.stage, why),
    });
  }
  return [...deeds.values()].reverse();
}

function explained(stage, why) {
  if (!why) return "";
  if (stage === "rejected") return `Rejected ${why}`;
  return `${stage === "refused" ? "A guard refused" : OUTCOMES[stage]}: ${why}`;
}

export function headline({ action: verb, link, value, stage }) {
  const tag = state.site.tags.find((each) => each.element === link && each.quantity === "setting");
  const shown = isPump(link) ? percent(value) : amount(value, tag?.unit ?? { name: "", size: 1 });
  const setting = value == null ? "" : ` ${verb === "adjust" ? "to" : "at"} ${shown}`;
  return `${stage === "refused" ? `Did not ${verb}` : sentence(verb)} ${link}${setting}`;
}

// A cause that the present model lacks, from before it was changed, is shown as it was journalled.
export const plainly = (cause) => state.site.reasons[cause] ?? cause;

export function outcome({ stage, operator }) {
  const by = operator && stage !== "rejected" ? `, approved by ${operator}` : "";
  return html(
    "span.chip",
    { class: ["failed", "unknown"].includes(stage) && "doubtful" },
    OUTCOMES[stage] ?? stage,
    by,
  );
}

export function reasons({ cause, why, readings, safety_stop: harm }) {
  const measured = state.site.tags.filter((tag) => tag.unit.name && readings?.[tag.name] != null);
  return [
    why && html("p", {}, why),
    harm && html("p", {}, `A safety stop: ${harm}`),
    cause && html("p", { title: cause }, plainly(cause)),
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

export function deedItem(deed) {
  return html(
    "li",
    {},
    html("time", {}, when(deed.time, state.frame.time)),
    html(
      "div",
      {},
      html("p.inline", {}, html("b", {}, headline(deed)), outcome(deed)),
      reasons(deed),
    ),
  );
}

export function proposals(link) {
  const decide = (command, verb, done) => () =>
    change(`api/v1/commands/${command.id}/${verb}`, `${done}: ${headline(command)}.`);
  const unsent = state.frame.commands.filter(
    (command) => command.expires && (link ?? command.link) === command.link,
  );
  return unsent.map((command) => {
    const refusal = state.frame.commanded[command.link]?.refusal;
    const isAsking = command.stage === "proposed";
    return html(
      "section.proposal",
      { "data-key": command.id },
      html(
        "div",
        {},
        html(
          "p.muted",
          {},
          `${isAsking ? "The twin asks for approval" : "Approved, and not sent yet"} · expires ${relative(command.expires, state.frame.time)}`,
        ),
        html("h2", {}, headline(command)),
        reasons({ cause: command.cause, why: refusal?.reason }),
      ),
      html(
        "div.actions",
        {},
        action("Reject", decide(command, "reject", "Rejected")),
        isAsking && action("Approve", decide(command, "approve", "Approved"), { primary: true }),
      ),
    );
  });
}
