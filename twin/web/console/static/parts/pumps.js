// Describes each pump's state in words, and draws the table of all pumps.

import { html } from "../dom.js";
import { figure, percent, shortTime, units } from "../format.js";
import { findPump, state } from "../state.js";
import { alarmOn, priorityMark } from "./alarms.js";
import { link, table } from "./blocks.js";
import { pumpSymbol } from "./icons.js";
import { masterChip } from "./masters.js";

// Says whether a relative speed differs from 1 by enough to be shown as other than 100%.
export const isOffNominal = (speed) => Math.abs(speed - 1) > 0.005;

export const symbolOf = (pump) => pumpSymbol(pump.basis === "unknown" ? null : pump.running);

export function pumpStatus(pump) {
  if (pump.running === null) return "Not known";
  const word = pump.running ? "Running" : "Stopped";
  if (pump.basis === "unknown") return `Last seen ${word.toLowerCase()}`;
  const speed =
    pump.running && pump.speed && isOffNominal(pump.speed) ? ` at ${percent(pump.speed)}` : "";
  return `${word}${speed}${pump.basis === "assumed" ? " (assumed)" : ""}`;
}

export function pumpBadges(pump) {
  const alarm = alarmOn("link", pump.id);
  return [
    alarm && priorityMark(alarm),
    pump.faulted && html("span.chip", {}, "Fault"),
    masterChip(pump.id) ?? (pump.local && html("span.chip", {}, "Local control")),
  ];
}

export function verbOf({ link: id, status }) {
  if (findPump(id)) return status === "closed" ? "stops" : "starts";
  return { closed: "closes", open: "opens", active: "is adjusted" }[status];
}

// Says whether the controls can switch a link. They cannot if it is faulted, in local control or
// held.
export function isControllable(id) {
  const pump = findPump(id);
  return !pump?.faulted && !pump?.local && state.frame.commanded[id]?.master !== "held";
}

export function nextSwitch(pump) {
  const { forecast, time, commanded } = state.frame;
  const { master, waiting } = commanded[pump.id] ?? {};
  if (waiting && master === "plc") return `Its PLC should ${waiting.action} it`;
  if (waiting) return `Waiting to ${waiting.action}: ${waiting.cause}`;
  const next =
    isControllable(pump.id) &&
    forecast?.switches.find(
      (each) => each.link === pump.id && (each.status === "closed") === pump.running,
    );
  return next
    ? `${pump.running ? "Stops" : "Starts"} ${next.time > time ? shortTime(next.time, time) : "now"}`
    : "";
}

export function pumpTable(pumps) {
  const row = (pump) => [
    html("span.inline", {}, symbolOf(pump), link(pump.id, "pumps", { id: pump.id })),
    html("span.inline", {}, pumpStatus(pump), pumpBadges(pump)),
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
