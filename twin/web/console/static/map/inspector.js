// Draws the panel that describes the element selected on the map.

import { cached, query } from "../api.js";
import { html } from "../dom.js";
import { amount, keyToLabel, number, units } from "../format.js";
import { sum } from "../maths.js";
import { alarmOn, priorityMark } from "../parts/alarms.js";
import { facts, link, nodeLink } from "../parts/blocks.js";
import { icon } from "../parts/icons.js";
import { masterButtons, masterChip } from "../parts/masters.js";
import { goTo, state } from "../state.js";

const STATUSES = ["Closed", "Open", "Regulating"];

export function inspector(element, values, moment) {
  const { side, id, kind } = element;
  const record = cached(query("console/element", { [side]: id }));
  const alarm = alarmOn(side, id);
  const tags = state.site.tags.filter((tag) => tag.element === id).map((tag) => tag.name);
  return html(
    "aside.inspector.floating",
    { "aria-label": "Selected element" },
    html(
      "header",
      {},
      html("div", {}, html("p.muted", {}, `${keyToLabel(kind)} · ${moment}`), html("h2", {}, id)),
      html("button.quiet", { onclick: () => goTo("map"), "aria-label": "Close" }, icon("close")),
    ),
    alarm && html("p.inline", {}, priorityMark(alarm), alarm.message),
    record?.description && html("p.muted", {}, record.description),
    facts([
      ...(values ? resultFacts(element, values, record) : []),
      ...(record ? modelFacts(record) : []),
      tags.length > 0 && ["Tags", tags.join(", ")],
    ]),
    record?.controls.map((control) => html("p.cause", {}, control)),
    html(
      "div.actions",
      {},
      side === "link" && [masterChip(id), masterButtons(id)],
      kind === "pump" && link("Pump page", "pumps", { id }),
      link("Trend", "trends", { [side]: id }),
    ),
  );
}

function resultFacts({ side, index, kind }, { pressures, flows, statuses }, record) {
  if (side === "node") {
    const pressure = pressures[index];
    return [
      kind === "tank" && ["Level", amount(pressure, units.level)],
      kind === "junction" && [
        "Pressure",
        Number.isNaN(pressure) ? "Cut off" : amount(pressure, units.pressure),
      ],
      ["Head", amount(pressure + (record?.elevation ?? record?.head), units.length)],
    ];
  }
  const status =
    kind === "pump" ? (statuses[index] ? "Running" : "Stopped") : STATUSES[statuses[index]];
  const speed = record?.diameter && Math.abs(flows[index]) / ((Math.PI / 4) * record.diameter ** 2);
  return [
    ["Flow", amount(flows[index], units.flow)],
    record?.diameter && ["Velocity", `${amount(speed, units.length)}/s`],
    ["Status", status],
  ];
}

function modelFacts(record) {
  const has = (key) => record[key] != null;
  const base = record.demands && sum(record.demands.map((demand) => demand.base));
  return [
    has("start") && ["From", nodeLink(record.start)],
    has("end") && ["To", nodeLink(record.end)],
    has("elevation") && ["Elevation", amount(record.elevation, units.length)],
    has("demands") && ["Base demand", amount(base, units.flow)],
    has("max_level") && [
      "Range",
      `${amount(record.min_level, units.level)} to ${amount(record.max_level, units.level)}`,
    ],
    has("length") && ["Length", amount(record.length, units.length)],
    has("diameter") && [
      "Diameter",
      amount(record.diameter, record.type === "tank" ? units.length : units.diameter),
    ],
    has("kind") && ["Type", record.kind],
    has("setting") && ["Setting in the model", setting(record)],
  ];
}

function setting({ kind, setting: value }) {
  const unit = { PRV: units.pressure, PSV: units.pressure, PBV: units.pressure, FCV: units.flow }[
    kind
  ];
  return unit ? amount(value, unit) : number(value);
}
