// Shows the master of each commanded link, which is whoever controls it now: the twin, its PLC, a
// local switch or an operator's hold. It also draws the buttons that change the master.

import { html } from "../dom.js";
import { capitalised, shortTime } from "../format.js";
import { sendAction } from "../session.js";
import { isTwinRunning, state } from "../state.js";
import { actionButton } from "./blocks.js";

const NAMES = {
  twin: "Run by the twin",
  plc: "Run by its PLC",
  local: "Local control",
  held: "Held",
};

export function masterChip(id) {
  const link = state.frame.commanded[id];
  if (!link) return null;
  // A twin that has stopped sends no heartbeat, so the master that it last reported may be wrong.
  if (!isTwinRunning()) return html("span.chip.doubtful", {}, "Master not known");
  const isUsual = link.master === (state.site.mode === "monitor" ? "plc" : "twin");
  const name =
    link.master === "held" && link.held_by ? `Held by ${link.held_by}` : NAMES[link.master];
  return html("span.chip", { class: !isUsual && "attention", title: capitalised(link.why) }, name);
}

export function masterReasons(id) {
  const link = state.frame.commanded[id];
  if (!link) return null;
  const { time } = state.frame;
  const { waiting, held_by: holder } = link;
  return [
    `Since ${shortTime(link.since, time)}: ${link.why}.`,
    holder &&
      link.master !== "held" &&
      `${holder} has put it on hold. A hold restricts only the twin.`,
    waiting &&
      `Waiting to ${waiting.action} since ${shortTime(waiting.since, time)}: ${waiting.cause}.`,
  ].map((text) => text && html("p.muted", {}, text));
}

export function masterButtons(id) {
  const link = state.frame.commanded[id];
  if (!link || state.site.mode === "monitor") return null;
  const button = (text, verb, done) =>
    actionButton(text, () => sendAction(`api/v1/links/${encodeURIComponent(id)}/${verb}`, done), {
      key: id,
    });
  const all = [id, ...(link.covered_with ?? [])].join(", ");
  return [
    link.held_by
      ? button("Release", "release", `The twin may command ${id} again.`)
      : button("Hold", "hold", `The twin will leave ${id} as it is.`),
    link.covered_with &&
      !link.handed_back_by &&
      button("Hand back", "hand_back", `The PLC will run ${all}.`),
    link.can_take_over && button("Take over", "take_over", `The twin will run ${all}.`),
  ];
}
