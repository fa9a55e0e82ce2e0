// Who runs each commanded link, why and since when, and the buttons that change it.

import { html } from "../dom.js";
import { capitalised, when } from "../format.js";
import { change } from "../session.js";
import { state } from "../state.js";
import { action } from "./blocks.js";

const NAMES = { twin: "Run by the twin", plc: "Run by its PLC", local: "Local control", held: "Held" };

export function masterChip(id) {
  const link = state.frame.commanded[id];
  if (!link) return null;
  // A twin that has stopped ticking has lost its heartbeat, whatever it said last.
  if (!state.connected || ["failed", "late"].includes(state.frame.trouble))
    return html("span.chip.doubtful", {}, "Master not known");
  const isUsual = link.master === (state.site.mode === "monitor" ? "plc" : "twin");
  const name = link.master === "held" && link.held_by ? `Held by ${link.held_by}` : NAMES[link.master];
  return html("span.chip", { class: !isUsual && "asking", title: capitalised(link.why) }, name);
}

export function masterReasons(id) {
  const link = state.frame.commanded[id];
  if (!link) return null;
  const { time } = state.frame;
  const { waiting, held_by: holder } = link;
  return [
    `Since ${when(link.since, time)}: ${link.why}.`,
    holder && link.master !== "held" && `${holder} holds it, which binds only the twin.`,
    waiting && `Waiting to ${waiting.action} since ${when(waiting.since, time)}: ${waiting.cause}.`,
  ].map((text) => text && html("p.muted", {}, text));
}

export function masterButtons(id) {
  const link = state.frame.commanded[id];
  if (!link || state.site.mode === "monitor") return null;
  const button = (text, verb, done) =>
    action(text, () => change(`api/v1/links/${encodeURIComponent(id)}/${verb}`, done), { key: id });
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
