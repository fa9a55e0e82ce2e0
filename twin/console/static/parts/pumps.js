// Pumps in words, and the table of them all.

import { html } from "../dom.js";
import { figure, percent, units, when } from "../format.js";
import { change } from "../session.js";
import { state } from "../state.js";
import { alarmOn, priorityMark } from "./alarms.js";
import { action, link, table } from "./blocks.js";
import { pumpSymbol } from "./icons.js";

// Guards whose refusal does not end by itself, as a timer's does.
const LASTING = ["health", "connection", "fresh_readings", "heartbeat", "look_ahead"];

export const isPump = (id) => state.frame.pumps.some((pump) => pump.id === id);
export const symbolOf = (pump) => pumpSymbol(pump.basis === "unknown" ? null : pump.running);

export function condition(pump) {
  if (pump.running === null) return "Not known";
  const word = pump.running ? "Running" : "Stopped";
  if (pump.basis === "unknown") return `Last seen ${word.toLowerCase()}`;
  const speed =
    pump.running && pump.speed && Math.abs(pump.speed - 1) > 0.005
      ? ` at ${percent(pump.speed)}`
      : "";
  return `${word}${speed}${pump.basis === "assumed" ? " (assumed)" : ""}`;
}

export function remarks(pump) {
  const alarm = alarmOn("link", pump.id);
  const holder = state.frame.commanded[pump.id]?.held_by;
  return [
    alarm && priorityMark(alarm),
    pump.faulted && html("span.chip", {}, "Fault"),
    pump.local && html("span.chip", {}, "Local control"),
    holder && html("span.chip.asking", {}, `Held by ${holder}`),
  ];
}

export function verbOf({ link: id, status }) {
  if (isPump(id)) return status === "closed" ? "stops" : "starts";
  return { closed: "closes", open: "opens", active: "is adjusted" }[status];
}

// Whether its controls can work it: not faulted, in local control, held or refused for good.
export function isFree(id) {
  const pump = state.frame.pumps.find((each) => each.id === id);
  const { held_by: holder, refusal } = state.frame.commanded[id] ?? {};
  return !pump?.faulted && !pump?.local && !holder && !LASTING.includes(refusal?.guard);
}

export function nextSwitch(pump) {
  const { outlook, time, commanded } = state.frame;
  const refusal = commanded[pump.id]?.refusal;
  if (refusal) return `Will not ${refusal.action}: ${refusal.reason.split(": ")[0]}`;
  const next =
    isFree(pump.id) &&
    outlook?.switches.find(
      (each) => each.link === pump.id && (each.status === "closed") === pump.running,
    );
  return next
    ? `${pump.running ? "Stops" : "Starts"} ${next.time > time ? when(next.time, time) : "now"}`
    : "";
}

export function holdButton(id) {
  const commanded = state.frame.commanded[id];
  if (!commanded || state.site.mode === "monitor") return null;
  const [text, verb, done] = commanded.held_by
    ? ["Release", "release", `The twin may command ${id} again.`]
    : ["Hold", "hold", `The twin will leave ${id} as it is.`];
  return action(text, () => change(`api/v1/links/${encodeURIComponent(id)}/${verb}`, done), {
    key: id,
  });
}

export function pumpTable(pumps) {
  const row = (pump) => [
    html("span.inline", {}, symbolOf(pump), link(pump.id, "pumps", { id: pump.id })),
    html("span.inline", {}, condition(pump), remarks(pump)),
    pump.running && figure(pump.flow, units.flow),
    pump.running && figure(pump.power, units.power),
    pump.running && percent(pump.efficiency),
    html("span.muted", {}, nextSwitch(pump)),
  ];
  return table(
    [
      "Pump",
      "State",
      `>Flow, ${units.flow.name}`,
      `>Power, ${units.power.name}`,
      ">Efficiency",
      "Next",
    ],
    pumps.map(row),
  );
}
