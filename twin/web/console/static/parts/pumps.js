// Pumps in words, and the table of them all.

import { html } from "../dom.js";
import { figure, percent, units, when } from "../format.js";
import { state } from "../state.js";
import { alarmOn, priorityMark } from "./alarms.js";
import { link, table } from "./blocks.js";
import { pumpSymbol } from "./icons.js";
import { masterChip } from "./masters.js";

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
  return [
    alarm && priorityMark(alarm),
    pump.faulted && html("span.chip", {}, "Fault"),
    masterChip(pump.id) ?? (pump.local && html("span.chip", {}, "Local control")),
  ];
}

export function verbOf({ link: id, status }) {
  if (isPump(id)) return status === "closed" ? "stops" : "starts";
  return { closed: "closes", open: "opens", active: "is adjusted" }[status];
}

// Whether its controls can work it: not faulted, in local control or held.
export function isFree(id) {
  const pump = state.frame.pumps.find((each) => each.id === id);
  return !pump?.faulted && !pump?.local && state.frame.commanded[id]?.master !== "held";
}

export function nextSwitch(pump) {
  const { outlook, time, commanded } = state.frame;
  const { master, waiting } = commanded[pump.id] ?? {};
  if (waiting && master === "plc") return `Its PLC should ${waiting.action} it`;
  if (waiting) return `Waits to ${waiting.action}: ${waiting.cause.split(": ")[0]}`;
  const next =
    isFree(pump.id) &&
    outlook?.switches.find(
      (each) => each.link === pump.id && (each.status === "closed") === pump.running,
    );
  return next
    ? `${pump.running ? "Stops" : "Starts"} ${next.time > time ? when(next.time, time) : "now"}`
    : "";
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
